package ledger

import (
	"fmt"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// bookingCounts has the number of bookings that were made from each site. It goes by site, since
// an edit can move a site to another VPN and the register does not depend on the network.
type bookingCounts map[string]int

// add counts a claim in, or with -1 out. Only a booking's first claim counts, so a two-way booking is one.
func (counts bookingCounts) add(c *packedClaim, n int) {
	if c.owner.Booking == nil || c != &c.owner.claims[0] {
		return
	}
	site := c.leg.Value().from
	counts[site] += n
	if counts[site] == 0 {
		delete(counts, site)
	}
}

// BookingsOf is how many bookings count against a VPN's MaxBookings. It visits each of its sites.
func (l *Ledger) BookingsOf(vpn *network.VPN) int {
	total := 0
	for _, site := range vpn.Sites {
		total += l.register.booked[site.Name]
	}
	return total
}

// checkBookingCount refuses one more booking to a VPN that has all it may. Only a new booking
// meets it, so a VPN that has more than that keeps, renews and releases them.
func (l *Ledger) checkBookingCount(vpn *network.VPN) *Refusal {
	// Each booking is a claim on its VPN's quota, so a VPN with few claims is spared the visit to its sites.
	if l.Pool(PoolID{Kind: VPNQuota, Name: vpn.Name}).Claims < vpn.MaxBookings {
		return nil
	}
	held := l.BookingsOf(vpn)
	if held < vpn.MaxBookings {
		return nil
	}
	return &Refusal{Reason: TooManyBookings, Message: fmt.Sprintf(
		"VPN %s may have %d bookings, and has %d: release some, or raise its max_bookings", vpn.Name, vpn.MaxBookings, held)}
}
