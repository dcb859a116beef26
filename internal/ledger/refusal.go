package ledger

import (
	"fmt"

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
	Reduced // an aggregate keeps Available, and only that (RFC 4495)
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
