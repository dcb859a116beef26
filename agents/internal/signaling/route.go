package signaling

import (
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A route is where a session's packets leave this PE.
type route struct {
	out     *port
	session rsvp.Session // with the route's RD
	nextHop netip.Addr   // the egress PE or next ASBR, unless out is a site
	abroad  bool         // that is an option B ASBR, which may pass the Path on without state
	proxied bool         // the Path goes no further, and this PE answers it
	shut    bool         // it leads to a site with RSVP off, and so cannot be taken
}

// lookup finds the route of a session as it arrived on a port.
func (n *Node) lookup(in *port, s rsvp.Session) (route, bool) {
	switch {
	case !in.isSite() && s.VPN && n.self.Border:
		return n.transit(in, s)
	case in.peering() != nil:
		return route{}, false // the global table does not cross
	case in.isCore():
		// RFC 6016 §3.3: the RD picks the VRF, and only our own routes count.
		name, ok := n.routes.Owner(s.RD, !s.VPN, s.Addr)
		return route{out: n.sites[name], session: s}, ok && n.sites[name] != nil
	}
	// RFC 6016 §3.2: the interface picks the VRF, and the BGP route gives the egress PE and the RD.
	found, ok := n.routes.Lookup(in.site.Name, s.Addr)
	r := route{session: s}
	if in.inVPN() {
		r.session = s.WithRD(found.RD)
	}
	if found.Site != "" {
		r.out = n.sites[found.Site]
	} else {
		n.lead(&r, found)
	}
	return r, ok && r.out != nil && r.out != in && (in.inVPN() || r.out.peering() == nil)
}

// routeOf returns the route that a sender's Path must take now.
func (n *Node) routeOf(p *path) (route, bool) {
	r, ok := n.lookup(p.in, p.received)
	if !ok {
		return r, false
	}
	_, r.proxied = p.proxyFor(r.out)
	if r.shut = !r.proxied && !r.out.isCore() && r.out.site.Transparent; r.shut {
		return r, false // RFC 6016 §6: the PE says nothing to that site
	}
	// RFC 4804 §4.2: a flow that needs admission in the backbone must map onto a tunnel.
	return r, !p.needsTunnel(r.out) || n.mayHaveTunnel(r.nextHop)
}

func (p *path) follows(r route) bool {
	return p.session != nil && p.session.out == r.out && p.session.id == r.session && p.session.proxied == r.proxied && p.nextHop == r.nextHop
}

// Reroute repairs what a change of the routing table affects (RFC 2205 §3.6).
// A flow follows its route to another PE, and ends when its route is withdrawn.
func (n *Node) Reroute() {
	type change struct {
		route
		ok bool
	}
	n.endCutOff()
	changes := make(map[*path]change)
	moved := n.pathsWhere(func(p *path) bool {
		r, ok := n.routeOf(p)
		if ok && p.follows(r) && p.abroad == r.abroad && p.tunnel == n.tunnelOf(p) && p.wantsMirror() == (p.mirror != nil) || !ok && p.session == nil {
			return false
		}
		changes[p] = change{r, ok}
		return true
	})
	for _, p := range moved {
		if n.alive(p) {
			n.follow(p, changes[p].route, changes[p].ok)
		}
	}
}

// SetLearning says whether BGP has yet to bring the routes, as after a restart. Meanwhile a sender
// without one hears nothing: it may be in a call, whose packets still flow. Then it is told.
func (n *Node) SetLearning(learning bool) {
	was := n.learning
	if n.learning = learning; learning || !was {
		return
	}
	for _, p := range n.pathsWhere(func(p *path) bool { return p.session == nil }) {
		if _, ok := n.routeOf(p); !ok && n.alive(p) {
			n.strand(p, errNoRoute)
		}
	}
}

// follow puts a sender on a route and passes its Path on, or tells it that there is none.
func (n *Node) follow(p *path, r route, ok bool) {
	if r.shut {
		p.in.Drop(softstate.DropRSVPOff)
		n.strand(p, errRejected)
		return
	}
	if !ok {
		if !n.learning || p.session != nil {
			n.strand(p, errNoRoute)
		}
		return
	}
	if passes(p.in, r.out) { // its next refresh is relayed
		n.detach(p)
		n.deletePath(p)
		return
	}
	if !p.follows(r) {
		n.detach(p)
		if f := n.join(p, r); f.isError() {
			n.strand(p, f)
			n.deletePath(p)
			return
		}
	}
	p.abroad = r.abroad
	n.forwardPath(p)
	if r.proxied {
		n.answer(p)
	} else if res := p.reservation(); res != nil {
		n.settle(res)
	}
	n.reflect(p)
}

// strand keeps a sender that has no way to go, so that it can start the moment
// that a route or tunnel appears, and tells it why (RFC 4804 §4.9).
func (n *Node) strand(p *path, f fault) {
	n.detach(p)
	if p.told != f { // the controller's word of a lost tunnel comes just before the tunnel goes
		n.sendPathErr(p, f.at(p.in, p.phop.Addr, 0), nil, nil)
	}
	p.told = fault{}
}

// detach tears down both sides of a sender that stays, but leaves its session.
func (n *Node) detach(p *path) {
	if p.session == nil {
		return
	}
	n.tearReservationOf(p)
	n.sendPathTear(p, nil)
	n.leave(p)
}
