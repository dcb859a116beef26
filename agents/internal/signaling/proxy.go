package signaling

import (
	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// proxyFor returns the settings by which this PE answers a Path itself, if it does.
func (p *path) proxyFor(out *port) (network.Proxy, bool) {
	if in := p.in.site; in != nil && in.Proxy.Outgoing {
		// Two sites here that both want a Path for the way back can simply have each other's.
		mutual := !out.isCore() && in.Proxy.ReturnPath && out.site.Proxy.Outgoing && !out.site.Proxy.Incoming
		return in.Proxy, !mutual
	}
	if !out.isCore() && out.site.Proxy.Incoming {
		return out.site.Proxy, true
	}
	return network.Proxy{}, false
}

// isProxy reports whether the PE made the request itself, in a receiver's place.
func (q *request) isProxy() bool { return !q.nhop.IsValid() }

// answer reserves what a sender says that it sends, as if its receiver had asked (RFC 4804 appendix A).
func (n *Node) answer(p *path) {
	t := &terms{flowspec: rsvp.FlowSpec{Service: rsvp.ControlledLoad, TSpec: p.tspec}, senders: []*path{p}, extras: noExtras}
	if p.guaranteedOnly() {
		t.flowspec.Service, t.flowspec.RSpec.Rate = rsvp.Guaranteed, p.tspec.Rate
	}
	// RFC 2210 §2.3.1: a receiver asks for no larger packets than the path carries.
	if way, _ := p.advertised().For(t.flowspec.Service); way.MTU > 0 && way.MTU < p.tspec.MaxPacket {
		t.flowspec.TSpec.MaxPacket, t.flowspec.TSpec.MinUnit = way.MTU, min(p.tspec.MinUnit, way.MTU)
	}
	if t.flowspec.Validate() != nil {
		n.tellSender(p, fault{rsvp.CodeTrafficControl, rsvp.TrafficBadTSpec}, 0)
		return
	}
	r := p.fixed
	if r == nil {
		if out := p.session.out; !out.hasRoom() {
			out.Drop(softstate.DropStateLimit)
			n.tellSender(p, errNoResources, 0)
			return
		}
		if r = n.newReservation(p.session, rsvp.FixedFilter, t); r == nil {
			n.tellSender(p, errNoRoute, 0)
			return
		}
		n.addRequest(r)
	}
	r.requests[0].ask(t)
	n.retry(r)
}

// tellSender gives a sender the error that its receiver would have had (RFC 5946 §3.1.2).
func (n *Node) tellSender(p *path, f fault, flags rsvp.ErrorFlags) {
	if f.code != rsvp.CodeAdmission && f.code != rsvp.CodePolicy {
		f = fault{rsvp.CodeReceiverProxy, 0x0100 | uint16(f.code)}
	}
	n.sendPathErr(p, f.at(p.in, p.phop.Addr, flags&rsvp.InPlace), nil, nil)
}

// wantsMirror reports whether the PE is to send a Path for the return direction of a flow that it answers.
func (p *path) wantsMirror() bool {
	if p.session == nil || p.origin != nil || p.sender.Kind != rsvp.SenderPort && p.sender.Kind != rsvp.SenderAggregate {
		return false
	}
	proxy, ok := p.proxyFor(p.session.out)
	// The TTL goes down with each mirror, so two proxies cannot keep each other's Paths alive.
	return ok && proxy.ReturnPath && p.ttl > 1
}

// reflect keeps the Path for the return direction in line with the one that it mirrors.
// The mirror is Path state like any other, which came from the receiver's side and has no previous hop.
func (n *Node) reflect(p *path) {
	if !p.wantsMirror() {
		n.dropMirror(p)
		return
	}
	if p.mirror == nil {
		in, session, sender := p.session.out, p.session.id, p.sender
		session.Addr, sender.Addr = sender.Addr, session.Addr
		session.RD, sender.RD = sender.RD, session.RD
		if session.Kind == rsvp.SessionPorts {
			if session.Port, sender.Port = sender.Port, session.Port; session.Port == 0 {
				sender.Port = 0 // RFC 2205 §3.2
			}
		}
		key := pathKey{in, in.session(session), in.sender(sender)}
		if n.paths.get(key) != nil {
			return // the receiver speaks for itself
		}
		if !in.hasRoom() {
			in.Drop(softstate.DropStateLimit) // the origin's next refresh tries again
			p.lease.Reopen()
			return
		}
		p.mirror = n.newPath(key)
		p.mirror.origin = p
	}
	m := p.mirror
	m.ttl, m.tspec, m.extras = p.ttl-1, p.tspec, n.interned.extras(extras{opaque: opaque{policy: p.opaque.policy}})
	r, ok := n.routeOf(m)
	n.follow(m, r, ok)
}

func (n *Node) dropMirror(p *path) {
	if p.mirror != nil {
		n.deletePath(p.mirror)
	}
}

// disown makes a mirror ordinary Path state.
func (p *path) disown() {
	if p.origin != nil {
		p.origin.mirror, p.origin = nil, nil
	}
}
