package vrf

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// An index finds longest matches with one hash probe for each prefix length in use.
type index struct {
	// routes has the preferred route of each prefix first.
	routes map[netip.Prefix][]*Route
	// ipv4 and ipv6 have the longest length first.
	ipv4, ipv6 []length
}

type length struct{ bits, prefixes int }

func (x *index) lengths(addr netip.Addr) *[]length {
	if addr.Is4() {
		return &x.ipv4
	}
	return &x.ipv6
}

func (x *index) count(p netip.Prefix, change int) {
	lengths := x.lengths(p.Addr())
	i, found := slices.BinarySearchFunc(*lengths, p.Bits(), func(l length, bits int) int { return bits - l.bits })
	if !found {
		*lengths = slices.Insert(*lengths, i, length{bits: p.Bits()})
	}
	if (*lengths)[i].prefixes += change; (*lengths)[i].prefixes == 0 {
		*lengths = slices.Delete(*lengths, i, i+1)
	}
}

func (x *index) add(r *Route) {
	routes := x.routes[r.Prefix]
	if routes == nil {
		x.count(r.Prefix, +1)
	}
	i, _ := slices.BinarySearchFunc(routes, r, prefer)
	x.routes[r.Prefix] = slices.Insert(routes, i, r)
}

func (x *index) remove(r *Route) {
	routes := x.routes[r.Prefix]
	switch i := slices.Index(routes, r); {
	case i < 0:
	case len(routes) == 1:
		delete(x.routes, r.Prefix)
		x.count(r.Prefix, -1)
	default:
		x.routes[r.Prefix] = slices.Delete(routes, i, i+1)
	}
}

// match returns the preferred route of the longest prefix that holds dst. A
// nil index is empty.
func (x *index) match(dst netip.Addr) *Route {
	if x == nil {
		return nil
	}
	for _, l := range *x.lengths(dst) {
		// The length is of dst's family, so it cannot be out of range.
		prefix, _ := dst.Prefix(l.bits)
		if routes := x.routes[prefix]; routes != nil {
			return routes[0]
		}
	}
	return nil
}

// prefer orders routes to one prefix, best first. The order is total, so the
// choice does not depend on which route came first.
func prefer(a, b *Route) int {
	return cmp.Or(
		precedence(a, b),
		cmp.Compare(a.Site, b.Site),
		a.NextHop.Compare(b.NextHop),
		bytes.Compare(a.RD[:], b.RD[:]),
		cmp.Compare(a.Label, b.Label),
		slices.CompareFunc(a.Targets, b.Targets, func(x, y network.RouteTarget) int { return bytes.Compare(x[:], y[:]) }),
	)
}
