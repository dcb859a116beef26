package bgpcheck

import (
	"net/netip"

	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// The lengths of fields, in bytes.
const (
	familyLength = 3
	labelLength  = 3
	rdLength     = 8
	ipv4Length   = 4
	ipv6Length   = 16
)

// lastRDType is the greatest type of RFC 4364 §4.2.
const lastRDType = 2

// A destination is what a route is withdrawn by. Its rd is zero outside the VPN families.
type destination struct {
	rd     [rdLength]byte
	prefix netip.Prefix
}

type route struct {
	destination
	label rsvp.Label
}

// A layout is the lengths of the parts of a family's NLRI.
type layout struct{ label, rd, address int }

func layoutOf(family bgpwire.Family) layout {
	l := layout{address: ipv4Length}
	if family.AFI() == bgpwire.AFIIPv6 {
		l.address = ipv6Length
	}
	if family.SAFI() != bgpwire.SAFIUnicast {
		l.label = labelLength
	}
	if family.SAFI() == bgpwire.SAFIVPN {
		l.rd = rdLength
	}
	return l
}

// parseRoutes reads a list of NLRI (RFC 7606 §5.3). We do not offer the
// Multiple Labels capability, so each has one label field, whatever its
// bottom-of-stack bit says (RFC 8277 §2.2, §2.4).
func parseRoutes(b []byte, family bgpwire.Family) (routes []route, ok bool) {
	l := layoutOf(family)
	for len(b) > 0 {
		bits := int(b[0]) - 8*(l.label+l.rd)
		end := 1 + (int(b[0])+7)/8
		if bits < 0 || bits > 8*l.address || end > len(b) {
			return nil, false
		}
		nlri := b[1:end]
		b = b[end:]

		var r route
		if l.label > 0 {
			r.label = rsvp.Label(nlri[0])<<12 | rsvp.Label(nlri[1])<<4 | rsvp.Label(nlri[2])>>4
		}
		copy(r.rd[:l.rd], nlri[l.label:])
		var padded [ipv6Length]byte
		copy(padded[:], nlri[l.label+l.rd:])
		address, _ := netip.AddrFromSlice(padded[:l.address])
		r.prefix = netip.PrefixFrom(address, bits).Masked()
		routes = append(routes, r)
	}
	return routes, true
}

// hasKnownRD reports whether GoBGP can hold the route. It forgets the value of any other type of RD.
func (r route) hasKnownRD() bool { return r.rd[0] == 0 && r.rd[1] <= lastRDType }

// hasReservedLabel reports whether no packet can be sent with the label (RFC 3032 §2.1).
// A null label leads to the egress PE's global table, and so never into a VPN.
func (r route) hasReservedLabel(family bgpwire.Family) bool {
	switch family.SAFI() {
	case bgpwire.SAFIVPN:
		return r.label < rsvp.MinLabel
	case bgpwire.SAFILabelled:
		return r.label < rsvp.MinLabel && !r.label.IsNull()
	}
	return false
}

// parseMultiprotocol reads MP_REACH_NLRI or MP_UNREACH_NLRI (RFC 4760 §3, §4). Any
// fault in them hides routes, and so ends the session (RFC 7606 §5.3, §7.11).
func (u *update) parseMultiprotocol(a attribute) error {
	if a.flags&optionalTransitive != rules[a.code].flags {
		return a.errorf(bgpwire.OptionalAttributeError, "has the flags %#02x", a.flags)
	}
	if len(a.value) < familyLength {
		return a.errorf(bgpwire.OptionalAttributeError, "has %d bytes", len(a.value))
	}
	list := routeList{family: bgpwire.FamilyAt(a.value)}
	nlri := a.value[familyLength:]
	var nextHop []byte
	if a.code == attrMPReach {
		field, rest, ok := bgpwire.CutField(nlri, 1)
		if !ok || len(rest) == 0 {
			return a.errorf(bgpwire.OptionalAttributeError, "ends before its NLRI")
		}
		nextHop = field
		nlri = rest[1:] // A reserved byte comes first.
		u.hasNLRI = u.hasNLRI || len(nlri) > 0
	}
	if !u.accepts(list.family) {
		return nil
	}
	list.nextHop = parseNextHop(nextHop, list.family)
	if a.code == attrMPReach && !list.nextHop.IsValid() {
		return a.errorf(bgpwire.OptionalAttributeError, "has a next hop of %d bytes", len(nextHop))
	}
	var ok bool
	list.routes, ok = parseRoutes(nlri, list.family)
	switch {
	case !ok:
		return a.errorf(bgpwire.OptionalAttributeError, "has a prefix of a length that %v cannot have, or one that is cut short", list.family)
	case len(list.routes) == 0:
	case a.code == attrMPReach:
		u.reachable = append(u.reachable, list)
	default:
		u.withdrawn = append(u.withdrawn, list)
	}
	return nil
}

// parseNextHop returns the zero address if the length is wrong. It drops the
// link-local address that may follow a global one (RFC 2545 §3, RFC 4659 §3.2.1.1).
func parseNextHop(b []byte, family bgpwire.Family) netip.Addr {
	l := layoutOf(family)
	switch len(b) {
	case l.rd + ipv6Length, 2 * (l.rd + ipv6Length):
		return netip.AddrFrom16([ipv6Length]byte(b[l.rd:])).Unmap()
	case l.rd + l.address:
		return netip.AddrFrom4([ipv4Length]byte(b[l.rd:]))
	}
	return netip.Addr{}
}
