package rsvp

import "net/netip"

// form is one C-Type of a class whose body starts with an address, perhaps
// behind a route distinguisher. A table of forms serves both directions.
type form[Kind comparable] struct {
	ctype   uint8
	kind    Kind
	addrLen int
	vpn     bool
	tailLen int // Bytes after the address.
}

func formOfCType[Kind comparable](forms []form[Kind], ctype uint8) (form[Kind], bool) {
	for _, f := range forms {
		if f.ctype == ctype {
			return f, true
		}
	}
	return form[Kind]{}, false
}

func formOfValue[Kind comparable](forms []form[Kind], kind Kind, addr netip.Addr, vpn bool) (form[Kind], bool) {
	for _, f := range forms {
		if f.kind == kind && 8*f.addrLen == addr.BitLen() && f.vpn == vpn {
			return f, true
		}
	}
	return form[Kind]{}, false
}

func (f form[Kind]) bodyLen() int {
	if f.vpn {
		return len(RD{}) + f.addrLen + f.tailLen
	}
	return f.addrLen + f.tailLen
}

// split takes apart the body of an object of this form.
func (f form[Kind]) split(o Object) (rd RD, addr netip.Addr, tail []byte, err error) {
	body := o.Body
	if len(body) != f.bodyLen() {
		return rd, addr, nil, o.wrongLength()
	}
	if f.vpn {
		body = body[copy(rd[:], body):]
	}
	if addr = addrFrom(body[:f.addrLen]); addr.IsUnspecified() {
		return rd, addr, nil, malformed("%v: the address is zero", o.Class)
	}
	return rd, addr, body[f.addrLen:], nil
}

// begin appends an object of this form up to its tail.
func (f form[Kind]) begin(b []byte, class Class, rd RD, addr netip.Addr) []byte {
	b = appendObjectHeader(b, class, f.ctype, f.bodyLen())
	if f.vpn {
		b = append(b, rd[:]...)
	}
	return appendAddr(b, addr)
}

// Classes with plain addresses give IPv4 an odd C-Type, and IPv6 the next one.

func addrLenOf(ctype uint8) int {
	if ctype%2 == 1 {
		return 4
	}
	return 16
}

func ctypeOf(ipv4CType uint8, addr netip.Addr) uint8 {
	if addr.Is4() {
		return ipv4CType
	}
	return ipv4CType + 1
}

func withRD(text string, rd RD, vpn bool) string {
	if vpn {
		return text + " rd " + rd.String()
	}
	return text
}
