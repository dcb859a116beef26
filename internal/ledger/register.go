package ledger

import (
	"encoding/binary"
	"iter"
	"slices"
	"strings"
	"unique"

	"github.com/tidwall/btree"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/units"
)

// A register holds every reservation, in the orders that do not depend on the network.
// So a standby can keep one up to date, and take over without visiting a reservation.
type register struct {
	byName   *btree.BTreeG[entry]
	bookings *btree.BTreeG[*Reservation] // those that expire, soonest first
	cohorts  map[unique.Handle[leg]]*cohort
	byRouter map[string]map[*cohort]struct{}
	sought   Reservation // spares each search an allocation
}

// An entry has enough of a name that a search seldom has to fetch it from memory.
type entry struct {
	start uint64
	*Reservation
}

// A cohort is the claims that have one leg, and so take from the same pools.
type cohort struct {
	leg       unique.Handle[leg]
	claims    []*packedClaim // each knows its slot
	bandwidth units.Bandwidth
}

func newRegister() *register {
	unlocked := btree.Options{NoLocks: true}
	byName := func(a, b entry) bool { return a.start < b.start || a.start == b.start && a.Name < b.Name }
	return &register{
		byName:   btree.NewBTreeGOptions(byName, unlocked),
		bookings: btree.NewBTreeGOptions(expiresBefore, unlocked),
		cohorts:  make(map[unique.Handle[leg]]*cohort),
		byRouter: make(map[string]map[*cohort]struct{}),
	}
}

// entryOf numbers names in their order: by the prefix, and then by the seven bytes after it.
func entryOf(r *Reservation) entry {
	var start [8]byte
	for _, prefix := range [...]string{flow.BookingPrefix, flow.Prefix} {
		if rest, ok := strings.CutPrefix(r.Name, prefix); ok {
			start[0]++
			copy(start[1:], rest)
		} else if r.Name > prefix {
			start[0] += 2
		}
	}
	return entry{binary.BigEndian.Uint64(start[:]), r}
}

func (g *register) find(name string) *Reservation {
	g.sought.Name = name
	found, _ := g.byName.Get(entryOf(&g.sought))
	return found.Reservation
}

func (g *register) from(name string) iter.Seq[*Reservation] {
	return func(yield func(*Reservation) bool) {
		g.byName.Ascend(entryOf(&Reservation{Name: name}), func(e entry) bool { return yield(e.Reservation) })
	}
}

// replace puts one version of a reservation in the place of another. Either may be nil.
func (g *register) replace(before, after *Reservation) {
	if after != nil {
		g.byName.Set(entryOf(after))
		for i := range after.claims {
			g.join(&after.claims[i])
		}
	} else if before != nil {
		g.byName.Delete(entryOf(before))
	}
	if before != nil {
		for i := range before.claims {
			g.leave(&before.claims[i])
		}
		if before.Booking != nil {
			g.bookings.Delete(before)
		}
	}
	if after != nil && after.Booking != nil {
		g.bookings.Set(after)
	}
}

func (g *register) join(c *packedClaim) {
	k := g.cohorts[c.leg]
	if k == nil {
		k = &cohort{leg: c.leg}
		router := c.router()
		if g.byRouter[router] == nil {
			g.byRouter[router] = make(map[*cohort]struct{})
		}
		g.cohorts[c.leg], g.byRouter[router][k] = k, struct{}{}
	}
	c.slot, k.claims = uint32(len(k.claims)), append(k.claims, c)
	k.bandwidth += c.bandwidth
}

func (g *register) leave(c *packedClaim) {
	k := g.cohorts[c.leg]
	last := len(k.claims) - 1
	k.claims[c.slot] = k.claims[last]
	k.claims[c.slot].slot = c.slot
	k.claims[last], k.claims = nil, k.claims[:last]
	switch k.bandwidth -= c.bandwidth; {
	case last == 0:
		delete(g.cohorts, c.leg)
		if delete(g.byRouter[c.router()], k); len(g.byRouter[c.router()]) == 0 {
			delete(g.byRouter, c.router())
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
