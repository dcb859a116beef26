package signaling

import (
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// Decision answers the Hold with the same ID. Without an ID it is a notice that
// the controller has moved a flow, or has taken its claim or a part of it away.
type Decision struct {
	ID      uint64
	Flow    flow.ID     // in a notice
	Refusal *pb.Refusal // nil if the flow has what it asked for
	Tunnel  string
	Share   *Share // in place of a flow
}

// A setback is a fault, and the policy data that explains it to the receiver.
type setback struct {
	fault
	policy []rsvp.Object
}

var faults = map[pb.RefusalReason]fault{
	pb.RefusalReason_REFUSAL_REASON_NO_ROUTE:  errNoRoute,
	pb.RefusalReason_REFUSAL_REASON_PREEMPTED: {rsvp.CodePolicy, rsvp.PolicyPreempted},
	pb.RefusalReason_REFUSAL_REASON_QUOTA:     {rsvp.CodePolicy, rsvp.PolicyQuota},
	pb.RefusalReason_REFUSAL_REASON_MTU:       {rsvp.CodeAdmission, rsvp.AdmissionMTU},
	pb.RefusalReason_REFUSAL_REASON_REDUCED:   {rsvp.CodePolicy, rsvp.PolicyPartialPreempted},
}

func setbackOf(refusal *pb.Refusal) setback {
	s := setback{fault: errNoBandwidth} // also for a reason from a newer controller
	if f, known := faults[refusal.GetReason()]; known {
		s.fault = f
	}
	if refusal.PreemptingPriority != nil {
		// RFC 3181 §6: the victim learns what priority it lost to.
		winner := uint16(refusal.GetPreemptingPriority())
		priority := rsvp.Priority{Preemption: winner, Defending: winner, Error: rsvp.PriorityPreempted}
		s.policy, _ = rsvp.Policy{HasPriority: true, Priority: priority}.Objects() // only an application's name can fail
	}
	return s
}

// Decide takes a decision of the controller.
func (n *Node) Decide(d Decision) {
	defer n.workOffBacklog()
	if d.Share != nil {
		n.decideShare(d.ID, *d.Share)
		return
	}
	var s statement
	if d.ID != 0 {
		s = n.admission.answered(d.ID)
	} else {
		s.claim = n.admission.claims.get(d.Flow)
	}
	if t := n.tunnels.byName[d.Tunnel]; t != nil {
		d.Tunnel = t.Name // one copy for all its flows
	}
	c := s.claim
	if c != nil && d.ID != 0 && d.ID == c.latest {
		c.unsure, c.least = false, 0
	}
	switch {
	case c == nil || c.owner == nil:
	case s.asks && (!c.waiting() || c.question != d.ID):
		// It came too late, and the question has been taken back.
	case s.asks && d.Refusal == nil:
		n.outcomes.Admitted++
		c.held, c.tunnel = n.interned.holding(n.endWait(c)), d.Tunnel
		n.account(c)
		n.admitted(c.owner)
	case s.asks:
		n.outcomes.Refused++
		n.refused(c.owner, n.endWait(c), setbackOf(d.Refusal))
	case d.Refusal == nil:
		c.tunnel = d.Tunnel
		n.account(c)
		n.remapped(c.owner)
	case s.mayFitLater(d.Refusal):
		n.admission.backlog.crowdedOut = append(n.admission.backlog.crowdedOut, c)
	case d.Refusal.GetReason() == pb.RefusalReason_REFUSAL_REASON_REDUCED:
		n.reduced(c.owner, units.Bandwidth(d.Refusal.GetAvailableBps()), setbackOf(d.Refusal))
	default:
		n.revoked(c.owner, setbackOf(d.Refusal))
	}
}

// admitted takes the controller's yes.
func (n *Node) admitted(r *reservation) {
	if q := r.trial; q != nil {
		if q.granted = r.trialTerms; q.asked == q.granted {
			q.asked = nil
		}
	}
	r.trial, r.trialTerms = nil, nil
	n.remapped(r)
	n.settle(r)
}

// remapped sends the Path again if the final tunnel is not the one that it named (RFC 4804 §4.6).
func (n *Node) remapped(r *reservation) {
	n.review(r)
	for _, p := range r.paths() {
		if p.told = (fault{}); p.tunnel != n.tunnelOf(p) {
			n.forwardPath(p)
		}
	}
}

// refused takes the controller's no. What was in place stays (RFC 2205 §2.5).
func (n *Node) refused(r *reservation, wanted Demand, why setback) {
	q, t := r.trial, r.trialTerms
	r.trial, r.trialTerms = nil, nil
	if t == nil {
		r.denied = new(wanted)
		for _, q := range r.requests {
			n.sendResvErr(r, q, q.granted, why, rsvp.InPlace)
		}
	}
	if q != nil {
		var flags rsvp.ErrorFlags
		if r.claim.held.Bandwidth > 0 {
			flags = rsvp.InPlace
		}
		n.sendResvErr(r, q, t, why, flags)
		if q.asked == t {
			q.asked, q.confirm = nil, nil
		}
		if q.latest() == nil {
			n.withdraw(r, q, nil)
			return
		}
	}
	n.settle(r)
}

// reduced cuts an aggregate down to what preemption has left of it. RFC 4495
// §5: the receiver is told how much that is, and nothing is torn down.
func (n *Node) reduced(r *reservation, left units.Bandwidth, why setback) {
	rate := rsvp.RateOf(left)
	if kept, _ := rate.Bandwidth(); kept > left {
		rate *= 1 - 0x1p-23 // the wire's rate must not round up past the claim
	}
	if rate < 1 {
		n.revoked(r, why)
		return
	}
	r.claim.held.Bandwidth = min(r.claim.held.Bandwidth, left)
	n.account(&r.claim)
	for _, q := range r.requests {
		if q.granted == nil {
			continue
		}
		less := *q.granted
		less.senders = slices.Clone(less.senders)
		less.flowspec.TSpec.Rate, less.flowspec.RSpec.Rate = min(less.flowspec.TSpec.Rate, rate), min(less.flowspec.RSpec.Rate, rate)
		if less.flowspec != q.granted.flowspec {
			q.granted = &less
			n.sendResvErr(r, q, q.granted, why, rsvp.InPlace)
		}
	}
	n.settle(r)
}

// revoked ends a reservation that the controller has taken away, and tells both sides.
func (n *Node) revoked(r *reservation, why setback) {
	lostTunnel := r.claim.tunnel != "" && why.code != rsvp.CodePolicy && !r.session.proxied
	r.claim.held.Bandwidth = 0 // it is not the node's to repay
	n.account(&r.claim)
	for _, u := range r.upstreams {
		for _, p := range u.senders {
			if lostTunnel { // RFC 4804 §4.9
				n.sendPathErr(p, why.at(p.in, p.phop.Addr, 0), nil, nil)
				p.told = why.fault
			}
		}
	}
	for _, q := range slices.Clone(r.requests) {
		n.sendResvErr(r, q, q.latest(), why, 0)
		n.removeRequest(r, q)
	}
	n.afterRemoval(r, nil)
}
