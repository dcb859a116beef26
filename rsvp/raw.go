package rsvp

import (
	"bytes"
	"errors"
	"fmt"
)

const (
	version         = 1
	headerLen       = 8
	objectHeaderLen = 4

	// MaxMessageLen is the length in bytes of the longest message.
	MaxMessageLen = 65532
)

// Flags are the four flag bits of the common header.
type Flags uint8

// RefreshReductionCapable offers the extensions of RFC 2961 to the neighbour.
const RefreshReductionCapable Flags = 0x01

// Object is one RSVP object, uninterpreted.
type Object struct {
	Class Class
	CType uint8
	// Body follows the object's header. Its length is a multiple of four.
	Body []byte
}

// Clone returns a copy that shares no memory with o.
func (o Object) Clone() Object {
	o.Body = bytes.Clone(o.Body)
	return o
}

// Append appends the object with its header to b.
func (o Object) Append(b []byte) ([]byte, error) {
	if len(o.Body)%4 != 0 || objectHeaderLen+len(o.Body) > MaxMessageLen {
		return b, fmt.Errorf("%v has a body of %d bytes: it must be a multiple of 4, up to %d", o.Class, len(o.Body), MaxMessageLen-objectHeaderLen)
	}
	return append(appendObjectHeader(b, o.Class, o.CType, len(o.Body)), o.Body...), nil
}

func appendObjectHeader(b []byte, class Class, ctype uint8, bodyLen int) []byte {
	return append(be.AppendUint16(b, uint16(objectHeaderLen+bodyLen)), byte(class), ctype)
}

// endObject sets the length of the object that runs from start to the end of b.
func endObject(b []byte, start int) []byte {
	be.PutUint16(b[start:], uint16(len(b)-start))
	return b
}

// ParseObject reads the object at the start of b, and returns what follows it.
func ParseObject(b []byte) (o Object, rest []byte, err error) {
	if len(b) < objectHeaderLen {
		return Object{}, nil, malformed("object: %d bytes are too few for its header", len(b))
	}
	n := int(be.Uint16(b))
	if n < objectHeaderLen || n%4 != 0 || n > len(b) {
		return Object{}, nil, malformed("%v: length %d with %d bytes left", Class(b[2]), n, len(b))
	}
	return Object{Class: Class(b[2]), CType: b[3], Body: b[objectHeaderLen:n:n]}, b[n:], nil
}

// is checks the class, C-Type and length of an object that has one fixed form.
func (o Object) is(class Class, ctype uint8, bodyLen int) error {
	switch {
	case o.Class != class || o.CType != ctype:
		return o.unknownCType()
	case len(o.Body) != bodyLen:
		return o.wrongLength()
	}
	return nil
}

func (o Object) wrongLength() error {
	return malformed("%v: C-Type %d cannot have a body of %d bytes", o.Class, o.CType, len(o.Body))
}

func (o Object) unknownCType() error {
	return &RejectError{Code: CodeUnknownCType, Value: uint16(o.Class)<<8 | uint16(o.CType)}
}

// ChecksumError reports a wrong RSVP checksum. It matches ErrMalformed.
type ChecksumError struct {
	Got, Want uint16
}

func (e *ChecksumError) Error() string {
	return fmt.Sprintf("wrong RSVP checksum %#04x, should be %#04x", e.Got, e.Want)
}

// Unwrap returns ErrMalformed.
func (e *ChecksumError) Unwrap() error { return ErrMalformed }

// Raw is a message of any type with its objects in their order.
type Raw struct {
	Type     MessageType
	Flags    Flags
	SendTTL  uint8
	Reserved uint8
	// NoChecksum means that the checksum field is zero: none was sent.
	NoChecksum bool
	// WrongChecksum, unless zero, stands in the place of the right checksum.
	WrongChecksum uint16

	Objects []Object
	// Bundle holds the encoded sub-messages of a Bundle, which has no objects.
	Bundle [][]byte
}

