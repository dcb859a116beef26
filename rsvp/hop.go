package rsvp

import (
	"fmt"
	"net/netip"
)

// HopKind is the form of an RSVP_HOP object.
type HopKind uint8

// The forms of RSVP_HOP.
const (
	HopPlain HopKind = iota // RFC 2205.
	HopIfID                 // With Interface (RFC 3473 §8.1.1).
	HopVPN                  // With RD and VPNAddr (RFC 6016 §8.4).
)

// Hop is the RSVP node that sent a message. It is comparable.
type Hop struct {
	Addr netip.Addr
	// LIH is the logical interface handle. A Resv returns that of the Path.
	LIH  uint32
	Kind HopKind
	// RD and VPNAddr are the signaling address of HopVPN, in Addr's family.
	RD      RD
	VPNAddr netip.Addr
	// Interface is the data interface of HopIfID, such as a tunnel. It is the
	// first TLV of a known type, and zero if there is none.
	Interface InterfaceID
}

// IsValid reports whether h is present, that is, has an address.
func (h Hop) IsValid() bool { return h.Addr.IsValid() }

// String returns a form such as "192.0.2.1 lih 7 interface 192.0.2.1#3".
func (h Hop) String() string {
	if !h.IsValid() {
		return "no hop"
	}
	text := h.Addr.String()
	if h.LIH != 0 {
		text += fmt.Sprintf(" lih %d", h.LIH)
	}
	switch h.Kind {
	case HopIfID:
		text += " interface " + h.Interface.String()
	case HopVPN:
		text += withRD(" vpn "+h.VPNAddr.String(), h.RD, true)
	}
	return text
}

// ParseHop reads an RSVP_HOP object.
func ParseHop(o Object) (Hop, error) {
	if o.Class != ClassHop || o.CType < 1 || o.CType > 6 {
		return Hop{}, o.unknownCType()
	}
	h := Hop{Kind: HopKind((o.CType - 1) / 2)}
	n := addrLenOf(o.CType)
	fixed := n + 4
	if h.Kind == HopVPN {
		fixed += len(h.RD) + n
	}
	if len(o.Body) < fixed || len(o.Body) > fixed && h.Kind != HopIfID {
		return Hop{}, o.wrongLength()
	}
	h.Addr, h.LIH = addrFrom(o.Body[:n]), be.Uint32(o.Body[fixed-4:])
	if h.Kind == HopVPN {
		h.RD, h.VPNAddr = RD(o.Body[n:]), addrFrom(o.Body[n+len(h.RD):fixed-4])
	}
	var err error
	if h.Interface, err = parseInterfaceID(o.Body[fixed:]); err != nil {
		return Hop{}, err
	}
	return h, nil
}

// Append appends an RSVP_HOP object to b.
func (h Hop) Append(b []byte) ([]byte, error) {
	switch {
	case !h.IsValid() || h.Kind > HopVPN:
		return b, fmt.Errorf("no RSVP_HOP object can hold %q", h)
	case h.Kind == HopVPN && h.VPNAddr.BitLen() != h.Addr.BitLen():
		return b, fmt.Errorf("hop %v needs a VPN address of the same family, not %v", h.Addr, h.VPNAddr)
	case h.Kind != HopVPN && h.VPNAddr.IsValid(), h.Kind != HopIfID && h.Interface != InterfaceID{}:
		return b, fmt.Errorf("hop %v has fields that its Kind cannot carry", h.Addr)
	}
	out := appendAddr(appendObjectHeader(b, ClassHop, ctypeOf(1+2*uint8(h.Kind), h.Addr), 0), h.Addr)
	if h.Kind == HopVPN {
		out = appendAddr(append(out, h.RD[:]...), h.VPNAddr)
	}
	out, err := h.Interface.appendTLV(be.AppendUint32(out, h.LIH))
	if err != nil {
		return b, err
	}
	return endObject(out, len(b)), nil
}

// InterfaceType is the type of an interface TLV (RFC 3471 §9.1.1).
type InterfaceType uint16

// The types of interface TLV. The last three have an IPv4 address and an ID.
const (
	InterfaceIPv4                InterfaceType = 1
	InterfaceIPv6                InterfaceType = 2
	InterfaceIndex               InterfaceType = 3
	InterfaceComponentDownstream InterfaceType = 4
	InterfaceComponentUpstream   InterfaceType = 5
)

// layout returns the lengths of the TLV's address and ID, both zero if the type is unknown.
func (t InterfaceType) layout() (addrLen, idLen int) {
	switch t {
	case InterfaceIPv4:
		return 4, 0
	case InterfaceIPv6:
		return 16, 0
	case InterfaceIndex, InterfaceComponentDownstream, InterfaceComponentUpstream:
		return 4, 4
	}
	return 0, 0
}

// InterfaceID names a data interface by its address, or by a router's address and a number.
type InterfaceID struct {
	Addr netip.Addr
	ID   uint32
	Type InterfaceType
}

func (i InterfaceID) String() string {
	switch addrLen, idLen := i.Type.layout(); {
	case addrLen == 0:
		return "unknown"
	case idLen == 0:
		return i.Addr.String()
	}
	return fmt.Sprintf("%v#%d", i.Addr, i.ID)
}

func parseInterfaceID(tlvs []byte) (InterfaceID, error) {
	var id InterfaceID
	for len(tlvs) >= 4 {
		t, n := InterfaceType(be.Uint16(tlvs)), int(be.Uint16(tlvs[2:]))
		addrLen, idLen := t.layout()
		if n < 4 || padded(n) > len(tlvs) || addrLen != 0 && n != 4+addrLen+idLen {
			return InterfaceID{}, malformed("interface TLV: type %d with length %d", t, n)
		}
		if addrLen != 0 && id.Type == 0 {
			id = InterfaceID{Type: t, Addr: addrFrom(tlvs[4 : 4+addrLen])}
			if idLen != 0 {
				id.ID = be.Uint32(tlvs[4+addrLen:])
			}
		}
		tlvs = tlvs[padded(n):]
	}
	return id, nil
}

func (i InterfaceID) appendTLV(b []byte) ([]byte, error) {
	if i == (InterfaceID{}) {
		return b, nil
	}
	addrLen, idLen := i.Type.layout()
	if addrLen == 0 || 8*addrLen != i.Addr.BitLen() {
		return b, fmt.Errorf("an interface TLV of type %d cannot hold the address %v", i.Type, i.Addr)
	}
	b = appendAddr(be.AppendUint16(be.AppendUint16(b, uint16(i.Type)), uint16(4+addrLen+idLen)), i.Addr)
	if idLen != 0 {
		b = be.AppendUint32(b, i.ID)
	}
	return b, nil
}

// padded rounds a length up to whole words.
func padded(n int) int { return (n + 3) &^ 3 }
