package ledger

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/flow"
)

// A pairIndex finds the bookings that protect packets, by sending site and then by receiving site.
// It lets a PE's bookings be listed, and their masks counted, without a visit to any other reservation.
type pairIndex map[string]map[string]*pairBookings

// pairBookings are the bookings that protect packets from one site to another. There is at least one.
type pairBookings struct {
	bookings map[*Reservation]struct{}
	masks    map[flow.Mask]int // how many of the bookings have each
	// suspended counts those that protect nothing at present. They keep their masks.
	suspended int
}

func (x pairIndex) add(r *Reservation) {
	for _, d := range r.Directions() {
		if x[d.From] == nil {
			x[d.From] = make(map[string]*pairBookings)
		}
		pair := x[d.From][d.To]
		if pair == nil {
			pair = &pairBookings{bookings: make(map[*Reservation]struct{}), masks: make(map[flow.Mask]int)}
			x[d.From][d.To] = pair
		}
		pair.bookings[r] = struct{}{}
		pair.masks[d.Match.Mask()]++
		if r.Suspended() {
			pair.suspended++
		}
	}
}

func (x pairIndex) remove(r *Reservation) {
	for _, d := range r.Directions() {
		pair, mask := x[d.From][d.To], d.Match.Mask()
		delete(pair.bookings, r)
		if r.Suspended() {
			pair.suspended--
		}
		pair.masks[mask]--
		if pair.masks[mask] == 0 {
			delete(pair.masks, mask)
		}
		if len(pair.bookings) == 0 {
			delete(x[d.From], d.To)
		}
		if len(x[d.From]) == 0 {
			delete(x, d.From)
		}
	}
}

func (x pairIndex) equal(other pairIndex) bool {
	samePair := func(a, b *pairBookings) bool {
		return maps.Equal(a.bookings, b.bookings) && maps.Equal(a.masks, b.masks) && a.suspended == b.suspended
	}
	return maps.EqualFunc(x, other, func(a, b map[string]*pairBookings) bool { return maps.EqualFunc(a, b, samePair) })
}

// MaskAdvice tells the caller of a booking that was refused for TooManyMasks what to do.
const MaskAdvice = "give it the same fields, prefix lengths and port ranges as one of them, release one that is alone with its mask, or make it hold-only"

// checkMasks refuses an order that would give a pair of sites more masks than a PE looks up.
func (x pairIndex) checkMasks(o Order) *Refusal {
	sites, full := x.fullPair(o)
	if !full {
		return nil
	}
	return &Refusal{Reason: TooManyMasks, Message: fmt.Sprintf(
		"the bookings from %s to %s already have %d masks, and this one would add another: %s",
		sites.From, sites.To, flow.MaxMasks, MaskAdvice)}
}

// fullPair returns the first direction of an order whose pair has no room for its mask.
func (x pairIndex) fullPair(o Order) (SitePair, bool) {
	if o.HoldOnly {
		return SitePair{}, false
	}
	for i, sites := range o.directions() {
		pair := x[sites[0]][sites[1]]
		mask := directionMatch(o.Match, o.Traits, i).Mask()
		if pair != nil && len(pair.masks) >= flow.MaxMasks && pair.masks[mask] == 0 {
			return SitePair{From: sites[0], To: sites[1]}, true
		}
	}
	return SitePair{}, false
}

// MaskHolders returns, in name order, the fewest bookings whose end frees a mask for an order
// that was refused for TooManyMasks. It visits every booking of the pair of sites.
func (l *Ledger) MaskHolders(o Order) []*Reservation {
	sites, full := l.register.pairs.fullPair(o)
	if !full {
		return nil
	}
	byMask := make(map[flow.Mask][]*Reservation)
	for r := range l.PairBookings(sites) {
		mask := r.DirectionFrom(sites.From).Match.Mask()
		byMask[mask] = append(byMask[mask], r)
	}
	rarest := slices.MinFunc(slices.Collect(maps.Keys(byMask)), func(a, b flow.Mask) int {
		return cmp.Or(cmp.Compare(len(byMask[a]), len(byMask[b])), a.Compare(b))
	})
	return inNameOrder(byMask[rarest])
}

// BookedPairs returns, in order, the pairs whose sending site is on a router and which have a booking that protects packets.
func (l *Ledger) BookedPairs(router string) []SitePair {
	pe := l.Network().Routers[router]
	if pe == nil {
		return nil
	}
	var pairs []SitePair
	for _, from := range pe.Sites {
		for _, to := range slices.Sorted(maps.Keys(l.register.pairs[from.Name])) {
			pairs = append(pairs, SitePair{From: from.Name, To: to})
		}
	}
	return pairs
}

// PairBookings yields, in no fixed order, the bookings that protect packets from one site to another.
func (l *Ledger) PairBookings(sites SitePair) iter.Seq[*Reservation] {
	return maps.Keys(l.register.pairs.bookings(sites))
}

// PairLen is how many of the bookings that PairBookings yields are not suspended.
func (l *Ledger) PairLen(sites SitePair) int {
	pair := l.register.pairs[sites.From][sites.To]
	if pair == nil {
		return 0
	}
	return len(pair.bookings) - pair.suspended
}

func (x pairIndex) bookings(sites SitePair) map[*Reservation]struct{} {
	if pair := x[sites.From][sites.To]; pair != nil {
		return pair.bookings
	}
	return nil
}
