package ledger

import (
	"slices"
	"strings"
	"unique"

	"github.com/tidwall/btree"

	"github.com/trunkline-sdn/trunkline/units"
)

// A register holds every reservation, in the orders that do not depend on the network.
// So a standby can keep one up to date, and take over without visiting a reservation.
type register struct {
	byName   index
	bookings *btree.BTreeG[*Reservation] // those that expire, soonest first
	cohorts  map[unique.Handle[leg]]*cohort
	byRouter cohortIndex
	bySite   cohortIndex
	// suspended has the cohorts of suspended bookings by their tail-ends, and suspensions counts those bookings.
	suspended   cohortIndex
	suspensions int
	pairs       pairIndex
	booked      bookingCounts
}

// A cohort is the claims that have one leg, and so take from the same pools.
type cohort struct {
	leg       unique.Handle[leg]
	claims    []*packedClaim // each knows its slot
	bandwidth units.Bandwidth
}

// A cohortIndex finds cohorts by the name of a router or site.
type cohortIndex map[string]map[*cohort]struct{}

func (x cohortIndex) add(name string, k *cohort) {
	if x[name] == nil {
		x[name] = make(map[*cohort]struct{})
	}
	x[name][k] = struct{}{}
}

func (x cohortIndex) remove(name string, k *cohort) {
	delete(x[name], k)
	if len(x[name]) == 0 {
		delete(x, name)
	}
}

func newRegister() *register {
	return &register{
		byName:    newIndex(),
		bookings:  btree.NewBTreeGOptions(expiresBefore, btree.Options{NoLocks: true}),
		cohorts:   make(map[unique.Handle[leg]]*cohort),
		byRouter:  make(cohortIndex),
		suspended: make(cohortIndex),
		bySite:    make(cohortIndex),
		pairs:     make(pairIndex),
		booked:    make(bookingCounts),
	}
}

// replace puts one version of a reservation in the place of another. Either may be nil.
func (g *register) replace(before, after *Reservation) {
	if after != nil {
		g.byName.set(after)
		for i := range after.claims {
			g.join(&after.claims[i])
		}
	} else if before != nil {
		g.byName.delete(before.Name)
	}
	if before != nil {
		for i := range before.claims {
			g.leave(&before.claims[i])
		}
		if before.Booking != nil {
			g.bookings.Delete(before)
			g.pairs.remove(before)
		}
	}
	if after != nil && after.Booking != nil {
		g.bookings.Set(after)
		g.pairs.add(after)
	}
}

func (g *register) join(c *packedClaim) {
	g.countSuspension(c, 1)
	k := g.cohorts[c.leg]
	if k == nil {
		k = &cohort{leg: c.leg}
		g.cohorts[c.leg] = k
		g.byRouter.add(c.router(), k)
		if leg := c.leg.Value(); leg.suspended {
			g.suspended.add(leg.toward, k)
		}
		for site := range k.sum().Sites {
			g.bySite.add(site, k)
		}
	}
	c.slot, k.claims = uint32(len(k.claims)), append(k.claims, c)
	k.bandwidth += c.bandwidth
	g.booked.add(c, 1)
}

// countSuspension goes by a booking's first claim, so that a two-way booking is one.
func (g *register) countSuspension(c *packedClaim, n int) {
	if c.owner.Suspended() && c == &c.owner.claims[0] {
		g.suspensions += n
	}
}

func (g *register) leave(c *packedClaim) {
	g.countSuspension(c, -1)
	g.booked.add(c, -1)
	k := g.cohorts[c.leg]
	last := len(k.claims) - 1
	k.claims[c.slot] = k.claims[last]
	k.claims[c.slot].slot = c.slot
	k.claims[last], k.claims = nil, k.claims[:last]
	switch k.bandwidth -= c.bandwidth; {
	case last == 0:
		delete(g.cohorts, c.leg)
		g.byRouter.remove(c.router(), k)
		g.suspended.remove(c.leg.Value().toward, k)
		for site := range k.sum().Sites {
			g.bySite.remove(site, k)
		}
	case last < cap(k.claims)/4:
		k.claims = slices.Clone(k.claims)
	}
}

// sum returns one claim for all the cohort's bandwidth.
func (k *cohort) sum() Claim {
	c := k.leg.Value().claim()
	c.Bandwidth = k.bandwidth
	return c
}

// where returns, in name order, the reservations with a claim whose leg passes a test.
func (g *register) where(test func(Claim) bool) []*Reservation {
	var found []*Reservation
	for _, k := range g.cohorts {
		if test(k.sum()) {
			for _, c := range k.claims {
				found = append(found, c.owner)
			}
		}
	}
	return inNameOrder(found)
}

func inNameOrder(all []*Reservation) []*Reservation {
	slices.SortFunc(all, func(a, b *Reservation) int { return strings.Compare(a.Name, b.Name) })
	return slices.Compact(all)
}
