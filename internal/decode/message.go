package decode

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

const headerLen = 8

// Origin is where in a capture a message was found.
type Origin struct {
	// Frame counts from 1. A reassembled message has that of the fragment that completed it.
	Frame int       `json:"frame"`
	Time  time.Time `json:"time,omitzero"`
	// VLANs and Labels are listed outermost first.
	VLANs  []uint16 `json:"vlans,omitempty"`
	Labels []uint32 `json:"labels,omitempty"`
	// These are of the innermost IP header.
	Src         netip.Addr `json:"src"`
	Dst         netip.Addr `json:"dst"`
	TTL         uint8      `json:"ttl"`
	RouterAlert bool       `json:"routerAlert"`
	Fragments   int        `json:"fragments,omitempty"`
	// Bundled is the message's place in its Bundle, from 1.
	Bundled int `json:"bundled,omitempty"`
}

// Message is as much of an RSVP message as could be read. Its JSON form is that of docs/decode.md.
type Message struct {
	Origin
	Type    uint8  `json:"type"`
	Name    string `json:"name"`
	Flags   uint8  `json:"flags"`
	SendTTL uint8  `json:"sendTtl"`
	Length  int    `json:"length"`
	// Checksum is "correct", "wrong", "none" if none was sent, or "unchecked".
	Checksum string   `json:"checksum"`
	Error    string   `json:"error,omitempty"`
	Objects  []Fields `json:"objects"`
}

func unreadable(origin Origin, why string) *Message {
	// JSON has no form for other years, which only a damaged file gives.
	if year := origin.Time.Year(); year < 1 || year > 9999 {
		origin.Time = time.Time{}
	}
	return &Message{Origin: origin, Name: "RSVP", Checksum: "unchecked", Error: why, Objects: []Fields{}}
}

// message reports an IP packet's payload: one message, or a Bundle and then each that it holds.
func (s *scanner) message(origin Origin, b []byte, cut bool) {
	m, rest := describe(origin, b, cut)
	s.emit(m)
	for len(rest) > 0 {
		size := len(rest)
		if size >= headerLen {
			if stated := int(be.Uint16(rest[6:])); stated >= headerLen {
				size = min(size, stated)
			}
		}
		origin.Bundled++
		m, _ = describe(origin, rest[:size], cut && size == len(rest))
		s.emit(m)
		rest = rest[size:]
	}
}

// describe reads one message, of which the capture may have cut the end. It also returns a Bundle's body.
func describe(origin Origin, b []byte, cut bool) (m *Message, bundled []byte) {
	m = unreadable(origin, "")
	if len(b) >= 2 && b[0]>>4 == 1 {
		m.Type, m.Name, m.Flags = b[1], rsvp.MessageType(b[1]).String(), b[0]&0x0f
	}
	var body []byte
	if len(b) >= headerLen && b[0]>>4 == 1 {
		m.SendTTL, m.Length = b[4], int(be.Uint16(b[6:]))
		body = b[headerLen:max(headerLen, min(m.Length, len(b)))]
	}
	var fault error
	if rsvp.MessageType(m.Type) == rsvp.Bundle {
		bundled = body
	} else {
		fault = m.readObjects(body)
	}
	switch {
	case cut && len(b) < headerLen:
		fault = fmt.Errorf("truncated: the capture has %d bytes of the message", len(b))
	case cut && len(b) < m.Length:
		fault = fmt.Errorf("truncated: the capture has %d of the message's %d bytes", len(b), m.Length)
	default:
		fault = cmp.Or(m.verify(b), fault)
	}
	if fault != nil {
		m.Error = fault.Error()
	}
	return m, bundled
}

// readObjects describes objects for as long as their lengths hold, and returns the first fault in any.
func (m *Message) readObjects(b []byte) (first error) {
	for len(b) > 0 {
		o, rest, err := rsvp.ParseObject(b)
		if err != nil {
			return cmp.Or(first, err)
		}
		fields, err := describeObject(o)
		m.Objects, first, b = append(m.Objects, fields), cmp.Or(first, err), rest
	}
	return first
}

// verify checks a whole message's lengths, checksum and grammar.
func (m *Message) verify(b []byte) error {
	var raw rsvp.Raw
	err := raw.Decode(b)
	switch {
	case raw.WrongChecksum != 0:
		m.Checksum = "wrong"
		return err
	case err != nil:
		return err
	case raw.NoChecksum:
		m.Checksum = "none"
	default:
		m.Checksum = "correct"
	}
	// A type or class that a PE would refuse as unknown is no fault of the message.
	if err := new(rsvp.Message).Decode(b); errors.Is(err, rsvp.ErrMalformed) && !strings.HasPrefix(m.Name, "message type") {
		return err
	}
	return nil
}
