package signaling

import (
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// An upstream is the Resv that a reservation keeps alive at one previous hop.
type upstream struct {
	senders []*path // all have that previous hop
	advert  softstate.Advert
}

func samePreviousHop(a, b *path) bool {
	return a.in == b.in && a.phop.Addr == b.phop.Addr && a.phop.LIH == b.phop.LIH
}

// served returns the senders that have their reservation in place, grouped by previous hop.
func (r *reservation) served() [][]*path {
	var groups [][]*path
	for _, p := range r.paths() {
		selected := slices.ContainsFunc(r.requests, func(q *request) bool { return q.granted.selects(r.style(), p) })
		if !selected || p.in.isBooked() && !slices.Contains(r.claim.held.From, p.in.site.Name) {
			continue
		}
		if i := slices.IndexFunc(groups, func(g []*path) bool { return samePreviousHop(g[0], p) }); i >= 0 {
			groups[i] = append(groups[i], p)
		} else {
			groups = append(groups, []*path{p})
		}
	}
	return groups
}

// advertiseUpstream sends each previous hop what has changed for it: a Resv,
// or a ResvTear, which carries the given objects.
func (n *Node) advertiseUpstream(r *reservation, tearObjects []rsvp.Object) {
	n.review(r)
	groups := r.served()
	old := r.upstreams
	r.upstreams = make([]*upstream, 0, len(groups))
	for _, senders := range groups {
		var u *upstream
		if i := slices.IndexFunc(old, func(u *upstream) bool { return len(u.senders) > 0 && samePreviousHop(u.senders[0], senders[0]) }); i >= 0 {
			u = old[i]
			old = slices.Delete(old, i, i+1)
		} else {
			u = &upstream{}
			u.advert.Fire = func() { r.session.out.node.sendResv(r, u) }
		}
		u.senders = senders
		r.upstreams = append(r.upstreams, u)
	}
	for _, u := range old {
		n.layer.Withdraw(&u.advert)
		// A sender that has moved may have joined a hop whose Resv goes on.
		if len(u.senders) > 0 && r.upstreamOf(u.senders[0]) == nil {
			n.sendResvTear(r, u.senders, tearObjects)
		}
	}
	for _, u := range r.upstreams {
		n.sendResv(r, u)
	}
	for _, q := range r.requests {
		if q.asked == nil {
			q.confirm = nil
		}
	}
}

// upstreamOf returns the Resv that goes to a sender's previous hop, or nil.
func (r *reservation) upstreamOf(p *path) *upstream {
	for _, u := range r.upstreams {
		if samePreviousHop(u.senders[0], p) {
			return u
		}
	}
	return nil
}

// sendResv merges the requests for one previous hop's senders (RFC 2205 §3.5).
func (n *Node) sendResv(r *reservation, u *upstream) {
	var flowspec rsvp.FlowSpec
	for _, p := range u.senders {
		flowspec, _ = flowspec.Merge(r.merged(p))
	}
	var objects opaque
	var confirm netip.Addr
	for _, q := range r.requests {
		if !slices.ContainsFunc(u.senders, func(p *path) bool { return q.granted.selects(r.style(), p) }) {
			continue
		}
		objects = opaque{union(objects.policy, q.granted.opaque.policy), union(objects.other, q.granted.opaque.other)}
		if n.confirmOrForward(r, q, u.senders, flowspec) {
			confirm = *q.confirm
		}
	}
	m := n.upstreamMessage(rsvp.Resv, r, u.senders, flowspec)
	m.Confirm, m.Policy, m.Other = confirm, objects.policy, objects.other
	if r.style() == rsvp.WildcardFilter && r.needsScope(u) {
		for _, p := range u.senders {
			if !slices.Contains(m.Scope, p.sender.Addr) {
				m.Scope = append(m.Scope, p.sender.Addr)
			}
		}
	}
	first := u.senders[0]
	if first.origin != nil { // a mirror's reservation ends here
		if confirm.IsValid() {
			n.confirm(r, confirm, flowspec, u.senders)
		}
		return
	}
	n.layer.Advertise(&u.advert, first.in.Reply(*first.phop), m)
}

// repeatTo has the reservation, which may be nil, sent to a sender's previous hop again.
func (r *reservation) repeatTo(p *path) {
	if r == nil {
		return
	}
	for _, u := range r.upstreams {
		if slices.Contains(u.senders, p) {
			u.advert.Repeat()
		}
	}
}

// needsScope reports whether a wildcard Resv must list its senders: when it
// goes to several hops (RFC 2205 §3.4), or leaves some sender out.
func (r *reservation) needsScope(u *upstream) bool { return len(u.senders) < len(r.session.paths) }

// upstreamMessage begins a Resv or ResvTear. RFC 6016 §3.4: its objects are those of the Path, RDs and all.
func (n *Node) upstreamMessage(kind rsvp.MessageType, r *reservation, senders []*path, flowspec rsvp.FlowSpec) *rsvp.Message {
	first := senders[0]
	m := n.message(kind)
	m.Session, m.Hop, m.Style = first.received, first.upstreamHop(), r.style()
	m.Flows = n.descriptors(r.style(), flowspec, senders, first.in)
	return m
}

// descriptors returns a flow descriptor list in the form that it has on a port. It lasts until the next call.
func (n *Node) descriptors(style rsvp.Style, flowspec rsvp.FlowSpec, senders []*path, on *port) []rsvp.FlowDescriptor {
	if style == rsvp.WildcardFilter {
		return []rsvp.FlowDescriptor{{FlowSpec: flowspec}}
	}
	n.txFlows = n.txFlows[:0]
	for _, p := range senders {
		n.txFlows = append(n.txFlows, rsvp.FlowDescriptor{FlowSpec: flowspec, Filter: on.sender(p.sender)})
	}
	return n.txFlows
}

// union adds the objects that are not there yet (RFC 2205 §3.10).
func union(have, more []rsvp.Object) []rsvp.Object {
	for _, o := range more {
		if !slices.ContainsFunc(have, func(h rsvp.Object) bool { return sameObject(h, o) }) {
			have = append(have, o)
		}
	}
	return have
}
