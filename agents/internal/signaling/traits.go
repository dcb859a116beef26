package signaling

import (
	"cmp"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// traits returns what one message says of a session's flow.
func (e *extras) traits(s rsvp.Session) flow.Traits {
	policy := e.understood
	t := flow.Traits{Application: policy.Application, Preemption: policy.Priority.Preemption, Defending: policy.Priority.Defending}
	t.DSCP, t.HasDSCP = dscpOf(s, e.opaque.other)
	return t
}

func dscpOf(s rsvp.Session, objects []rsvp.Object) (uint8, bool) {
	switch {
	case s.Kind == rsvp.SessionAggregate:
		return s.DSCP & 0x3f, true
	case s.Kind == rsvp.SessionGenericAggregate && s.PHB&1 == 0: // RFC 3140 §2: a standard PHB is named by its DSCP
		return uint8(s.PHB >> 10), true
	}
	for _, o := range objects {
		if o.Class == rsvp.ClassDClass && o.CType == 1 && len(o.Body) >= 4 {
			return o.Body[3] & 0x3f, true // RFC 2996 §3: the first is the one to use
		}
	}
	return 0, false
}

// traitsOf merges what the requests for a reservation say, given their merged
// flowspec. What no request says is taken from the Path of its first sender.
func traitsOf(requests []*terms, merged rsvp.FlowSpec, first *path) flow.Traits {
	t := flow.Traits{Guaranteed: merged.Service == rsvp.Guaranteed, MaxPacket: merged.TSpec.MaxPacket}
	id, ranked := first.session.id, false
	fill := func(from flow.Traits) {
		if t.Application = cmp.Or(t.Application, from.Application); !t.HasDSCP {
			t.DSCP, t.HasDSCP = from.DSCP, from.HasDSCP
		}
	}
	for _, r := range requests {
		own, policy := r.traits(id), r.understood
		fill(own)
		if ranked = ranked || policy.HasPriority; ranks(r, policy.Priority.Merge, requests) {
			t.Preemption, t.Defending = max(t.Preemption, own.Preemption), max(t.Defending, own.Defending)
		}
	}
	sender := first.traits(id)
	if fill(sender); !ranked {
		t.Preemption, t.Defending = sender.Preemption, sender.Defending
	}
	return t
}

// ranks reports whether a request's priority counts in a merged reservation (RFC 3181 §5.1).
func ranks(r *terms, strategy rsvp.MergeStrategy, all []*terms) bool {
	for _, other := range all {
		if other.flowspec != r.flowspec && strategy != rsvp.MergeHighestPriority &&
			(strategy == rsvp.MergeForceError || other.flowspec.Covers(r.flowspec)) {
			return false
		}
	}
	return true
}
