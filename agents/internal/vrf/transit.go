package vrf

import (
	"iter"
	"maps"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Transit returns the learned route with an RD that has the longest prefix for dst.
// It is how an ASBR, which has no VRF, finds the next hop (RFC 6016 §5.2).
func (t *Table) Transit(rd rsvp.RD, dst netip.Addr) (Route, bool) {
	for bits := dst.BitLen(); bits >= 0; bits-- {
		prefix, _ := dst.Prefix(bits)
		if r := t.Best(Key{RD: rd, Prefix: prefix}); r != nil && !r.Provider {
			return *r, true
		}
	}
	return Route{}, false
}

// Best returns the preferred one of the routes that others offer to a destination, or nil.
func (t *Table) Best(key Key) (best *Route) {
	routes := t.learned[key]
	for i := range routes {
		if r := &routes[i]; r.NextHop != t.self && (best == nil || prefer(r, best) < 0) {
			best = r
		}
	}
	return best
}

// Offers returns all routes that others offer to a destination. They must not be changed.
func (t *Table) Offers(key Key) []Route { return t.learned[key] }

// Destinations yields all that others offer routes to, in no order.
func (t *Table) Destinations() iter.Seq[Key] { return maps.Keys(t.learned) }
