package signaling

import (
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A pathKey is a sender and its session as the previous hop knows them.
type pathKey struct {
	in      *port
	session rsvp.Session
	sender  rsvp.Sender
}

// A path is the Path state of one sender. Its hop and extras are interned.
type path struct {
	serial   uint64
	in       *port
	received rsvp.Session
	sender   rsvp.Sender // with the RD of its site
	phop     *rsvp.Hop
	lease    softstate.Lease

	ttl    uint8 // for the next hop
	broken bool  // routers without RSVP lie between the previous hop and here
	abroad bool  // as in its route
	back   wayBack
	flags  rsvp.SessionFlags
	told   fault // why its reservation ended, if it has just been told
	tspec  rsvp.TSpec
	*extras

	session  *session // nil while the sender has no route
	nextHop  netip.Addr
	tunnel   *Tunnel // the one that the latest Path named
	advert   softstate.Advert
	fixed    *reservation // its own, in the fixed-filter style
	blockade *blockade

	// A proxy's Path for the return direction is the mirror of its origin.
	mirror, origin *path
}

func (p *path) key() pathKey { return pathKey{p.in, p.received, p.in.sender(p.sender)} }

// reservation returns the reservation that may select this sender, or nil.
func (p *path) reservation() *reservation {
	if p.fixed != nil || p.session == nil {
		return p.fixed
	}
	return p.session.shared
}

func (n *Node) onPath(a arrival) {
	if !n.acceptPath(a) || !n.acceptAtBorder(a) {
		return
	}
	key := pathKey{a.port, a.Session, a.Sender}
	p := n.paths.get(key)
	switch {
	case p == nil && !a.port.hasRoom():
		a.refuse(softstate.DropStateLimit, errNoResources)
		return
	case p == nil:
		p = n.newPath(key)
	case a.Outdated(&p.lease):
		return
	}
	p.disown()
	p.ttl, p.broken = a.arrivalTTL()-1, a.Indirect && !n.mayHaveRidden(a)
	p.phop, p.flags, p.tspec = n.interned.hop(a.Hop), a.SessionFlags, a.TSpec
	p.extras = n.interned.extras(extras{adspec: a.AdSpec, opaque: opaque{a.Policy, a.Other}})
	p.back = n.wayBackOf(p)
	if restarted := a.Renew(&p.lease); restarted {
		p.reservation().repeatTo(p)
	}
	p.advert.Retry()
	p.told = fault{}
	r, ok := n.routeOf(p)
	n.follow(p, r, ok)
	a.chargeFor(p.session)
}

// arrivalTTL returns the TTL that a Path has left. The backbone's hops are no hops to RSVP.
func (a arrival) arrivalTTL() uint8 {
	if !a.port.isSite() {
		return a.SendTTL
	}
	return a.TTL
}

// acceptPath refuses a Path that can make no state, whatever the routes are.
func (n *Node) acceptPath(a arrival) bool {
	s, sender := a.Session, a.Sender
	switch {
	case !sender.IsValid():
		a.Drop(softstate.DropUnsupported) // RFC 2205 allows a Path without a sender, but it says nothing
	case !sender.Fits(s) || sender.VPN != s.VPN || !sender.Addr.IsGlobalUnicast() || !a.port.carries(s.Addr) || s.DSCP > 63:
		a.Drop(softstate.DropMalformed)
	case s.Addr.Is4In6() || sender.Addr.Is4In6():
		a.Drop(softstate.DropMalformed)
	case s.Kind == rsvp.SessionPorts && s.Port == 0 && sender.Port != 0:
		a.Drop(softstate.DropMalformed) // RFC 2205 §3.2: bad source port
	case s.Addr.IsMulticast(): // before the TTL, which is often 1 in multicast
		a.refuse(softstate.DropMulticast, errNoRoute)
	case a.arrivalTTL() <= 1:
		a.Drop(softstate.DropTTL)
	case a.port.inVPN() && s.Kind == rsvp.SessionIPsec: // RFC 6016 gives it no VPN form
		a.refuse(softstate.DropUnsupported, unknownCType(a.Encoded, rsvp.ClassSession))
	case a.port.inVPN() && sender.Kind == rsvp.SenderFlowLabel:
		a.refuse(softstate.DropUnsupported, unknownCType(a.Encoded, rsvp.ClassSenderTemplate))
	case a.port.isSite() && !a.port.inVPN() && !a.port.owns(sender.Addr):
		// No RD keeps the sites of the global table apart, so none may speak for another's hosts.
		a.refuse(softstate.DropForeignSender, errRejected)
	case a.port.peering() != nil && !s.VPN:
		a.refuse(softstate.DropNoRoute, errNoRoute)
	case !n.ridesKnownTunnel(a):
		a.refuse(softstate.DropUnknownTunnel, errUnknownTunnel)
	case a.tooLarge():
		a.refuse(softstate.DropStateLimit, errNoResources)
	default:
		return true
	}
	return false
}

func (n *Node) newPath(key pathKey) *path {
	n.serial++
	p := &path{serial: n.serial, in: key.in, received: key.session, sender: key.sender, phop: noHop, extras: noExtras}
	if p.in.inVPN() {
		p.sender = p.sender.WithRD(p.in.site.RD) // RFC 6016 §3.2
	}
	p.lease.Fire = func() { p.in.node.deletePath(p) }
	p.advert.Fire = func() { p.in.node.forwardPath(p) }
	n.paths.add(p)
	p.in.state++
	return p
}

// forwardPath sends a sender's Path to the next hop, if that needs to hear it.
func (n *Node) forwardPath(p *path) {
	if p.tunnel = n.tunnelOf(p); p.session.proxied {
		return
	}
	m := n.downstreamMessage(rsvp.Path, p)
	m.AdSpec, m.Policy, m.Other = p.advertised(), p.opaque.policy, p.opaque.other
	n.layer.Advertise(&p.advert, p.downstream(), m)
}

// downstreamMessage begins a Path or PathTear.
func (n *Node) downstreamMessage(kind rsvp.MessageType, p *path) *rsvp.Message {
	out := p.session.out
	m := n.message(kind)
	m.Session, m.SessionFlags, m.Hop = out.session(p.session.id), p.flags, p.downstreamHop()
	m.Sender, m.TSpec = out.sender(p.sender), p.tspec
	return m
}

// downstream addresses a message that goes the way of a sender's data.
func (p *path) downstream() softstate.Envelope {
	out := p.session.out
	if out.isSite() {
		// RFC 6016 §3.3, RFC 2205 §3.1.3: from the sender to the destination, with Router Alert.
		return out.toward(p.sender.Addr, p.session.id.Addr, p.ttl)
	}
	// RFC 6016 §3.2: straight to the egress PE, without Router Alert, so that the core ignores it.
	e := out.To(p.nextHop)
	e.TTL, e.Onward = p.ttl, p.abroad
	return e
}
