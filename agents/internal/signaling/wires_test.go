package signaling

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// converge does BGP's work: each PE learns what the others advertise or pass on, until nothing changes.
func (w *world) converge() {
	for _, p := range w.pes {
		p.learn(nil)
	}
	for changed := true; changed; {
		changed = false
		for _, p := range w.pes {
			offered := make(map[vrf.Key][]vrf.Route)
			for _, peer := range w.pes {
				if peer != p && !peer.silent {
					for _, r := range w.offers(peer, p) {
						offered[r.Key()] = append(offered[r.Key()], r)
					}
				}
			}
			if !maps.EqualFunc(offered, p.learned, func(a, b []vrf.Route) bool { return slices.EqualFunc(a, b, vrf.Route.Equal) }) {
				p.learn(offered)
				changed = len(w.net().Peerings) > 0
			}
		}
	}
	for _, p := range w.pes {
		w.act(p, p.node.Reroute)
	}
}

func (p *pe) learn(offered map[vrf.Key][]vrf.Route) {
	for _, known := range []map[vrf.Key][]vrf.Route{p.learned, offered} {
		for key := range known {
			p.routes.Learn(vrf.Update{RD: key.RD, Global: key.Global, Prefix: key.Prefix, Routes: offered[key]})
		}
	}
	p.learned = offered
}

// offers returns the routes that one PE sends another.
func (w *world) offers(from, to *pe) (sent []vrf.Route) {
	self, other := w.net().Routers[from.name], w.net().Routers[to.name]
	all := from.routes.Advertised()
	own := len(all)
	for key := range from.learned {
		if r := from.routes.Best(key); r != nil && self.Border && (r.Peering == "" || w.optionB(r.Peering) != nil) {
			all = append(all, *r)
		}
	}
	for i, r := range all {
		if r.Site = ""; self.ASN == other.ASN && (i < own || r.Peering != "") {
			r.NextHop, r.Peering = self.Address, ""
			sent = append(sent, r)
		}
		for _, g := range self.Peerings {
			far := w.farSide(g)
			if far == nil || far.Router != other || g.Option == network.Multihop && i >= own || slices.Contains(r.ASPath, g.ASN) {
				continue
			}
			crossed := r
			crossed.Targets, crossed.ASPath = far.Crosses(g.Crosses(r.Targets)), append([]uint32{self.ASN}, r.ASPath...)
			if crossed.NextHop, crossed.Peering = g.Local, far.Name; len(crossed.Targets) > 0 {
				sent = append(sent, crossed)
			}
		}
	}
	return sent
}

func (w *world) optionB(name string) *network.Peering {
	if g := w.net().Peerings[name]; g != nil && g.Option == network.OptionB {
		return g
	}
	return nil
}

// farSide returns the other side of a peering, or nil if the two cannot reach each other.
func (w *world) farSide(g *network.Peering) *network.Peering {
	for _, far := range w.net().Peerings {
		if far.Local == g.Peer && far.Peer == g.Local && !w.severed[g.Name] && !w.severed[far.Name] {
			return far
		}
	}
	return nil
}

// destination returns the PE and the port at which a packet arrives, or nil if it leaves the world or has no way.
func (w *world) destination(from *pe, packet softstate.Packet) (to *pe, port string) {
	for to = from; ; {
		route, ok := to.routes.Signaling(packet.Via.RD, packet.Via.Addr)
		if to == from {
			route, ok = to.routes.Answering(packet.Link, packet.Via.RD, packet.Via.Addr)
		}
		if !ok {
			break
		}
		if w.optionB(route.Peering) == nil {
			route.Peering = Core
		}
		if to, port = w.neighbour(to, route.Peering, route.NextHop); to == nil {
			return nil, ""
		}
	}
	if to == from {
		return w.neighbour(from, packet.Link, packet.Dst)
	}
	address := w.net().Routers[to.name].Address
	if g := w.optionB(port); g != nil {
		address = g.Local
	}
	if address != packet.Dst {
		w.tb.Fatalf("%s sends a packet for %v under a label that leads to %v", from.name, packet.Dst, address)
	}
	return to, port
}

// neighbour returns where plain IP leads. It crosses no border but a peering's link, and that of option C.
func (w *world) neighbour(from *pe, link string, dst netip.Addr) (*pe, string) {
	self := w.net().Routers[from.name]
	if g := w.optionB(link); g != nil {
		if far := w.farSide(g); far != nil && dst == g.Peer {
			return w.pe(far.Router.Name), far.Name
		}
		return nil, ""
	}
	if near := w.net().Sites[link]; near != nil && self.Border { // in option A the CE is another ASBR
		for _, far := range w.net().Sites {
			if far.Router.Border && far.VPN.Name == near.VPN.Name && far.Links[0].Address.Addr() == near.Links[0].CE {
				return w.pe(far.Router.Name), far.Name
			}
		}
	}
	peer := w.net().RouterAt(dst)
	multihop := slices.ContainsFunc(self.Peerings, func(g *network.Peering) bool { return g.Peer == dst && w.farSide(g) != nil })
	if link != Core || peer == nil || peer.Role != network.PE || peer.ASN != self.ASN && !multihop {
		return nil, ""
	}
	return w.pe(peer.Name), Core
}

func (w *world) carry(from *pe, packet softstate.Packet) {
	site := w.net().Sites[packet.Link]
	toSite := packet.Link != Core && (site == nil && !from.peerings[packet.Link] || site != nil && site.Peering == nil)
	var messages []sighting
	if !w.unchecked {
		var err error
		messages, err = inspect(packet, toSite, from.node.core.Relay != nil)
		w.must(err)
	}
	to, port := w.destination(from, packet)
	name := packet.Link
	if to != nil {
		name = to.name
	} else if !toSite {
		name = packet.Dst.String()
	}
	delays := w.delays(from.name, name)
	w.log.packet(from.name, name, packet, messages, len(delays) == 0)
	if packet.Link == Core {
		packet.TTL-- // it has passed a P router
	}
	if to != nil && packet.TTL > 0 {
		w.deliver(to, port, packet.Packet, delays)
	}
}

func (w *world) inflows() (lines []string) {
	for _, p := range w.pes {
		for _, name := range slices.Sorted(maps.Keys(p.inflows)) {
			lines = append(lines, p.name+" polices "+name+" to "+p.inflows[name].String())
		}
	}
	return lines
}
