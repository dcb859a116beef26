// Package border decides what crosses between a router's AS and others, in options B
// and C of RFC 4364 §10: which routes each BGP speaker advertises, under which
// labels, and what those labels lead to. It merges what the speakers learn into the routing table.
//
// It does no I/O. A Table belongs to one goroutine.
package border

import (
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Inside names the router's own speaker, which has the internal and the multihop
// peers. Each other speaker has the name of its peering.
const Inside = ""

// Table holds what a router's peerings have brought, and the labels that it has given out.
type Table struct {
	routes   *vrf.Table
	self     *network.Router
	peerings map[string]*network.Peering
	// domestic has the addresses that no detour may be learnt for: those of this AS's routers and of option B peers.
	domestic map[netip.Addr]bool

	// brought has the routes of all peerings as they came, also those that cannot be used now.
	brought map[vrf.Key][]vrf.Route
	// unresolved means that a loopback has changed since the multihop routes were filed.
	unresolved bool

	labels labels
}

// New returns a table without peerings. All that BGP learns must reach the routing table through it.
func New(routes *vrf.Table) *Table {
	return &Table{routes: routes, self: &network.Router{}, brought: make(map[vrf.Key][]vrf.Route), labels: newLabels()}
}

// Configure sets the router and its peerings. The routes of a peering that has gone go with it.
func (t *Table) Configure(net *network.Network, self *network.Router) {
	before := t.peerings
	t.self, t.peerings, t.domestic = self, make(map[string]*network.Peering), make(map[netip.Addr]bool)
	for _, g := range self.Peerings {
		if t.peerings[g.Name] = g; g.Option == network.OptionB {
			t.domestic[g.Peer] = true
		}
	}
	for _, r := range net.Routers {
		if r.ASN == self.ASN {
			t.domestic[r.Address] = true
		}
	}
	for key := range t.brought {
		t.replace(key, nil, func(r vrf.Route) bool {
			old, g := before[r.Peering], t.peerings[r.Peering]
			return g == nil || g.Option != old.Option || g.Peer != old.Peer || g.ASN != old.ASN
		})
		t.file(key, t.internal(key))
	}
	t.resolve()
}

// Learn takes the updates of one speaker.
func (t *Table) Learn(speaker string, updates []vrf.Update) {
	for _, u := range updates {
		key := vrf.Route{RD: u.RD, Global: u.Global, Prefix: u.Prefix}.Key()
		var internal, external []vrf.Route
		if speaker != Inside {
			internal = t.internal(key)
		}
		for _, r := range u.Routes {
			if r.RD, r.Global, r.Prefix = key.RD, key.Global, key.Prefix; r.Peering == "" && speaker == Inside {
				internal = append(internal, r)
			} else if g := t.peerings[r.Peering]; g != nil && speakerOf(g) == speaker {
				external = append(external, r)
			}
		}
		t.replace(key, external, func(r vrf.Route) bool { return speakerOf(t.peerings[r.Peering]) == speaker })
		t.file(key, internal)
	}
	t.resolve()
}

func speakerOf(g *network.Peering) string {
	if g.Option == network.Multihop {
		return Inside
	}
	return g.Name
}

func (t *Table) replace(key vrf.Key, with []vrf.Route, goes func(vrf.Route) bool) {
	if routes := append(slices.DeleteFunc(t.brought[key], goes), with...); len(routes) > 0 {
		t.brought[key] = routes
	} else {
		delete(t.brought, key)
	}
}

func (t *Table) internal(key vrf.Key) []vrf.Route {
	return slices.DeleteFunc(slices.Clone(t.routes.Offers(key)), func(r vrf.Route) bool { return r.Peering != "" })
}

// file gives the routing table a destination's internal routes, and those of peerings that can be used.
func (t *Table) file(key vrf.Key, routes []vrf.Route) {
	for _, r := range t.brought[key] {
		if t.admit(&r) {
			routes = append(routes, r)
		}
	}
	t.routes.Learn(vrf.Update{RD: key.RD, Global: key.Global, Prefix: key.Prefix, Routes: routes})
	t.unresolved = t.unresolved || key.Global && key.Prefix.IsSingleIP()
}

// admit makes a peering's route fit for use, or reports that it has none.
func (t *Table) admit(r *vrf.Route) bool {
	g := t.peerings[r.Peering]
	if g.Option == network.OptionC {
		r.NextHop, r.Provider = g.Peer, true
		return t.isForeignLoopback(r) && (r.Label >= rsvp.MinLabel || r.Label.IsNull())
	}
	if r.Targets = g.Crosses(r.Targets); r.Global || len(r.Targets) == 0 || r.Label < rsvp.MinLabel {
		return false
	}
	if g.Option == network.Multihop {
		return t.loopback(r.NextHop) != nil // RFC 4271 §9.1.2.1: the next hop must be resolvable.
	}
	// With another next hop, the peer could name any label of one of our own PEs.
	r.NextHop = g.Peer
	return true
}

// resolve files the multihop routes again, if the ways to their next hops may have changed.
func (t *Table) resolve() {
	if !t.unresolved {
		return
	}
	for key, routes := range t.brought {
		if slices.ContainsFunc(routes, func(r vrf.Route) bool { return t.peerings[r.Peering].Option == network.Multihop }) {
			t.file(key, t.internal(key))
		}
	}
	t.unresolved = false
}

// loopback returns the labelled route to a PE of another AS, or nil.
func (t *Table) loopback(pe netip.Addr) *vrf.Route {
	r := t.routes.Best(vrf.Key{Global: true, Prefix: netip.PrefixFrom(pe, pe.BitLen())})
	if r == nil || !t.isForeignLoopback(r) || r.Peering == "" && !hasWay(r) {
		return nil
	}
	return r
}

// isForeignLoopback keeps another AS from drawing off the packets for one of our own routers.
func (t *Table) isForeignLoopback(r *vrf.Route) bool {
	return r.Global && r.Provider && len(r.ASPath) > 0 && r.Prefix.IsSingleIP() && isRouter(r.Prefix.Addr()) && !t.domestic[r.Prefix.Addr()]
}

// hasWay reports whether a packet can be swapped onto an internal route.
func hasWay(r *vrf.Route) bool { return r.Label >= rsvp.MinLabel && isRouter(r.NextHop) }

func isRouter(a netip.Addr) bool { return a.IsGlobalUnicast() && !a.Is4In6() }
