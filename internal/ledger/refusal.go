package ledger

import (
	"fmt"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/units"
)

// Reason is the kind of a refusal.
type Reason int

// The reasons.
const (
	NoBandwidth Reason = iota + 1
	NoRoute
	Preempted
	Quota
	MTU
	Reduced         // an aggregate keeps Available, and only that (RFC 4495)
	TooManyMasks    // a booking's match would exceed flow.MaxMasks
	TooManyBookings // the VPN has its MaxBookings
)

// Refusal says why bandwidth was refused or taken away.
type Refusal struct {
	Reason  Reason
	Message string
	// The pool that was full, if one was, and what it was asked for and could give.
	Pool                 PoolID
	Requested, Available units.Bandwidth
	// PreemptingPriority is that of the flow which took the bandwidth, or 0 if none did.
	PreemptingPriority uint16
}

func (r *Refusal) Error() string { return r.Message }

// forRoom reports whether the request would pass if others gave way.
func (r *Refusal) forRoom() bool { return r.Reason == NoBandwidth || r.Reason == Quota }

func noRoute(format string, args ...any) *Refusal {
	return &Refusal{Reason: NoRoute, Message: fmt.Sprintf(format, args...)}
}

// tooBig refuses a flow whose packets would have to be fragmented (RFC 2211 §5).
func tooBig(p *pool, mtu uint32, c Claim) *Refusal {
	return &Refusal{
		Reason: MTU, Pool: p.id, Requested: c.Bandwidth,
		Message: fmt.Sprintf("%v carries packets of up to %d bytes, and the flow's have up to %d", p, mtu, c.Traits.MaxPacket),
	}
}

var apiReasons = map[Reason]pb.RefusalReason{
	NoBandwidth:     pb.RefusalReason_REFUSAL_REASON_NO_BANDWIDTH,
	NoRoute:         pb.RefusalReason_REFUSAL_REASON_NO_ROUTE,
	Preempted:       pb.RefusalReason_REFUSAL_REASON_PREEMPTED,
	Quota:           pb.RefusalReason_REFUSAL_REASON_QUOTA,
	MTU:             pb.RefusalReason_REFUSAL_REASON_MTU,
	Reduced:         pb.RefusalReason_REFUSAL_REASON_REDUCED,
	TooManyMasks:    pb.RefusalReason_REFUSAL_REASON_TOO_MANY_MASKS,
	TooManyBookings: pb.RefusalReason_REFUSAL_REASON_TOO_MANY_BOOKINGS,
}

// Proto returns the API's form of a refusal, or nil for nil.
func (r *Refusal) Proto() *pb.Refusal {
	if r == nil {
		return nil
	}
	out := &pb.Refusal{Reason: apiReasons[r.Reason], Message: r.Message}
	if r.Pool.Name != "" {
		out.Pool, out.RequestedBps, out.AvailableBps = r.Pool.String(), int64(r.Requested), int64(r.Available)
	}
	if r.PreemptingPriority > 0 {
		out.PreemptingPriority = new(uint32(r.PreemptingPriority))
	}
	return out
}

// A Denial is all that it takes to explain a refusal later. It never changes.
type Denial struct {
	Wish    Wish
	Refusal *Refusal
	// Pool is the refusal's, as it was then.
	Pool Pool
}
