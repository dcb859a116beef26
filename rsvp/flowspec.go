package rsvp

import (
	"fmt"

	"github.com/trunkline-sdn/trunkline/units"
)

// RSpec is the rate and slack that Guaranteed service asks for (RFC 2212).
type RSpec struct {
	Rate Rate // R
	// Slack is the delay in microseconds that the receiver can spare.
	Slack uint32 // S
}

// FlowSpec is what a receiver asks for. It is comparable, and absent when
// Service is zero.
type FlowSpec struct {
	Service Service
	TSpec   TSpec
	// RSpec is zero unless the service is Guaranteed.
	RSpec RSpec
}

func (f FlowSpec) String() string {
	switch f.Service {
	case 0:
		return "no flowspec"
	case Guaranteed:
		return fmt.Sprintf("%v %v R %v slack %dus", f.Service, f.TSpec, f.RSpec.Rate, f.RSpec.Slack)
	}
	return fmt.Sprintf("%v %v", f.Service, f.TSpec)
}

// Validate returns a *RejectError if f breaks the rules of its service.
func (f FlowSpec) Validate() error {
	if err := f.Service.checkSupported(); err != nil {
		return err
	}
	if err := f.TSpec.check(); err != nil {
		return trafficError(TrafficBadFlowSpec, "%v", err)
	}
	switch t := f.TSpec; {
	case f.Service == ControlledLoad: // RFC 2211 §5: the peak may be ignored.
	case t.Peak != 0 && t.Peak < t.Rate:
		return trafficError(TrafficBadFlowSpec, "the peak %v is below the rate %v", t.Peak, t.Rate)
	case !nonNegative(float32(f.RSpec.Rate)) || f.RSpec.Rate < t.Rate || f.RSpec.Rate > maxRate:
		return trafficError(TrafficBadFlowSpec, "the reserved rate %v is not between the token rate %v and 40 terabytes/s", f.RSpec.Rate, t.Rate)
	}
	return nil
}

func (s Service) checkSupported() error {
	if s != ControlledLoad && s != Guaranteed {
		return trafficError(TrafficServiceUnsupported, "%v", s)
	}
	return nil
}

// Bandwidth returns what a link must set aside for f, given the sum of the
// Tspecs of the senders that f selects; pass the zero TSpec if that is unknown.
// Controlled-Load needs no more than the senders can send (RFC 2211 §8).
// Guaranteed needs R whatever they send, since R sets the delay (RFC 2212).
// The error is a *RejectError.
func (f FlowSpec) Bandwidth(senders TSpec) (units.Bandwidth, error) {
	if err := f.Validate(); err != nil {
		return 0, err
	}
	switch {
	case f.Service == Guaranteed:
		return f.RSpec.Rate.Bandwidth()
	case senders == TSpec{}:
		return f.TSpec.Rate.Bandwidth()
	case !senders.comparable() || senders.Rate < minRate:
		// A sum may be above the range of one Tspec, so only these are refused.
		return 0, senders.Validate()
	}
	return min(f.TSpec.Rate, senders.Rate).Bandwidth()
}

// Covers reports whether f has g's service and is as good or better.
func (f FlowSpec) Covers(g FlowSpec) bool {
	return f.Service == g.Service && f.TSpec.Covers(g.TSpec) && f.RSpec.Rate >= g.RSpec.Rate && f.RSpec.Slack <= g.RSpec.Slack
}

// LUB returns the least upper bound: the smallest flowspec that covers both.
// Here and in Merge and GLB an absent flowspec yields the other, and two
// different services yield a *RejectError.
func (f FlowSpec) LUB(g FlowSpec) (FlowSpec, error) {
	return combine(f, g, func(t, u TSpec, r, s RSpec) (TSpec, RSpec) {
		return TSpec{max(t.Rate, u.Rate), max(t.Burst, u.Burst), max(t.Peak, u.Peak), min(t.MinUnit, u.MinUnit), max(t.MaxPacket, u.MaxPacket)},
			RSpec{max(r.Rate, s.Rate), min(r.Slack, s.Slack)}
	})
}

