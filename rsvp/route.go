package rsvp

import (
	"fmt"
	"iter"
	"net/netip"
)

// SubobjectType is the type of an entry in an explicit or recorded route.
type SubobjectType uint8

// The subobjects of RFC 3209 §4.3.3 and §4.4.1, and of RFC 3477.
const (
	SubobjectIPv4       SubobjectType = 1
	SubobjectIPv6       SubobjectType = 2
	SubobjectLabel      SubobjectType = 3
	SubobjectUnnumbered SubobjectType = 4
)

// The flags of a recorded address or interface (RFC 3209 §4.4.1, RFC 4090 §4.4).
const (
	RecordProtectionAvailable = 0x01
	RecordProtectionInUse     = 0x02
	RecordBandwidthProtection = 0x04
	RecordNodeProtection      = 0x08
	RecordNodeID              = 0x20 // The address is the router's, not an interface's.
)

// RecordGlobalLabel is the flag of a recorded label that holds on every interface.
const RecordGlobalLabel = 0x01

// Subobject is one entry of an ExplicitRoute or a RecordRoute.
type Subobject struct {
	Type SubobjectType
	// Loose lets other nodes come before this one. Only explicit routes have it.
	Loose bool
	// Flags are those of a recorded route. An explicit route reserves the byte.
	Flags uint8
	// Addr is the address of a prefix, or the router ID of an unnumbered link.
	Addr        netip.Addr
	PrefixLen   uint8
	InterfaceID uint32
	Label       Label
	// Body is all that follows the length of a subobject that this package
	// cannot read: one of an unknown type, or a label that is not for MPLS.
	// The fields from Flags on are then zero.
	Body []byte
}

// AddressSubobject returns the strict subobject for one address.
func AddressSubobject(addr netip.Addr) Subobject {
	return Subobject{Type: SubobjectType(ctypeOf(uint8(SubobjectIPv4), addr)), Addr: addr, PrefixLen: uint8(addr.BitLen())}
}

// Contains reports whether addr is in the prefix of s, or is the router of its unnumbered link.
func (s Subobject) Contains(addr netip.Addr) bool {
	if s.Type == SubobjectUnnumbered {
		return s.Addr == addr
	}
	return netip.PrefixFrom(s.Addr, int(s.PrefixLen)).Contains(addr)
}

// ExplicitRoute is the body of an EXPLICIT_ROUTE object: the nodes still ahead,
// nearest first. It stays encoded, so that unknown subobjects pass through.
// Empty means absent.
type ExplicitRoute []byte

// NewExplicitRoute returns the route along the given nodes.
func NewExplicitRoute(nodes ...Subobject) (ExplicitRoute, error) {
	return encodeSubobjects(nodes, ClassExplicitRoute)
}

// ParseExplicitRoute checks an EXPLICIT_ROUTE object and returns its body. The
// error is a *RejectError.
func ParseExplicitRoute(o Object) (ExplicitRoute, error) {
	if o.Class != ClassExplicitRoute || o.CType != 1 {
		return nil, o.unknownCType()
	}
	if !wholeSubobjects(o) { // RFC 3209 §4.3.4.1
		return nil, &RejectError{Code: CodeRouting, Value: RoutingBadExplicitRoute, Detail: badSubobjects}
	}
	return o.Body, nil
}

// Append appends an EXPLICIT_ROUTE object to b.
func (r ExplicitRoute) Append(b []byte) ([]byte, error) { return appendRoute(b, ClassExplicitRoute, r) }

// Cut returns the first subobject and the route after it. It is not ok if r is empty.
func (r ExplicitRoute) Cut() (first Subobject, rest ExplicitRoute, ok bool) {
	return cutSubobject(r, ClassExplicitRoute)
}

// All yields the subobjects in order.
func (r ExplicitRoute) All() iter.Seq[Subobject] { return subobjects(r, ClassExplicitRoute) }

// RecordRoute is the body of a RECORD_ROUTE object: the nodes that a message
// has passed, latest first. It stays encoded, so that unknown subobjects pass
// through. Empty means absent.
type RecordRoute []byte

// ParseRecordRoute checks a RECORD_ROUTE object and returns its body.
func ParseRecordRoute(o Object) (RecordRoute, error) {
	if o.Class != ClassRecordRoute || o.CType != 1 {
		return nil, o.unknownCType()
	}
	if !wholeSubobjects(o) {
		return nil, malformed("RECORD_ROUTE: %s", badSubobjects)
	}
	return o.Body, nil
}

// Append appends a RECORD_ROUTE object to b.
func (r RecordRoute) Append(b []byte) ([]byte, error) { return appendRoute(b, ClassRecordRoute, r) }

