package ledger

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
