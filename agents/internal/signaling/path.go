package signaling

import (
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A pathKey is a sender and its session as the previous hop knows them.
type pathKey struct {
	in      *port
	session rsvp.Session
	sender  rsvp.Sender
}

// A path is the Path state of one sender.
type path struct {
	serial   uint64
	in       *port
	received rsvp.Session
	sender   rsvp.Sender // with the RD of its site
	phop     rsvp.Hop
	lease    timer

	ttl    uint8 // for the next hop
	flags  rsvp.SessionFlags
	tspec  rsvp.TSpec
	adspec rsvp.AdSpec
	opaque opaque

	session  *session // nil while the sender has no route
	nextHop  netip.Addr
	tunnel   Tunnel // the one that the latest Path named
	advert   advert
	fixed    *reservation // its own, in the fixed-filter style
	blockade *blockade
}

// opaque is what a Path or Resv carries for other nodes. It is stored and passed on as it is (RFC 2205 §3.10).
type opaque struct{ policy, other []rsvp.Object }

func opaqueOf(m *rsvp.Message) opaque {
	return opaque{rsvp.CloneObjects(m.Policy), rsvp.CloneObjects(m.Other)}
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
	if !n.acceptPath(a) {
		return
	}
	p := n.paths[pathKey{a.port, a.Session, a.Sender}]
	if p == nil {
		if !a.hasRoom() {
			a.drop(DropStateLimit)
			n.reject(a, errNoResources)
			return
		}
		p = n.newPath(a)
	}
	// RFC 4804 §4.4: the backbone's hops are no hops to RSVP, so there it is Send_TTL that counts.
	if p.ttl = a.packet.TTL - 1; a.port.isCore() {
		p.ttl = a.SendTTL - 1
	}
	p.phop, p.flags, p.tspec, p.adspec, p.opaque = a.Hop, a.SessionFlags, a.TSpec, a.AdSpec.Clone(), opaqueOf(a.Message)
	n.renew(&p.lease, a)
	if p.advert.refused {
		n.clock.stop(&p.advert.timer)
	}
	r, ok := n.routeOf(p)
	n.follow(p, r, ok)
}

// acceptPath refuses a Path that can make no state, whatever the routes are.
func (n *Node) acceptPath(a arrival) bool {
	s, sender := a.Session, a.Sender
	switch {
	case !sender.IsValid():
		a.drop(DropUnsupported) // RFC 2205 allows a Path without a sender, but it says nothing
	case !sender.Fits(s) || sender.VPN != s.VPN || !sender.Addr.IsGlobalUnicast():
		a.drop(DropMalformed)
	case s.Kind == rsvp.SessionPorts && s.Port == 0 && sender.Port != 0:
		a.drop(DropMalformed) // RFC 2205 §3.2: bad source port
	case a.packet.TTL <= 1 && !a.port.isCore() || a.SendTTL <= 1 && a.port.isCore():
		a.drop(DropTTL)
	case s.Addr.IsMulticast():
		a.drop(DropUnsupported)
		n.reject(a, errNoRoute)
	case s.Kind == rsvp.SessionIPsec:
		a.drop(DropUnsupported) // RFC 6016 gives it no VPN form
		n.reject(a, unknownCType(a.packet.Payload, rsvp.ClassSession))
	case sender.Kind == rsvp.SenderFlowLabel:
		a.drop(DropUnsupported)
		n.reject(a, unknownCType(a.packet.Payload, rsvp.ClassSenderTemplate))
	case a.tooLarge():
		a.drop(DropStateLimit)
		n.reject(a, errNoResources)
	default:
		return true
	}
	return false
}

func (n *Node) newPath(a arrival) *path {
	n.serial++
	p := &path{serial: n.serial, in: a.port, received: a.Session, sender: a.Sender}
	if !a.port.isCore() {
		p.sender = a.Sender.WithRD(a.port.site.RD) // RFC 6016 §3.2
	}
	p.lease.fire = func() { n.deletePath(p) }
	p.advert.fire = func() { n.forwardPath(p, true) }
	n.paths[p.key()] = p
	p.in.state++
	return p
}

// forwardPath sends a sender's Path to the next hop, if that needs to hear it.
func (n *Node) forwardPath(p *path, force bool) {
	p.tunnel = n.tunnelOf(p)
	m := n.downstreamMessage(rsvp.Path, p)
	m.AdSpec, m.Policy, m.Other = p.adspec, p.opaque.policy, p.opaque.other
	n.advertise(&p.advert, n.downstream(p), m, force)
}

// downstreamMessage begins a Path or PathTear.
func (n *Node) downstreamMessage(kind rsvp.MessageType, p *path) *rsvp.Message {
	out := p.session.out
	m := n.message(kind)
	m.Session, m.SessionFlags, m.Hop = out.session(p.session.id), p.flags, n.downstreamHop(p)
	m.Sender, m.TSpec = out.sender(p.sender), p.tspec
	return m
}

func (n *Node) downstreamHop(p *path) rsvp.Hop {
	out := p.session.out
	hop := rsvp.Hop{Addr: n.addressOn(out), LIH: out.handle()}
	if p.tunnel.ID != 0 {
		// RFC 4804 §4.2: the IF_ID form names the tunnel.
		hop.Kind, hop.Interface = rsvp.HopIfID, rsvp.InterfaceID{Type: rsvp.InterfaceIndex, Addr: n.address, ID: p.tunnel.ID}
	}
	return hop
}

// downstream addresses a message that goes the way of a sender's data.
func (n *Node) downstream(p *path) envelope {
	if p.session.out.isCore() {
		// RFC 6016 §3.2: straight to the egress PE, without Router Alert, so that the core ignores it.
		return envelope{port: n.core, src: n.address, dst: p.nextHop, ttl: p.ttl}
	}
	// RFC 6016 §3.3, RFC 2205 §3.1.3: from the sender to the destination, with Router Alert.
	return envelope{port: p.session.out, src: p.sender.Addr, dst: p.session.id.Addr, ttl: p.ttl, alert: true}
}