// Prepend returns a new route that has the subobjects, in their order, and then
// r. A node gives its address, and then its label (RFC 3209 §4.4.3).
func (r RecordRoute) Prepend(top ...Subobject) (RecordRoute, error) {
	b, err := encodeSubobjects(top, ClassRecordRoute)
	if err != nil {
		return nil, err
	}
	return append(b, r...), nil
}

// All yields the subobjects from the latest to the earliest.
func (r RecordRoute) All() iter.Seq[Subobject] { return subobjects(r, ClassRecordRoute) }

const (
	looseBit        = 0x80
	maxSubobjectLen = 252
	badSubobjects   = "it is empty, or a subobject or its prefix has a wrong length"
)

func appendRoute(b []byte, class Class, body []byte) ([]byte, error) {
	o := Object{Class: class, CType: 1, Body: body}
	if !wholeSubobjects(o) {
		return b, fmt.Errorf("%v: %s", class, badSubobjects)
	}
	return o.Append(b)
}

func wholeSubobjects(o Object) bool {
	_, rest, ok := cutSubobject(o.Body, o.Class)
	for ok && len(rest) > 0 {
		_, rest, ok = cutSubobject(rest, o.Class)
	}
	return ok
}

func subobjects(route []byte, class Class) iter.Seq[Subobject] {
	return func(yield func(Subobject) bool) {
		s, rest, ok := cutSubobject(route, class)
		for ok && yield(s) {
			s, rest, ok = cutSubobject(rest, class)
		}
	}
}

func cutSubobject(b []byte, class Class) (s Subobject, rest []byte, ok bool) {
	if len(b) < 4 || b[1] < 4 || b[1]%4 != 0 || int(b[1]) > len(b) {
		return Subobject{}, nil, false
	}
	s.Type = SubobjectType(b[0])
	if class == ClassExplicitRoute {
		s.Type, s.Loose = s.Type&^looseBit, b[0]&looseBit != 0
	}
	switch body := b[2:b[1]:b[1]]; {
	case s.Type == SubobjectIPv4 || s.Type == SubobjectIPv6:
		n := addrLenOf(uint8(s.Type))
		if len(body) != n+2 || int(body[n]) > 8*n {
			return Subobject{}, nil, false
		}
		s.Addr, s.PrefixLen, s.Flags = addrFrom(body[:n]), body[n], body[n+1]
	case s.Type == SubobjectUnnumbered:
		if len(body) != 10 {
			return Subobject{}, nil, false
		}
		s.Flags, s.Addr, s.InterfaceID = body[0], addrFrom(body[2:6]), be.Uint32(body[6:])
	case s.Type == SubobjectLabel && len(body) == 6 && body[1] == 1:
		s.Flags, s.Label = body[0], Label(be.Uint32(body[2:]))
	default:
		s.Body = body
	}
	return s, b[b[1]:], true
}

func encodeSubobjects(list []Subobject, class Class) (b []byte, err error) {
	for i, s := range list {
		if b, err = s.append(b, class); err != nil {
			return nil, fmt.Errorf("subobject %d of the %v: %w", i+1, class, err)
		}
	}
	return b, nil
}

func (s Subobject) append(b []byte, class Class) ([]byte, error) {
	if class == ClassExplicitRoute && s.Type >= looseBit || class == ClassRecordRoute && s.Loose {
		return nil, fmt.Errorf("it has no place for type %d with Loose %t", s.Type, s.Loose)
	}
	start := len(b)
	b = append(b, byte(s.Type), 0)
	if s.Loose {
		b[start] |= looseBit
	}
	switch {
	case len(s.Body) > 0:
		b = append(b, s.Body...)
	case s.Type == SubobjectIPv4 && s.Addr.Is4(), s.Type == SubobjectIPv6 && s.Addr.Is6():
		b = append(appendAddr(b, s.Addr), s.PrefixLen, s.Flags)
	case s.Type == SubobjectUnnumbered && s.Addr.Is4():
		b = be.AppendUint32(appendAddr(append(b, s.Flags, 0), s.Addr), s.InterfaceID)
	case s.Type == SubobjectLabel:
		b = be.AppendUint32(append(b, s.Flags, 1), uint32(s.Label))
	default:
		return nil, fmt.Errorf("type %d needs a Body, or an address of its family and not %v", s.Type, s.Addr)
	}
	n := len(b) - start
	b[start+1] = byte(n)
	if _, _, ok := cutSubobject(b[start:], class); !ok || n > maxSubobjectLen {
		return nil, fmt.Errorf("type %d cannot have %d bytes with a prefix length of %d", s.Type, n, s.PrefixLen)
	}
	return b, nil
}
