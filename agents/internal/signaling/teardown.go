package signaling

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// onPathTear deletes Path state, if the hop that made it asks (RFC 2205 §3.1.5).
func (n *Node) onPathTear(a arrival) {
	p := n.paths.get(pathKey{a.port, a.Session, a.Sender})
	if p == nil || p.phop.Addr != a.Hop.Addr {
		a.Drop(softstate.DropNoState)
		return
	}
	if !a.Outdated(&p.lease) {
		a.chargeFor(p.session)
		n.tearPath(p, a.Other)
	}
}

func (n *Node) deletePath(p *path) { n.tearPath(p, nil) }

func (n *Node) tearPath(p *path, objects []rsvp.Object) {
	if p.session != nil {
		n.sendPathTear(p, objects)
		n.leave(p)
	}
	p.disown()
	n.layer.Release(&p.lease)
	n.paths.remove(p)
	p.in.state--
}

func (n *Node) sendPathTear(p *path, objects []rsvp.Object) {
	if p.session.proxied {
		return
	}
	m := n.downstreamMessage(rsvp.PathTear, p)
	m.Other = objects
	n.send(p.downstream(), m)
}

// forgetSender takes a sender that has left its session out of a reservation.
// RFC 2205 §3.1.5: that calls for no ResvTear and no ResvErr.
func (n *Node) forgetSender(r *reservation, gone *path) {
	isGone := func(p *path) bool { return p == gone }
	for _, u := range r.upstreams {
		u.senders = slices.DeleteFunc(u.senders, isGone)
	}
	for _, q := range slices.Clone(r.requests) {
		for _, t := range []*terms{q.granted, q.asked, r.trialTerms} {
			if t != nil {
				t.senders = slices.DeleteFunc(t.senders, isGone)
			}
		}
		q.lease.Reopen() // if the sender comes back, the request must name it again
		if !slices.ContainsFunc(r.session.paths, func(p *path) bool { return q.latest().selects(r.style(), p) }) {
			n.removeRequest(r, q)
		}
	}
	n.afterRemoval(r, nil)
}

// tearReservationOf tells a sender that stays that its reservation is gone.
func (n *Node) tearReservationOf(p *path) {
	r := p.reservation()
	if r == nil {
		return
	}
	for _, u := range r.upstreams {
		// A wildcard has no way to name one sender of several; the next Resv leaves it out.
		if slices.Contains(u.senders, p) && (len(u.senders) == 1 || r.style() != rsvp.WildcardFilter) {
			n.sendResvTear(r, []*path{p}, nil)
		}
	}
}

// onResvTear deletes what a next hop has asked for, or some senders of it (RFC 2205 §3.1.6).
func (n *Node) onResvTear(a arrival) {
	s := n.session(a)
	if s == nil || s.reservations > 0 && s.style != a.Style || a.tooLarge() {
		a.Drop(softstate.DropNoState)
		return
	}
	var senders []*path
	for _, f := range a.Flows {
		if p := s.filtered(f.Filter); p != nil {
			senders = append(senders, p)
		}
	}
	if s.shared == nil && !n.admission.everSynced {
		n.tearInherited(a, s, senders)
	}
	if s.reservations == 0 {
		a.Drop(softstate.DropNoState)
		return
	}
	if s.shared != nil {
		n.tearRequest(a, s.shared, senders)
		return
	}
	for _, p := range senders {
		n.tearRequest(a, p.fixed, senders)
	}
}

func (n *Node) tearRequest(a arrival, r *reservation, senders []*path) {
	q := r.request(a.Hop.Addr)
	if q == nil {
		a.Drop(softstate.DropNoState)
		return
	}
	if a.Outdated(&q.lease) {
		return
	}
	if r.style() == rsvp.SharedExplicit {
		all := []*terms{q.granted, q.asked}
		if r.trial == q {
			all = append(all, r.trialTerms)
		}
		for _, t := range all {
			if t != nil {
				t.senders = slices.DeleteFunc(t.senders, func(p *path) bool { return slices.Contains(senders, p) })
			}
		}
		if len(q.latest().senders) > 0 {
			n.afterRemoval(r, a.Other)
			return
		}
	}
	n.withdraw(r, q, a.Other)
}

// withdraw ends a request that was torn down, has timed out or was refused.
func (n *Node) withdraw(r *reservation, q *request, objects []rsvp.Object) {
	n.removeRequest(r, q)
	n.afterRemoval(r, objects)
}

func (n *Node) removeRequest(r *reservation, q *request) {
	n.layer.Release(&q.lease)
	r.requests = slices.DeleteFunc(r.requests, func(other *request) bool { return other == q })
	r.session.out.state--
	if r.trial == q {
		r.trial = nil
	}
}

// afterRemoval shrinks a reservation to what is left of it, and ends it if that is nothing (RFC 4804 §4.8).
func (n *Node) afterRemoval(r *reservation, objects []rsvp.Object) {
	n.advertiseUpstream(r, objects)
	if len(r.requests) > 0 {
		n.settle(r)
		return
	}
	n.closeClaim(&r.claim)
	if r.sender != nil {
		r.sender.fixed = nil
	} else {
		r.session.shared = nil
	}
	r.session.reservations--
}

func (n *Node) sendResvTear(r *reservation, senders []*path, objects []rsvp.Object) {
	if len(senders) == 0 {
		return
	}
	m := n.upstreamMessage(rsvp.ResvTear, r, senders, rsvp.FlowSpec{})
	m.Other = objects
	n.send(senders[0].in.Reply(*senders[0].phop), m)
}
