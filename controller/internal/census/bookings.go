package census

import (
	"fmt"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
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
		case count == 0: // all are suspended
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

// suspendedBookings names one booking of each group that waits for the same tunnels.
func (c *Census) suspendedBookings(l *ledger.Ledger) {
	c.Reservations.Suspended = uint32(l.Suspensions())
	named := make(map[string]bool) // a two-way booking is in two groups
	for r, count := range l.SuspendedBookings {
		if named[r.Name] {
			continue
		}
		named[r.Name] = true
		c.concerns.add(bookingSuspended, r.Name, func() string {
			from, to := r.Ends()
			return because(fmt.Sprintf("bookings from %s to %s are suspended, %d in all", from[0], to, count), r.Booking.Suspension)
		})
	}
}
