package signaling

import (
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// transit finds the route of a session that has come with its RD to an ASBR, which needs
// no VRF for that (RFC 6016 §5.2). Another AS may follow only routes that it is sent.
func (n *Node) transit(in *port, s rsvp.Session) (route, bool) {
	r, from := route{session: s}, in.peering()
	found, onward := n.routes.Transit(s.RD, s.Addr)
	if from == nil && found.Peering == "" {
		onward = false // within the AS, the Path goes straight to that route's next hop
	}
	if name, ok := n.routes.Owner(s.RD, false, s.Addr); ok {
		// Sites elsewhere may have the same RD, and a longer prefix.
		if best, _ := n.routes.Lookup(name, s.Addr); !onward || best.Key() != found.Key() || best.Site != "" {
			r.out = n.sites[name]
			return r, r.out != nil && (from == nil || len(from.Crosses(r.out.site.Export)) > 0)
		}
	}
	if !onward || from != nil && (len(from.Crosses(found.Targets)) == 0 || slices.Contains(found.ASPath, from.ASN)) {
		return r, false
	}
	n.lead(&r, found)
	// What a multihop peer has announced is passed to nobody, and so is no way through.
	return r, r.out != in && (found.Peering == "" || r.out != n.core)
}

// lead points a route at the next hop of one that BGP has brought.
func (n *Node) lead(r *route, found vrf.Route) {
	if out := n.sites[found.Peering]; out != nil && out.peering() != nil {
		r.out, r.nextHop, r.abroad = out, out.peering().Peer, true
		return
	}
	next := n.neighbourInAS(found.NextHop)
	r.out, r.nextHop, r.abroad = n.core, found.NextHop, len(found.ASPath) > 0 && next != nil && next.Border
}

// neighbourInAS returns the router of this one's AS that has an address, or nil.
func (n *Node) neighbourInAS(addr netip.Addr) *network.Router {
	if r := n.net.RouterAt(addr); r != nil && r.ASN == n.self.ASN {
		return r
	}
	return nil
}

// passes reports whether flows go from one port to another without state here.
// A flow of a local site, or one that crosses a peering that wants state, has it.
func passes(in, out *port) bool {
	return (in.isStateless() || out.isStateless()) && (in.isCore() || in.isStateless()) && (out.isCore() || out.isStateless())
}

// relay names the way for a message that this ASBR passes on unchanged (RFC 6016 §5.2.2).
// A PathTear is routed as its Path is. All else goes from hop to hop under a label.
func (n *Node) relay(a arrival) (softstate.Envelope, bool) {
	if a.Type != rsvp.Path && a.Type != rsvp.PathTear || !a.Session.VPN || a.Hop.Kind != rsvp.HopVPN || n.impersonates(a) {
		return softstate.Envelope{}, false
	}
	r, ok := n.transit(a.port, a.Session)
	if !ok || !passes(a.port, r.out) || a.Type == rsvp.Path && n.withholds(r.out, a.Hop) {
		return softstate.Envelope{}, false
	}
	return r.out.To(r.nextHop), true
}

// withholds reports whether a peering's targets keep a VPN hop's route from the other AS, which
// then has no label to answer under. A route that is unknown may only be late, and does not count.
func (n *Node) withholds(out *port, hop rsvp.Hop) bool {
	r, known := n.routes.Signaling(hop.RD, hop.VPNAddr)
	return known && out.peering() != nil && len(out.peering().Crosses(r.Targets)) == 0
}

// acceptAtBorder refuses a Path that an ASBR has not relayed and may keep no state for.
func (n *Node) acceptAtBorder(a arrival) bool {
	if from := a.port.peering(); from != nil && a.Hop.Kind != rsvp.HopVPN && a.Hop.Addr != from.Peer {
		a.Drop(softstate.DropForeignHop) // no answer could reach it
		return false
	}
	if a.port.Relay == nil || n.paths.get(pathKey{a.port, a.Session, a.Sender}) != nil {
		return true
	}
	switch r, ok := n.lookup(a.port, a.Session); {
	case !ok:
		a.refuse(softstate.DropNoRoute, errNoRoute)
	case passes(a.port, r.out):
		a.refuse(softstate.DropUnreachableHop, errUnreachableHop) // RFC 6016 §5.2.2: no reply could reach its hop
	default:
		return true
	}
	return false
}

// impersonates reports whether a message from another AS names a router of this one as its hop.
func (n *Node) impersonates(a arrival) bool {
	if a.port.peering() == nil {
		return false
	}
	if a.Hop.Kind == rsvp.HopVPN {
		if r, ok := n.routes.Signaling(a.Hop.RD, a.Hop.VPNAddr); ok && len(r.ASPath) == 0 {
			return true
		}
	}
	return n.neighbourInAS(a.Neighbour) != nil
}

// wayBack is which routes lead back to a sender in another AS, and to its previous hop.
type wayBack uint8

const (
	toSender wayBack = 1 << iota
	toHop
)

// wayBackOf is how a router learns that a flow from another AS has ended when
// the border fails: its PathTear cannot come, but those routes are withdrawn.
func (n *Node) wayBackOf(p *path) (way wayBack) {
	if p.in.isSite() || !p.sender.VPN || p.origin != nil || n.neighbourInAS(p.phop.Addr) != nil {
		return 0
	}
	if n.isAbroad(p.sender) {
		way |= toSender
	}
	if p.phop.Kind == rsvp.HopVPN {
		if r, ok := n.routes.Signaling(p.phop.RD, p.phop.VPNAddr); ok && len(r.ASPath) > 0 {
			way |= toHop
		}
	}
	return way
}

// isAbroad reports whether the route to a sender has come from another AS.
func (n *Node) isAbroad(sender rsvp.Sender) bool {
	r, ok := n.routes.Transit(sender.RD, sender.Addr)
	return ok && sender.VPN && len(r.ASPath) > 0
}

// endCutOff ends the flows that have lost a way back. A sender that is still there returns with its next refresh.
func (n *Node) endCutOff() {
	for _, p := range n.pathsWhere(func(p *path) bool {
		had := p.back
		p.back = n.wayBackOf(p)
		return had&^p.back != 0
	}) {
		if n.alive(p) {
			n.detach(p)
			n.deletePath(p)
		}
	}
}

func peeringSettings(c Config, g *network.Peering) softstate.Settings {
	// Any address may be a neighbour's: behind a stateless ASBR the next RSVP hop is far away.
	s := softstate.Settings{
		Addresses: []netip.Addr{g.Local}, Labelled: true, Refresh: c.Network.RSVP.Refresh,
		Rate: g.Access.Limits.Rate, Security: c.Secure(g.Name, g.Access.Integrity),
	}
	if s.Security.Peers = []netip.Addr{g.Peer}; c.Network.RSVP.RefreshReduction {
		s.Reduction = softstate.IfAccepted
	}
	return s
}