// Decode replaces r with the message in b, reusing r's slices. Every error
// matches ErrMalformed. After a *ChecksumError r is complete; after another
// error it holds what came before the fault.
func (r *Raw) Decode(b []byte) error {
	*r = Raw{Objects: r.Objects[:0], Bundle: r.Bundle[:0]}
	if err := checkHeader(b); err != nil {
		return err
	}
	r.Type, r.Flags, r.SendTTL, r.Reserved = MessageType(b[1]), Flags(b[0]&0x0f), b[4], b[5]
	r.NoChecksum = be.Uint16(b[2:]) == 0
	var err error
	if r.Type == Bundle {
		r.Bundle, err = splitBundle(r.Bundle, b[headerLen:])
	} else {
		r.Objects, err = splitObjects(r.Objects, b[headerLen:])
	}
	if err != nil {
		return err
	}
	if err = verifyChecksum(b); err != nil {
		r.WrongChecksum = be.Uint16(b[2:])
	}
	return err
}

// Append appends the message to b. On an error it returns b unchanged.
func (r *Raw) Append(b []byte) ([]byte, error) {
	if r.Type == Bundle && len(r.Objects) > 0 || r.Type != Bundle && len(r.Bundle) > 0 {
		return b, errors.New("a Bundle holds only sub-messages, and other messages only objects")
	}
	w := beginMessage(b, r.Type, r.Flags, r.SendTTL)
	w.b[len(b)+5] = r.Reserved
	w.objects(r.Objects)
	if r.Type == Bundle {
		w.bundle(r.Bundle)
	}
	out, err := w.finish()
	if err == nil && (r.NoChecksum || r.WrongChecksum != 0) {
		be.PutUint16(out[len(b)+2:], r.WrongChecksum)
	}
	return out, err
}

func splitObjects(objects []Object, b []byte) ([]Object, error) {
	for len(b) > 0 {
		o, rest, err := ParseObject(b)
		if err != nil {
			return objects, err
		}
		objects, b = append(objects, o), rest
	}
	return objects, nil
}

func checkHeader(b []byte) error {
	switch {
	case len(b) < headerLen:
		return malformed("message: %d bytes are too few for its header", len(b))
	case b[0]>>4 != version:
		return malformed("message: RSVP version %d", b[0]>>4)
	case int(be.Uint16(b[6:])) != len(b) || len(b)%4 != 0:
		return malformed("message: length %d in %d bytes", be.Uint16(b[6:]), len(b))
	}
	return nil
}

func verifyChecksum(message []byte) error {
	got := be.Uint16(message[2:])
	if got == 0 || checksum(message) == 0 {
		return nil
	}
	right := bytes.Clone(message)
	setChecksum(right)
	return &ChecksumError{Got: got, Want: be.Uint16(right[2:])}
}

func setChecksum(message []byte) {
	be.PutUint16(message[2:], 0)
	sum := checksum(message)
	if sum == 0 {
		sum = 0xffff // The same value in one's complement; zero would mean "none".
	}
	be.PutUint16(message[2:], sum)
}

// writer builds one message at the end of a buffer and remembers the first error.
type writer struct {
	b     []byte
	start int
	err   error
}

func beginMessage(b []byte, t MessageType, flags Flags, ttl uint8) writer {
	return writer{b: append(b, version<<4|byte(flags&0x0f), byte(t), 0, 0, ttl, 0, 0, 0), start: len(b)}
}

// take accepts the result of an Append to w.b.
func (w *writer) take(b []byte, err error) {
	w.b = b
	w.fail(err)
}

func (w *writer) fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

func (w *writer) objects(objects []Object) {
	for _, o := range objects {
		w.take(o.Append(w.b))
	}
}

func (w *writer) finish() ([]byte, error) {
	message := w.b[w.start:]
	if len(message) > MaxMessageLen {
		w.fail(fmt.Errorf("its %d bytes are above the limit of %d", len(message), MaxMessageLen))
	}
	if w.err != nil {
		return w.b[:w.start], fmt.Errorf("cannot encode %v: %w", MessageType(message[1]), w.err)
	}
	be.PutUint16(message[6:], uint16(len(message)))
	setChecksum(message)
	return w.b, nil
}
