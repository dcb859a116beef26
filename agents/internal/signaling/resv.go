package signaling

import (
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A request is what one next hop asks of a reservation.
type request struct {
	nhop  *rsvp.Hop // zero in a proxy's own
	lease softstate.Lease
	// granted is in place. asked, unless nil, is newer and waits for admission.
	granted, asked *terms
	confirm        *netip.Addr // the receiver that waits for a ResvConf, if one does
	// cutTo is the rate that it was told a partial preemption has left, until it asks anew.
	cutTo rsvp.Rate
}

// terms are the contents of a Resv for one reservation.
type terms struct {
	flowspec rsvp.FlowSpec
	senders  []*path // in an explicit style
	*extras
}

func (t *terms) equal(u *terms) bool {
	return t != nil && u != nil && t.flowspec == u.flowspec && slices.Equal(t.senders, u.senders) && t.extras.equal(u.extras)
}

// selects reports whether the terms reserve for a sender (RFC 2205 §3.1.4).
func (t *terms) selects(style rsvp.Style, p *path) bool {
	if t == nil {
		return false
	}
	if style == rsvp.WildcardFilter {
		return len(t.scope) == 0 || slices.Contains(t.scope, p.sender.Addr)
	}
	return slices.Contains(t.senders, p)
}

// latest returns what the next hop wants now.
func (q *request) latest() *terms {
	if q.asked != nil {
		return q.asked
	}
	return q.granted
}

// onResv finds a Resv's session by the port that it came in on (RFC 6016 §3.4)
// or, from the core, by the RDs in its objects (§3.5).
func (n *Node) onResv(a arrival) {
	s := n.session(a)
	switch {
	case a.tooLarge():
		a.refuse(softstate.DropStateLimit, errNoResources)
	case s == nil && n.conflictingPorts(a.port, a.Session):
		n.refuseResv(a, a.Flows, fault{code: rsvp.CodeConflictingDestPorts})
	case s == nil:
		a.Drop(softstate.DropNoState)
		n.refuseResv(a, a.Flows, fault{code: rsvp.CodeNoPath})
	case s.reservations > 0 && s.style != a.Style:
		n.refuseResv(a, a.Flows, fault{rsvp.CodeConflictingStyle, uint16(s.style)})
	case a.Style == rsvp.FixedFilter:
		for i := range a.Flows { // RFC 2205 §3.1.8: each stands or falls alone
			n.reserve(a, s, a.Flows[i:i+1])
		}
	case len(a.Flows) > 0:
		n.reserve(a, s, a.Flows)
	}
}

// reserve takes the flow descriptors that make up one reservation.
func (n *Node) reserve(a arrival, s *session, flows []rsvp.FlowDescriptor) {
	t := n.readTerms(a, s, flows)
	if t == nil {
		return
	}
	r := s.shared
	if a.Style == rsvp.FixedFilter {
		r = t.senders[0].fixed
	}
	q := r.request(a.Hop.Addr)
	if q != nil && a.Outdated(&q.lease) {
		return
	}
	if q == nil && (!a.port.hasRoom() || r != nil && len(r.requests) >= maxRequests) {
		a.Drop(softstate.DropStateLimit)
		n.refuseResv(a, flows, errNoResources)
		return
	}
	if r.conflicts(q, t.flowspec) {
		n.refuseResv(a, flows, fault{rsvp.CodeTrafficControl, rsvp.TrafficServiceConflict})
		return
	}
	if r == nil {
		if r = n.newReservation(s, a.Style, t); r == nil {
			n.refuseResv(a, flows, errNoRoute)
			return
		}
	}
	if q == nil {
		q = n.addRequest(r)
	}
	q.nhop = n.interned.hop(a.Hop)
	q.ask(t)
	if a.Confirm.IsValid() {
		q.confirm = new(a.Confirm)
	}
	a.Renew(&q.lease)
	n.retry(r)
}

func (n *Node) addRequest(r *reservation) *request {
	q := &request{nhop: noHop}
	q.lease.Fire = func() { r.session.out.node.withdraw(r, q, nil) }
	r.requests = append(r.requests, q)
	r.session.out.state++
	return q
}

func (q *request) ask(t *terms) {
	if !t.equal(q.latest()) {
		q.asked, q.confirm, q.cutTo = t, nil, 0
	}
}

// readTerms matches flow descriptors with Path state. It refuses those that
// match none, and returns nil if that leaves nothing.
func (n *Node) readTerms(a arrival, s *session, flows []rsvp.FlowDescriptor) *terms {
	objects := extras{opaque: opaque{a.Policy, a.Other}}
	if a.Style == rsvp.WildcardFilter {
		objects.scope = a.Scope
	}
	t := &terms{flowspec: flows[0].FlowSpec, extras: n.interned.extras(objects)}
	if _, err := t.flowspec.Bandwidth(rsvp.TSpec{}); err != nil {
		n.refuseResv(a, flows, fault{rsvp.CodeTrafficControl, rsvp.TrafficBadFlowSpec})
		return nil
	}
	if a.Style == rsvp.WildcardFilter {
		if !slices.ContainsFunc(s.paths, func(p *path) bool { return t.selects(a.Style, p) }) {
			n.refuseResv(a, flows, fault{code: rsvp.CodeNoSender})
			return nil
		}
		return t
	}
	var unknown []rsvp.FlowDescriptor
	for _, f := range flows {
		if p := s.filtered(f.Filter); p == nil {
			unknown = append(unknown, f)
		} else if !slices.Contains(t.senders, p) {
			t.senders = append(t.senders, p)
		}
	}
	if len(unknown) > 0 {
		a.Drop(softstate.DropNoState)
		n.refuseResv(a, unknown, fault{code: rsvp.CodeNoSender})
	}
	if len(t.senders) == 0 {
		return nil
	}
	return t
}
