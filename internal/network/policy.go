package network

import (
	"math"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/units"
)

// Quota bounds the reservations that are sent from somewhere. A bound that the
// operator did not set is the maximum: units.MaxBandwidth, or math.MaxInt.
type Quota struct {
	Bandwidth units.Bandwidth
	Flows     int
}

func (p place) quota(field string, spec *pb.Quota) Quota {
	q := Quota{Bandwidth: units.MaxBandwidth, Flows: math.MaxInt}
	if spec.GetBandwidth() != "" {
		q.Bandwidth, _ = p.within(field).bandwidth(&spec.Bandwidth)
	}
	if spec != nil && spec.Flows != nil {
		q.Flows = int(min(spec.GetFlows(), math.MaxInt32))
	}
	return q
}

// Preemption is the range of RFC 3181's priorities that a VPN is granted. Higher numbers win.
type Preemption struct {
	Min, Max uint16
	// OtherVPNs lets its flows preempt those of other VPNs.
	OtherVPNs bool
}

// Clamp returns t with its priorities inside the range, and the defending
// priority no lower than the preemption priority.
func (p Preemption) Clamp(t flow.Traits) flow.Traits {
	t.Preemption = min(max(t.Preemption, p.Min), p.Max)
	t.Defending = min(max(t.Defending, t.Preemption), p.Max)
	return t
}

func (p place) preemption(spec *pb.Preemption) Preemption {
	if spec == nil {
		return Preemption{}
	}
	low, high := p.within("preemption").priorities(spec.MinPriority, spec.MaxPriority, spec.MinPriority)
	return Preemption{Min: low, Max: high, OtherVPNs: spec.OtherVpns}
}

// priorities checks the fields min_priority and max_priority.
func (p place) priorities(from uint32, to *uint32, defaultTo uint32) (low, high uint16) {
	low = uint16(p.number("min_priority", &from, 0, 0, math.MaxUint16))
	return low, uint16(p.number("max_priority", to, defaultTo, uint32(low), math.MaxUint16))
}

// Limits keep one site from using up a PE.
type Limits struct {
	Rate   int // RSVP messages a second
	States int // Path states and reservation requests together
}

func (p place) limits(field string, spec *pb.SignalingLimits, inherited Limits) Limits {
	p = p.within(field)
	return Limits{
		Rate:   int(p.number("rate", ifSet(spec.GetRate()), uint32(inherited.Rate), 1, maxSignalingLimit)),
		States: int(p.number("states", ifSet(spec.GetStates()), uint32(inherited.States), 1, maxSignalingLimit)),
	}
}

// Proxy says which Paths of a site its PE answers itself (RFC 5946).
type Proxy struct {
	Outgoing, Incoming bool
	// ReturnPath has the PE send a Path for the return direction of each that it answers.
	ReturnPath bool
}

func (p place) proxy(spec *pb.Proxy) Proxy {
	proxy := Proxy{Outgoing: spec.GetOutgoing(), Incoming: spec.GetIncoming(), ReturnPath: spec.GetReturnPath()}
	if proxy.ReturnPath && !proxy.Outgoing && !proxy.Incoming {
		p.fault("proxy.return_path", "return_path applies to Paths that the PE answers: add \"outgoing: true\" or \"incoming: true\"")
	}
	return proxy
}
