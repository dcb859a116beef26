// Package bgpwire has what every BGP session needs, whatever routes it carries:
// framing, OPEN, NOTIFICATION, and the order in which messages may come (RFC 4271).
//
// It does not look inside an UPDATE, and does no I/O.
package bgpwire

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

// The bounds of a message's length, in bytes (RFC 4271 §4.1).
const (
	HeaderLength = 19
	MaxLength    = 4096
)

const (
	lengthOffset = 16
	typeOffset   = 18
)

var marker = bytes.Repeat([]byte{0xff}, lengthOffset)

// Type is the type of a message.
type Type uint8

// The types of RFC 4271 §4.1 and RFC 2918 §3.
const (
	TypeOpen Type = iota + 1
	TypeUpdate
	TypeNotification
	TypeKeepalive
	TypeRouteRefresh
)

var types = map[Type]struct {
	name              string
	shortest, longest int
}{
	TypeOpen:         {"OPEN", 29, MaxLength},
	TypeUpdate:       {"UPDATE", 23, MaxLength},
	TypeNotification: {"NOTIFICATION", 21, MaxLength},
	TypeKeepalive:    {"KEEPALIVE", HeaderLength, HeaderLength},
	TypeRouteRefresh: {"ROUTE-REFRESH", 23, MaxLength},
}

func (t Type) String() string {
	known, ok := types[t]
	if !ok {
		return fmt.Sprintf("type %d", uint8(t))
	}
	return known.name
}

// A Message is one whole message, with a header that Length has accepted.
type Message []byte

// NewMessage puts a header before a body.
func NewMessage(t Type, body []byte) Message {
	m := make(Message, 0, HeaderLength+len(body))
	m = append(m, marker...)
	m = binary.BigEndian.AppendUint16(m, uint16(HeaderLength+len(body)))
	m = append(m, byte(t))
	return append(m, body...)
}

// Keepalive returns a KEEPALIVE.
func Keepalive() Message { return NewMessage(TypeKeepalive, nil) }

// Type returns the type in the header.
func (m Message) Type() Type { return Type(m[typeOffset]) }

// Body returns what follows the header.
func (m Message) Body() []byte { return m[HeaderLength:] }

// Length checks a header (RFC 4271 §6.1), and returns the length of the whole message.
func Length(header [HeaderLength]byte) (int, error) {
	field := header[lengthOffset:typeOffset]
	length := int(binary.BigEndian.Uint16(field))
	t := Type(header[typeOffset])
	bounds, known := types[t]
	switch {
	case !bytes.HasPrefix(header[:], marker):
		return 0, Errorf(NotSynchronized, nil, "a message does not start with the marker")
	case length < HeaderLength || length > MaxLength:
		return 0, Errorf(BadMessageLength, field, "a message cannot have %d bytes", length)
	case !known:
		return 0, Errorf(BadMessageType, header[typeOffset:], "a message has the unknown %v", t)
	case length < bounds.shortest || length > bounds.longest:
		return 0, Errorf(BadMessageLength, field, "a message of type %v cannot have %d bytes", t, length)
	}
	return length, nil
}
