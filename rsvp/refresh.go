package rsvp

import (
	"errors"
	"fmt"
	"slices"
)

// MessageID identifies a message to a neighbour (RFC 2961 §4.2).
type MessageID struct {
	// Epoch changes when the node restarts. Only its low 24 bits are sent.
	Epoch      uint32
	ID         uint32
	AckDesired bool
}

// ParseMessageID reads a MESSAGE_ID object.
func ParseMessageID(o Object) (MessageID, error) {
	if err := o.is(ClassMessageID, 1, 8); err != nil {
		return MessageID{}, err
	}
	return MessageID{Epoch: be.Uint32(o.Body) & low24, ID: be.Uint32(o.Body[4:]), AckDesired: o.Body[0]&1 != 0}, nil
}

// Append appends a MESSAGE_ID object to b.
func (m MessageID) Append(b []byte) []byte {
	word := m.Epoch & low24
	if m.AckDesired {
		word |= 1 << 24
	}
	return be.AppendUint32(be.AppendUint32(appendObjectHeader(b, ClassMessageID, 1, 8), word), m.ID)
}

// MessageAck acknowledges a MessageID (RFC 2961 §4.3).
type MessageAck struct {
	Epoch uint32
	ID    uint32
	// Nack means that an Srefresh named the ID, and no state has it.
	Nack bool
}

// ParseMessageAck reads a MESSAGE_ID_ACK or MESSAGE_ID_NACK object.
func ParseMessageAck(o Object) (MessageAck, error) {
	a := MessageAck{Nack: o.CType == 2}
	if err := o.is(ClassMessageIDAck, a.ctype(), 8); err != nil {
		return MessageAck{}, err
	}
	a.Epoch, a.ID = be.Uint32(o.Body)&low24, be.Uint32(o.Body[4:])
	return a, nil
}

// Append appends a MESSAGE_ID_ACK or MESSAGE_ID_NACK object to b.
func (a MessageAck) Append(b []byte) []byte {
	return be.AppendUint32(be.AppendUint32(appendObjectHeader(b, ClassMessageIDAck, a.ctype(), 8), a.Epoch&low24), a.ID)
}

func (a MessageAck) ctype() uint8 {
	if a.Nack {
		return 2
	}
	return 1
}

// MessageIDList names the state that an Srefresh refreshes (RFC 2961 §5.1).
// The forms for multicast are treated as unknown C-Types.
type MessageIDList struct {
	Epoch uint32
	IDs   []uint32
}

// ParseMessageIDList reads a MESSAGE_ID_LIST object.
func ParseMessageIDList(o Object) (MessageIDList, error) {
	var l MessageIDList
	err := l.decode(o)
	return l, err
}

func (l *MessageIDList) decode(o Object) error {
	l.IDs = l.IDs[:0]
	switch {
	case o.Class != ClassMessageIDList || o.CType != 1:
		return o.unknownCType()
	case len(o.Body) < 8 || len(o.Body)%4 != 0:
		return o.wrongLength()
	}
	l.Epoch = be.Uint32(o.Body) & low24
	for id := range slices.Chunk(o.Body[4:], 4) {
		l.IDs = append(l.IDs, be.Uint32(id))
	}
	return nil
}

// Append appends a MESSAGE_ID_LIST object to b.
func (l MessageIDList) Append(b []byte) ([]byte, error) {
	const most = (MaxMessageLen - headerLen - objectHeaderLen - 4) / 4
	if len(l.IDs) == 0 || len(l.IDs) > most {
		return b, fmt.Errorf("a MESSAGE_ID_LIST holds 1 to %d identifiers, not %d", most, len(l.IDs))
	}
	b = be.AppendUint32(appendObjectHeader(b, ClassMessageIDList, 1, 4+4*len(l.IDs)), l.Epoch&low24)
	for _, id := range l.IDs {
		b = be.AppendUint32(b, id)
	}
	return b, nil
}

var errEmptyBundle = malformed("Bundle: it has no sub-message")

// splitBundle appends the sub-messages in a Bundle's body (RFC 2961 §3.2).
func splitBundle(messages [][]byte, body []byte) ([][]byte, error) {
	if len(body) == 0 {
		return messages, errEmptyBundle
	}
	for len(body) > 0 {
		n := len(body)
		if n >= headerLen {
			n = min(n, int(be.Uint16(body[6:])))
		}
		if err := checkSubMessage(body[:n]); err != nil {
			return messages, err
		}
		messages, body = append(messages, body[:n:n]), body[n:]
	}
	return messages, nil
}

func checkSubMessage(b []byte) error {
	if err := checkHeader(b); err != nil {
		return fmt.Errorf("in a Bundle: %w", err)
	}
	if MessageType(b[1]) == Bundle {
		return malformed("Bundle: it holds another Bundle")
	}
	return nil
}

func (w *writer) bundle(messages [][]byte) {
	if len(messages) == 0 {
		w.fail(errors.New("it needs a sub-message"))
	}
	for _, message := range messages {
		w.take(append(w.b, message...), checkSubMessage(message))
	}
}