// Merge returns the flowspec to send upstream for two reservations. It is the
// LUB with the smaller packet size, which both branches can carry (RFC 2211 §8).
func (f FlowSpec) Merge(g FlowSpec) (FlowSpec, error) {
	merged, err := f.LUB(g)
	if size := min(f.TSpec.MaxPacket, g.TSpec.MaxPacket); err == nil && size != 0 {
		merged.TSpec.MaxPacket = size
		merged.TSpec.MinUnit = min(merged.TSpec.MinUnit, size)
	}
	return merged, err
}

// GLB returns the greatest lower bound: the largest flowspec that both cover,
// as blockade state needs it (RFC 2205 §3.5). Where the bound's minimum policed
// unit would pass its packet size it is cut to that, to keep the result valid.
func (f FlowSpec) GLB(g FlowSpec) (FlowSpec, error) {
	return combine(f, g, func(t, u TSpec, r, s RSpec) (TSpec, RSpec) {
		low := TSpec{min(t.Rate, u.Rate), min(t.Burst, u.Burst), min(t.Peak, u.Peak), max(t.MinUnit, u.MinUnit), min(t.MaxPacket, u.MaxPacket)}
		if low.MaxPacket != 0 {
			low.MinUnit = min(low.MinUnit, low.MaxPacket)
		}
		return low, RSpec{min(r.Rate, s.Rate), max(r.Slack, s.Slack)}
	})
}

func combine(f, g FlowSpec, rule func(t, u TSpec, r, s RSpec) (TSpec, RSpec)) (FlowSpec, error) {
	switch {
	case f.Service == 0:
		return g, nil
	case g.Service == 0:
		return f, nil
	case f.Service != g.Service:
		return FlowSpec{}, trafficError(TrafficServiceConflict, "%v and %v", f.Service, g.Service)
	}
	f.TSpec, f.RSpec = rule(f.TSpec, g.TSpec, f.RSpec, g.RSpec)
	// One side may leave unstated a bound that the other side's values now pass.
	if t := &f.TSpec; t.Peak != 0 && f.Service == Guaranteed {
		t.Peak = max(t.Peak, t.Rate)
	}
	return f, nil
}

// ParseFlowSpec reads a FLOWSPEC object. It refuses unknown services, negative
// values and NaN, and leaves the other rules to Validate.
func ParseFlowSpec(o Object) (FlowSpec, error) {
	if o.Class != ClassFlowSpec || o.CType != ctypeIntServ {
		return FlowSpec{}, o.unknownCType()
	}
	fragment, err := firstFragment(o, TrafficBadFlowSpec)
	if err != nil {
		return FlowSpec{}, err
	}
	f := FlowSpec{Service: Service(fragment.number)}
	if err = f.Service.checkSupported(); err != nil {
		return FlowSpec{}, err
	}
	if f.TSpec, err = parseTokenBucket(fragment, TrafficBadFlowSpec); err != nil {
		return FlowSpec{}, err
	}
	if f.Service == Guaranteed {
		p := fragment.parameter(paramRSpec)
		if len(p) != 8 || !nonNegative(floatAt(p)) {
			return FlowSpec{}, trafficError(TrafficBadFlowSpec, "the RSpec is missing, negative or not a number")
		}
		f.RSpec = RSpec{Rate: Rate(floatAt(p)), Slack: be.Uint32(p[4:])}
	}
	return f, nil
}

// Append appends a FLOWSPEC object to b.
func (f FlowSpec) Append(b []byte) []byte {
	if f.Service != Guaranteed {
		return f.TSpec.appendAs(b, ClassFlowSpec, f.Service, 0)
	}
	b = appendBlockHeader(f.TSpec.appendAs(b, ClassFlowSpec, f.Service, 3), paramRSpec, 0, 2)
	return be.AppendUint32(appendFloat(b, f.RSpec.Rate), f.RSpec.Slack)
}
