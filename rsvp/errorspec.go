package rsvp

import (
	"errors"
	"fmt"
	"net/netip"
)

// ErrorFlags are the flags of an ERROR_SPEC.
type ErrorFlags uint8

const (
	// InPlace means that a reservation was, and still is, in place where the request failed.
	InPlace ErrorFlags = 0x01
	// NotGuilty tells an application that the failed flowspec was larger than its own.
	NotGuilty ErrorFlags = 0x02
	// PathStateRemoved means that the sender of a PathErr dropped its state (RFC 3473 §4.4).
	PathStateRemoved ErrorFlags = 0x04
)

// ErrorSpec is an error, or in a ResvConf a confirmation. It is comparable.
type ErrorSpec struct {
	// Node is where the error was found.
	Node  netip.Addr
	Flags ErrorFlags
	Code  ErrorCode
	Value uint16
	// Interface, unless zero, selects the IF_ID form (RFC 3473 §8.2.1).
	Interface InterfaceID
}

// IsValid reports whether e is present, that is, has a node address.
func (e ErrorSpec) IsValid() bool { return e.Node.IsValid() }

// String returns a form such as "1/2: requested bandwidth unavailable, at 192.0.2.1".
func (e ErrorSpec) String() string {
	return fmt.Sprintf("%d/%d: %s, at %v", e.Code, e.Value, e.Code.Describe(e.Value), e.Node)
}

// ParseErrorSpec reads an ERROR_SPEC object.
func ParseErrorSpec(o Object) (ErrorSpec, error) {
	if o.Class != ClassErrorSpec || o.CType < 1 || o.CType > 4 {
		return ErrorSpec{}, o.unknownCType()
	}
	n := addrLenOf(o.CType)
	if len(o.Body) < n+4 || len(o.Body) > n+4 && o.CType <= 2 {
		return ErrorSpec{}, o.wrongLength()
	}
	id, err := parseInterfaceID(o.Body[n+4:])
	if err != nil {
		return ErrorSpec{}, err
	}
	return ErrorSpec{
		Node: addrFrom(o.Body[:n]), Flags: ErrorFlags(o.Body[n]),
		Code: ErrorCode(o.Body[n+1]), Value: be.Uint16(o.Body[n+2:]), Interface: id,
	}, nil
}

// Append appends an ERROR_SPEC object to b.
func (e ErrorSpec) Append(b []byte) ([]byte, error) {
	if !e.IsValid() {
		return b, errors.New("an ERROR_SPEC needs the address of a node")
	}
	ctype := ctypeOf(1, e.Node)
	if e.Interface != (InterfaceID{}) {
		ctype += 2
	}
	out := appendAddr(appendObjectHeader(b, ClassErrorSpec, ctype, 0), e.Node)
	out, err := e.Interface.appendTLV(be.AppendUint16(append(out, byte(e.Flags), byte(e.Code)), e.Value))
	if err != nil {
		return b, err
	}
	return endObject(out, len(b)), nil
}
