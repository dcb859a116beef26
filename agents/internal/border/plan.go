package border

import (
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Plan is all that a router shall advertise, and what its data plane needs for that.
type Plan struct {
	// Advertised has the routes of each speaker, the router's own included. It lacks
	// a speaker that must still wait for the routes from before a restart.
	Advertised map[string][]vrf.Route
	Labels     map[rsvp.Label]Binding
	// Detours has the way to each next hop in another AS.
	Detours map[netip.Addr]Way
	// Unlabelled counts the routes that do not cross for lack of a label.
	Unlabelled int
	// Again means that a later plan would label some of them. A label never changes hands within one.
	Again bool
}

// Way leads over a peering's link, or else to a router of this AS, under that one's label.
type Way struct {
	Over  *network.Peering
	To    netip.Addr
	Label rsvp.Label
}

// Binding is what a label stands for: a local site, the router itself, or else a way on.
type Binding struct {
	Tag Tag
	// From is the option B peering on whose link alone the label is good.
	From *network.Peering
	// Signaling marks the label of a signaling address.
	Signaling bool
	// RD is that of the route, if it is advertised to an option B peering.
	RD   rsvp.RD
	Site string
	Own  bool
	Way
}

// Plan returns what follows from the routing table as it is now. A route keeps its label for as long as it crosses.
func (t *Table) Plan() Plan {
	own := t.routes.Advertised()
	p := Plan{Advertised: map[string][]vrf.Route{Inside: own}, Labels: make(map[rsvp.Label]Binding, len(t.labels.held)), Detours: make(map[netip.Addr]Way)}
	sides, multihop := []*network.Peering{nil}, false
	for _, g := range t.self.Peerings {
		if g.Option == network.Multihop {
			multihop = true
			continue
		}
		if sides, p.Advertised[g.Name] = append(sides, g), nil; g.Option == network.OptionB {
			p.Detours[g.Peer] = Way{Over: g}
		}
	}
	wanted := make([]crossing, 0, len(t.labels.held))
	taken := make(map[vrf.Key]bool, len(own))
	if multihop {
		taken[t.offerLoopback(&p, sides)] = true
	}
	for i := range own {
		taken[own[i].Key()] = true
		wanted = t.appendCrossings(wanted, &own[i], sides[1:])
	}
	if len(t.self.Peerings) > 0 {
		for key := range t.routes.Destinations() {
			r := t.routes.Best(key)
			if r == nil || taken[key] {
				continue
			}
			if key.Global && t.loopback(key.Prefix.Addr()) == r {
				p.Detours[key.Prefix.Addr()] = t.wayOf(r)
			}
			wanted = t.appendCrossings(wanted, r, sides)
		}
	}
	t.labels.assign(wanted)
	counts := make(map[*network.Peering]int, len(sides))
	for _, c := range wanted {
		counts[c.to]++
	}
	for side, n := range counts {
		p.Advertised[nameOf(side)] = slices.Grow(p.Advertised[nameOf(side)], n)
	}
	for _, c := range wanted {
		t.enter(&p, c)
	}
	p.Again = p.Unlabelled > 0 && !t.labels.full()
	for speaker := range t.labels.awaited() {
		delete(p.Advertised, speaker)
	}
	return p
}

// offerLoopback advertises the router's address as labelled unicast (RFC 4364 §10 c).
func (t *Table) offerLoopback(p *Plan, sides []*network.Peering) vrf.Key {
	self := t.self.Address
	r := vrf.Route{
		Global: true, Prefix: netip.PrefixFrom(self, self.BitLen()), NextHop: self, Label: LoopbackLabel, LocalPref: vrf.DefaultLocalPref, Provider: true,
	}
	p.Labels[LoopbackLabel] = Binding{Own: true}
	for _, g := range sides {
		if g == nil || g.Option == network.OptionC {
			p.Advertised[nameOf(g)] = append(p.Advertised[nameOf(g)], r)
		}
	}
	return r.Key()
}

// A crossing is a route as one side is to get it. The side is a peering, or nil for the router's own AS.
type crossing struct {
	to    *network.Peering
	route *vrf.Route
	// label stays 0 if none is left.
	label rsvp.Label
	tag   Tag
}

func nameOf(side *network.Peering) string {
	if side == nil {
		return Inside
	}
	return side.Name
}

func (t *Table) appendCrossings(all []crossing, r *vrf.Route, sides []*network.Peering) []crossing {
	for _, to := range sides {
		if t.crosses(r, to) {
			all = append(all, crossing{to: to, route: r})
		}
	}
	return all
}

func (t *Table) crosses(r *vrf.Route, to *network.Peering) bool {
	from := t.peerings[r.Peering]
	switch {
	case from == to, from != nil && from.Option == network.Multihop:
		return false
	case from == nil && r.NextHop != t.self.Address && !hasWay(r):
		return false
	case to == nil:
		return true
	case slices.Contains(r.ASPath, to.ASN): // RFC 4271 §9.1.2: the peer would find a loop.
		return false
	case to.Option == network.OptionC:
		return r.Global && r.Provider && r.Prefix.IsSingleIP()
	case r.Provider && r.NextHop != t.self.Address && to.Mode != network.Stateless:
		// This router is the peer's RSVP hop. With another's label, the peer could pass its limits and keys by.
		return false
	}
	return !r.Global && len(to.Crosses(r.Targets)) > 0
}

func (t *Table) wayOf(r *vrf.Route) Way {
	if g := t.peerings[r.Peering]; g != nil {
		return Way{Over: g, Label: r.Label}
	}
	return Way{To: r.NextHop, Label: r.Label}
}

// enter advertises a route with this router as its next hop (RFC 4364 §10 b), and binds its label.
func (t *Table) enter(p *Plan, c crossing) {
	if c.label == 0 {
		p.Unlabelled++
		return
	}
	r, b := *c.route, Binding{Tag: c.tag, Site: c.route.Site}
	if r.NextHop != t.self.Address {
		b.Way = t.wayOf(&r)
	} else {
		b.Own = r.Site == ""
	}
	r.Label, r.NextHop, r.Site = c.label, t.self.Address, ""
	if c.to != nil {
		if r.NextHop = c.to.Local; c.to.Option == network.OptionB {
			b.From, b.Signaling, r.Targets = c.to, r.Provider, c.to.Crosses(r.Targets)
			b.RD = r.RD
		}
	}
	p.Labels[c.label] = b
	p.Advertised[nameOf(c.to)] = append(p.Advertised[nameOf(c.to)], r)
}
