package signaling

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A reservation is bandwidth for one sender or, in a shared style, for a
// session's senders together. It merges the requests of next hops, claims the
// result from the controller, and passes it on to previous hops.
type reservation struct {
	session   *session
	sender    *path // in the fixed-filter style
	requests  []*request
	claim     claim
	upstreams []*upstream

	// One request at a time is on trial, so that a refusal has a culprit.
	trial      *request
	trialTerms *terms
	// denied is a demand that no request caused, such as for a new sender, and
	// that was refused. It waits for the next refresh.
	denied *Demand

	stated   uint64 // the digest of what the data plane was told
	inReview bool
}

// newReservation returns nil if the flow has a claim through another port already.
func (n *Node) newReservation(s *session, style rsvp.Style, t *terms) *reservation {
	r := &reservation{session: s, claim: claim{style: style, held: nothing}}
	if style == rsvp.FixedFilter {
		r.sender = t.senders[0]
	}
	if !n.openClaim(r) {
		return nil
	}
	if r.sender != nil {
		r.sender.fixed = r
	} else {
		s.shared = r
	}
	s.style = style
	s.reservations++
	return r
}

func (r *reservation) style() rsvp.Style { return r.claim.style }

// flow returns what both PEs and the controller know the reservation by.
func (r *reservation) flow() flow.ID {
	id := flow.ID{Session: r.session.id, Style: r.style()}
	if r.sender != nil {
		id.Sender = r.sender.sender
	}
	return id
}

// paths returns the senders that a request could select.
func (r *reservation) paths() []*path {
	if r.sender != nil {
		return []*path{r.sender}
	}
	return r.session.paths
}

func (r *reservation) request(nhop netip.Addr) *request {
	if r != nil {
		for _, q := range r.requests {
			if q.nhop.Addr == nhop {
				return q
			}
		}
	}
	return nil
}

// conflicts reports whether another next hop has asked for a different service.
func (r *reservation) conflicts(q *request, f rsvp.FlowSpec) bool {
	differs := func(t *terms) bool { return t != nil && t.flowspec.Service != f.Service }
	return r != nil && slices.ContainsFunc(r.requests, func(other *request) bool {
		return other != q && (differs(other.granted) || differs(other.asked))
	})
}

// demand returns what the reservation needs if one request, which may be nil,
// gets what it asks and the others keep what they have. Each pool is claimed
// once, however many senders share it.
func (r *reservation) demand(trial *request) Demand {
	var d Demand
	var flowspec rsvp.FlowSpec
	var all []*terms
	for _, q := range r.requests {
		t := q.granted
		if q == trial {
			t = q.asked
		}
		if t != nil {
			flowspec, _ = flowspec.LUB(t.flowspec) // conflicts keeps the services equal
			all = append(all, t)
		}
	}
	var traffic rsvp.TSpec
	var first *path
	for _, p := range r.paths() {
		if !slices.ContainsFunc(all, func(t *terms) bool { return t.selects(r.style(), p) }) {
			continue
		}
		first, traffic = cmp.Or(first, p), traffic.Add(p.tspec)
		if p.in.isBooked() {
			d.From, d.NextHop, d.Tunnel = append(d.From, p.in.site.Name), p.farEnd(), p.needsTunnel(r.session.out)
		}
	}
	if out := r.session.out; out.isBooked() {
		d.To = out.Name()
	}
	if first == nil || len(d.From) == 0 && d.To == "" { // RFC 6016 §5.2.2: an ASBR may keep state and admit nothing
		return Demand{}
	}
	slices.Sort(d.From)
	d.From = slices.Compact(d.From)
	// RFC 4804 §4.6: the size follows from the flowspec and the senders' Tspecs.
	bandwidth, err := flowspec.Bandwidth(traffic)
	if err != nil { // the senders' sum is out of range, so it caps nothing
		bandwidth, _ = flowspec.Bandwidth(rsvp.TSpec{})
	}
	d.Bandwidth, d.Traits = max(bandwidth, 1), traitsOf(all, flowspec, first)
	return d
}

// farEnd returns the router at which a sender's flow leaves the backbone, unless a claim's receiving site says that.
func (p *path) farEnd() netip.Addr {
	switch out := p.session.out; {
	case out.isCore():
		return p.nextHop
	case out.isBooked():
		return netip.Addr{}
	default:
		return out.router.Address
	}
}

// retry is settle after a refresh from a next hop, which gives what was refused another chance.
func (n *Node) retry(r *reservation) {
	r.denied = nil
	// New terms replace what was refused upstream, so that is not worth another error.
	if !slices.ContainsFunc(r.requests, func(q *request) bool { return q.asked != nil }) {
		for _, u := range r.upstreams {
			u.advert.Retry()
		}
	}
	n.settle(r)
}

// settle brings the claim in line with the requests, and the previous hops in line with the claim.
func (n *Node) settle(r *reservation) {
	for !r.claim.waiting() {
		var trial *request
		if i := slices.IndexFunc(r.requests, func(q *request) bool { return q.asked != nil }); i >= 0 {
			trial = r.requests[i]
		}
		want := r.demand(trial)
		if r.claim.held.demand().covers(want) {
			n.shrinkClaim(&r.claim, want)
			if trial == nil {
				break
			}
			trial.granted, trial.asked = trial.asked, nil
			continue
		}
		if trial == nil && r.denied != nil && want.equal(*r.denied) {
			break
		}
		if n.spend(&r.claim, want) {
			n.remapped(r)
			continue
		}
		if r.trial, r.trialTerms = trial, nil; trial != nil {
			r.trialTerms = trial.asked
		}
		n.growClaim(&r.claim, want)
	}
	n.advertiseUpstream(r, nil)
}
