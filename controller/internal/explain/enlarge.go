package explain

import (
	"slices"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
)

// enlarge is the step that makes larger whatever has refused, and works around what is down or drained if it can.
func (q inquiry) enlarge(r *pb.Remedy, l *ledger.Ledger, why *ledger.Refusal) bool {
	return q.changeNetwork(r, l, why, false)
}

// mend is enlarge, but it would rather have links repaired and drains undone. Where none is, it leaves the work to enlarge.
func (q inquiry) mend(r *pb.Remedy, l *ledger.Ledger, why *ledger.Refusal) bool {
	impaired := slices.ContainsFunc(q.state.Network.Spec.GetLinks(), func(spec *pb.Link) bool {
		state, _ := l.Backbone().LinkState(l.Network().Links[spec.GetName()])
		return state != pb.LinkState_LINK_STATE_UP
	})
	begun := r.GetNetwork() != nil || r.GetLinks() != nil
	return (impaired || begun) && q.changeNetwork(r, l, why, true)
}

func (q inquiry) changeNetwork(r *pb.Remedy, l *ledger.Ledger, why *ledger.Refusal, mend bool) bool {
	before, e := proto.CloneOf(r), editor{l.Network(), r}
	p, _ := l.View(why.Pool)
	n, inBackbone := tunnelNeed(l, q.wish, why)
	switch {
	case why.Reason == ledger.TooManyBookings:
		q.raiseMaxBookings(e, l)
	case why.Pool.Name == "" && q.importRoutes(e):
	case why.Reason == ledger.MTU:
		q.raiseMTU(e, l, why.Pool)
	case inBackbone:
		n.meet(e, l, mend)
	case lacksPlaces(l, q.wish, p, why):
		e.places(p.ID, p.Claims+timesIn(l, q.wish, p.ID))
	case why.Pool.Name != "" && why.Pool.Kind != ledger.OnTunnel:
		e.poolSize(p.ID, p.Size+why.Requested-why.Available)
	}
	return !proto.Equal(before, r)
}

// importRoutes gives a booking's sender the route that it lacks, if it lacks one.
func (q inquiry) importRoutes(e editor) bool {
	for _, c := range q.wish.Claims(e.net) {
		if len(c.From) == 0 || c.To == "" {
			continue
		}
		if from, to := e.net.Sites[c.From[0]], e.net.Sites[c.To]; !from.Imports(to) && from.Peering == nil && len(to.Export) > 0 {
			e.site(from).ImportTargets = append(texts(from.Import), to.Export[0].String())
			return true
		}
	}
	return false
}

func (q inquiry) raiseMTU(e editor, l *ledger.Ledger, id ledger.PoolID) {
	var packet uint32
	for _, c := range q.wish.Claims(e.net) {
		packet = max(packet, c.Traits.MaxPacket)
	}
	switch site, t := e.net.Sites[id.Name], l.Backbone().Tunnel(id.Name); {
	case id.Kind != ledger.OnTunnel && site.Peering != nil:
		e.peering(site.Peering).Mtu = packet
	case id.Kind != ledger.OnTunnel:
		e.site(site).Mtu = packet
	case t != nil:
		for k := range t.Active.Links {
			if k.Link.MTU < packet {
				e.link(k.Link).Mtu = packet
			}
		}
		for _, narrow := range t.NarrowInterfaces(packet) {
			e.raiseInterface(narrow)
		}
	}
}

// raiseInterface names each interface once, with the most that it needs.
func (e editor) raiseInterface(narrow *pb.InterfaceMtu) {
	for _, listed := range e.remedy.GetInterfaces() {
		if listed.GetLink() == narrow.GetLink() && listed.GetRouter() == narrow.GetRouter() {
			listed.NeededMtu = max(listed.GetNeededMtu(), narrow.GetNeededMtu())
			return
		}
	}
	e.remedy.Interfaces = append(e.remedy.Interfaces, narrow)
}

// meet gives a claim a tunnel, or lets that be larger, or clears its way: whichever is the first that is lacking.
func (n need) meet(e editor, l *ledger.Ledger, mend bool) {
	t, r := n.tunnel, e.remedy
	switch {
	case t == nil:
		e.addTunnel(e.net.Sites[n.claim.From[0]].Router.Name, n.claim.Toward, n.mapping.ClassType, n.load)
		return
	case n.load > t.Sizing.Max && e.net.Tunnels[t.Name] != nil:
		e.tunnelLimit(t.Tunnel, n.load)
		return
	case n.load > t.Sizing.Max:
		e.policyLimit(t.Tunnel, n.load)
		return
	case l.Backbone().LacksAgent(t) != "":
		r.Agents = including(r.GetAgents(), l.Backbone().LacksAgent(t))
	}
	for _, o := range n.obstacles(l, mend) {
		clearAway(e, o, t.ClassType)
	}
}

func clearAway(e editor, o backbone.Obstacle, class uint8) {
	link, r := o.Link.Link, e.remedy
	if o.Lacks > 0 {
		e.linkRoom(link, class, o.Lacks)
	}
	if o.Faulty {
		r.Links = including(r.GetLinks(), link.Name)
	}
	if o.Drained {
		e.link(link).Drain = false
	}
	if o.DrainedRouter != "" {
		e.router(e.net.Routers[o.DrainedRouter]).Drain = false
	}
	if o.NoAgent != "" {
		r.Agents = including(r.GetAgents(), o.NoAgent)
	}
}

func including(names []string, name string) []string {
	if slices.Contains(names, name) {
		return names
	}
	return append(names, name)
}
