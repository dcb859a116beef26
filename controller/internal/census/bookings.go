package census

import (
	"fmt"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
)

// BookingDirections counts the directions of the bookings that are to protect packets, by what their sending PEs do.
type BookingDirections struct {
	Enforced, Unknown uint32
	// NotEnforced are at agents that forward packets, and SignalOnly at those that forward none.
	NotEnforced, SignalOnly uint32
}

// bookingsFrom counts the bookings from a router's sites, a pair of sites at a time.
func (c *Census) bookingsFrom(s *engine.State, router string) {
	var signalOnly engine.Enforcement
	for _, pair := range s.Ledger.BookedPairs(router) {
		count, e := uint32(s.Ledger.PairLen(pair)), s.PairEnforcement(pair)
		switch {
		case e.State == pb.Enforcement_ENFORCEMENT_ENFORCED:
			c.Bookings.Enforced += count
		case e.State == pb.Enforcement_ENFORCEMENT_UNKNOWN: // an absent agent is a concern of its own
			c.Bookings.Unknown += count
		case !s.Agent(router).Report.GetForwarding():
			c.Bookings.SignalOnly += count
			signalOnly = e
		default:
			c.Bookings.NotEnforced += count
			c.concerns.add(bookingUnenforced, router, func() string {
				return fmt.Sprintf("the bookings from %s to %s are not enforced: %s", pair.From, pair.To, e.Reason)
			})
		}
	}
	if signalOnly.Reason != "" {
		c.concerns.add(bookingSignalOnly, router, func() string { return because("bookings are not enforced", signalOnly.Reason) })
	}
}
