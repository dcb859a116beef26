package border

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

func target(n byte) network.RouteTarget { return network.RouteTarget{0, 2, 7: n} }

var red, blue, control = target(1), target(2), target(3)

// A world is some routers, joined by a model of BGP: a full mesh in each AS, and the peerings.
type world struct {
	net      *network.Network
	routers  []*router
	sessions []*session
	serial   byte
}

type router struct {
	*network.Router
	routes *vrf.Table
	table  *Table
	sites  []vrf.Site
	plan   Plan
	// heard has what each speaker offers at present.
	heard map[string]map[vrf.Key][]vrf.Route
}

type session struct {
	routers  [2]*router
	peerings [2]*network.Peering
	down     bool
}

func newWorld() *world { return &world{net: &network.Network{Routers: map[string]*network.Router{}}} }

func (w *world) address() netip.Addr {
	w.serial++
	return netip.AddrFrom4([4]byte{192, 0, 2, w.serial})
}

func (w *world) router(name string, asn uint32) *router {
	r := &router{Router: &network.Router{Name: name, ASN: asn, Address: w.address()}}
	r.restart()
	w.net.Routers[name], w.routers = r.Router, append(w.routers, r)
	return r
}

func (r *router) restart() {
	r.routes, r.heard = vrf.NewTable(), map[string]map[vrf.Key][]vrf.Route{}
	r.table = New(r.routes)
}

// site adds one with an IPv4 and an IPv6 prefix.
func (w *world) site(r *router, name string, targets ...network.RouteTarget) vrf.Site {
	w.serial++
	s := vrf.Site{Name: name, RD: rsvp.RD{7: w.serial}, Import: targets, Export: targets, Prefixes: []netip.Prefix{
		netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 51, 100, w.serial}), 32), netip.MustParsePrefix(fmt.Sprintf("2001:db8:%x::/48", w.serial)),
	}}
	r.sites = append(r.sites, s)
	return s
}

func (w *world) peer(a, b *router, option network.Option, targets ...network.RouteTarget) *session {
	s, ends := &session{routers: [2]*router{a, b}}, [2]netip.Addr{a.Address, b.Address}
	if option != network.Multihop {
		ends = [2]netip.Addr{w.address(), w.address()}
	}
	for i, r := range s.routers {
		s.peerings[i] = &network.Peering{
			Name: fmt.Sprint(r.Name, "-", len(r.Peerings)), Router: r.Router, Option: option, Local: ends[i], Targets: targets,
			Session: network.Session{Peer: ends[1-i], ASN: s.routers[1-i].ASN},
		}
		r.Peerings = append(r.Peerings, s.peerings[i])
	}
	w.sessions = append(w.sessions, s)
	return s
}

func (w *world) configure(r *router) {
	r.routes.SetSites(r.Address, r.sites)
	r.routes.SetSignaling(r.Router, []network.RouteTarget{control})
	r.table.Configure(w.net, r.Router)
}

// settle runs BGP until nothing changes. It reports false if that does not happen.
func (w *world) settle() bool {
	for _, r := range w.routers {
		w.configure(r)
		r.plan = r.table.Plan()
	}
	for range 100 {
		changed := false
		for _, r := range w.routers {
			changed = w.hear(r) || r.plan.Again || changed
			r.plan = r.table.Plan()
			changed = changed || r.plan.Again
		}
		if !changed {
			return true
		}
	}
	return false
}

// offers returns what each of a router's speakers is offered, as package routing would pass it on.
func (w *world) offers(r *router) map[string][]vrf.Route {
	offers := map[string][]vrf.Route{Inside: nil}
	for _, other := range w.routers {
		for _, route := range other.plan.Advertised[Inside] {
			if route.Peering, route.Site = "", ""; other != r && other.ASN == r.ASN {
				offers[Inside] = append(offers[Inside], route)
			}
		}
	}
	for _, s := range w.sessions {
		i := slices.Index(s.routers[:], r)
		if i < 0 {
			continue
		}
		own, far := s.peerings[i], s.peerings[1-i]
		offered := offers[speakerOf(own)]
		for _, route := range s.routers[1-i].plan.Advertised[speakerOf(far)] {
			if !s.down && !slices.Contains(route.ASPath, r.ASN) && (own.Option != network.Multihop || route.Peering == "") {
				route.Peering, route.Site, route.ASPath = own.Name, "", append([]uint32{own.ASN}, route.ASPath...)
				offered = append(offered, route)
			}
		}
		offers[speakerOf(own)] = offered
	}
	return offers
}

func (w *world) hear(r *router) (changed bool) {
	offers := w.offers(r)
	for _, speaker := range slices.Sorted(maps.Keys(offers)) {
		now := map[vrf.Key][]vrf.Route{}
		for key := range r.heard[speaker] {
			now[key] = nil
		}
		for _, route := range offers[speaker] {
			now[route.Key()] = append(now[route.Key()], route)
		}
		var updates []vrf.Update
		for key, routes := range now {
			if !slices.EqualFunc(routes, r.heard[speaker][key], vrf.Route.Equal) {
				updates = append(updates, vrf.Update{RD: key.RD, Global: key.Global, Prefix: key.Prefix, Routes: routes})
			}
		}
		r.table.Learn(speaker, updates)
		r.heard[speaker], changed = now, changed || len(updates) > 0
	}
	return changed
}

// follow takes a packet from a site along its labels. It returns the routers on its way, and then the site
// that gets it or why none does.
func (w *world) follow(at *router, from string, dst netip.Addr) []string {
	route, ok := at.routes.Lookup(from, dst)
	if !ok {
		return []string{"no route"}
	}
	return w.carry(at, route)
}

func (w *world) carry(at *router, route vrf.Route) []string {
	trace, stack, way := []string{at.Name}, []rsvp.Label{route.Label}, Way{To: route.NextHop}
	if detour, ok := at.plan.Detours[route.NextHop]; ok {
		if way = detour; detour.Label != 0 {
			stack = append(stack, detour.Label)
		}
	}
	for range 20 {
		next, over := w.across(at, way)
		if next == nil {
			return append(trace, "no way")
		}
		if next != at {
			at, trace = next, append(trace, next.Name)
		}
		if stack[len(stack)-1] == LoopbackLabel && at.plan.Labels[LoopbackLabel].Own {
			stack = stack[:len(stack)-1]
		}
		label := &stack[len(stack)-1]
		b, bound := at.plan.Labels[*label]
		if !bound {
			b.Own = *label == vrf.ControlLabel
			for _, s := range at.sites {
				if at.routes.Label(s.Name) == *label {
					b.Site = s.Name
				}
			}
		}
		switch {
		case b.From != over, !bound && !b.Own && b.Site == "":
			return append(trace, "refused")
		case b.Site != "":
			return append(trace, b.Site)
		case b.Own:
			return append(trace, "agent")
		}
		way, *label = b.Way, b.Label
	}
	return append(trace, "loop")
}

// across returns where a way leads, and the option B peering by which it arrives there.
func (w *world) across(at *router, way Way) (*router, *network.Peering) {
	for _, s := range w.sessions {
		if i := slices.Index(s.peerings[:], way.Over); i >= 0 && !s.down && way.Over.Option == network.OptionB {
			return s.routers[1-i], s.peerings[1-i]
		} else if i >= 0 && !s.down {
			return s.routers[1-i], nil
		}
	}
	for _, r := range w.routers {
		if r.Address == way.To && r.ASN == at.ASN {
			return r, nil
		}
	}
	return nil, nil
}
