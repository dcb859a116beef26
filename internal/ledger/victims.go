package ledger

import (
	"cmp"
	"slices"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// With one shortage, the largest claims are the fewest that will do. With several,
// that is a covering problem, and these bound the work that is spent on it.
const (
	// lookahead is how many further claims of each pool are tried for a victim that would serve the others too.
	lookahead = 256
	// searchSteps bounds the search for fewer victims than the greedy choice.
	searchSteps = 50_000
)

// A victim is a reservation that could give way.
type victim struct {
	reservation *Reservation
	loses       []bool // by claim
	cause       *shortage
	// Of the claims that it was chosen for: the strongest priority, and the largest bandwidth.
	defending uint16
	bandwidth units.Bandwidth

	relief amounts
	score  float64 // the shares of the shortages that it makes up, summed
}

// amounts has one number for each shortage of a raid.
type amounts []int64

func (a amounts) add(b amounts) {
	for i := range a {
		a[i] += b[i]
	}
}

func (a amounts) subtract(b amounts) {
	for i := range a {
		a[i] -= b[i]
	}
}

func (a amounts) covers(lacking amounts) bool {
	for i := range a {
		if a[i] < lacking[i] {
			return false
		}
	}
	return true
}

func (a amounts) helps(lacking amounts) bool {
	for i := range a {
		if a[i] > 0 && lacking[i] > 0 {
			return true
		}
	}
	return false
}

func (a amounts) met() bool { return slices.Max(a) <= 0 }

// lacking is what the pools would still lack without some victims. A surplus is negative.
func (r *raid) lacking(victims []*victim) amounts {
	lacking := make(amounts, len(r.shortages))
	for i, s := range r.shortages {
		lacking[i] = s.amount
	}
	for _, v := range victims {
		lacking.subtract(v.relief)
	}
	return lacking
}

// relief is what the shortages gain if a victim is cut to some bandwidth. What exceeds a shortage does not count.
func (r *raid) relief(v *victim, keep units.Bandwidth) amounts {
	relief := make(amounts, len(r.shortages))
	for i, c := range v.reservation.Claims() {
		if !v.loses[i] || c.Bandwidth <= keep {
			continue
		}
		pools := r.books.poolsOf(make([]*pool, 0, usualPools), c)
		for j, s := range r.shortages {
			if slices.Contains(pools, s.pool) && (keep == 0 || !s.flows) {
				relief[j] = min(relief[j]+s.worth(1, c.Bandwidth-keep), s.amount)
			}
		}
	}
	return relief
}

// lose marks a claim as preempted. The rest of its reservation is then of no
// use and goes too, unless it still serves the senders at another PE. Only a
// shared one can: a sender's further claims are those of ASBRs on its way.
func (v *victim) lose(c *packedClaim, from *band) {
	v.defending, v.bandwidth = max(v.defending, from.defending), max(v.bandwidth, c.bandwidth)
	claims, alone := v.reservation.claims, false
	for i := range claims {
		v.loses[i] = v.loses[i] || &claims[i] == c
		alone = alone || v.reservation.Flow.Style != rsvp.FixedFilter && !c.receives() && !v.loses[i] && claims[i].sends()
	}
	for i := range claims {
		v.loses[i] = v.loses[i] || !alone
	}
}

func newVictim(r *Reservation, cause *shortage) *victim {
	return &victim{reservation: r, loses: make([]bool, len(r.claims)), cause: cause}
}

// milder orders victims by the harm of losing them.
func milder(a, b *victim) int {
	return cmp.Or(cmp.Compare(a.defending, b.defending), cmp.Compare(a.bandwidth, b.bandwidth), youngestFirst(a.reservation, b.reservation))
}

// chooseVictims needs bands that hold enough for every shortage.
func (r *raid) chooseVictims() {
	candidates := r.candidates()
	lacking := r.lacking(nil)
	for _, v := range candidates {
		if v.relief.helps(lacking) {
			r.victims = append(r.victims, v)
			lacking.subtract(v.relief)
		}
	}
	if len(r.shortages) > 1 {
		r.searchFewer(candidates)
	}
	r.spareNeedless()
	r.softenLast(candidates)
	r.spareNeedless() // the new last victim may give more to some shortage
}

// candidates takes from each band its largest claims, until they alone would do. The most useful come first.
func (r *raid) candidates() []*victim {
	var all []*victim
	known := make(map[*Reservation]*victim)
	for i := range r.shortages {
		s, further := &r.shortages[i], 0
		if len(r.shortages) > 1 || s.pool.isQuota() { // a two-way booking is in a quota twice
			further = lookahead
		}
		for _, band := range s.bands {
			lacking := s.amount
			band.claims.Scan(func(c *packedClaim) bool {
				if known[c.owner] == nil {
					known[c.owner] = newVictim(c.owner, s)
					all = append(all, known[c.owner])
				}
				known[c.owner].lose(c, band)
				if lacking <= 0 {
					further--
				}
				lacking -= s.worth(1, c.bandwidth)
				return lacking > 0 || further > 0
			})
		}
	}
	for _, v := range all {
		v.relief = r.relief(v, 0)
		for i, s := range r.shortages {
			v.score += float64(v.relief[i]) / float64(s.amount)
		}
	}
	slices.SortFunc(all, func(a, b *victim) int {
		return cmp.Or(cmp.Compare(b.score, a.score), cmp.Compare(a.defending, b.defending), slices.Compare(b.relief, a.relief), milder(a, b))
	})
	return all
}

// searchFewer looks, by branch and bound, for ever smaller sets of victims.
func (r *raid) searchFewer(candidates []*victim) {
	// most[i] is the most that any candidate from i on gives to each shortage.
	most := make([]amounts, len(candidates))
	for i, v := range slices.Backward(candidates) {
		most[i] = slices.Clone(v.relief)
		for j := 0; i+1 < len(most) && j < len(v.relief); j++ {
			most[i][j] = max(most[i][j], most[i+1][j])
		}
	}
	lacking, steps := r.lacking(nil), searchSteps
	var chosen []*victim
	hopeless := func(i int) bool {
		places := int64(len(r.victims) - 1 - len(chosen))
		for j, n := range lacking {
			if n > 0 && (most[i][j] == 0 || (n+most[i][j]-1)/most[i][j] > places) {
				return true
			}
		}
		return false
	}
	var extend func(from int)
	extend = func(from int) {
		if lacking.met() {
			r.victims = slices.Clone(chosen)
			return
		}
		for i := from; i < len(candidates) && steps > 0 && !hopeless(i); i++ {
			v := candidates[i]
			if steps--; !v.relief.helps(lacking) || i > from && slices.Equal(v.relief, candidates[i-1].relief) {
				continue
			}
			chosen = append(chosen, v)
			lacking.subtract(v.relief)
			extend(i + 1)
			lacking.add(v.relief)
			chosen = chosen[:len(chosen)-1]
		}
	}
	extend(0)
}

// spareNeedless lets off each victim without which the others would do.
func (r *raid) spareNeedless() {
	lacking := r.lacking(r.victims)
	r.victims = slices.DeleteFunc(r.victims, func(v *victim) bool {
		if lacking.add(v.relief); lacking.met() {
			return true
		}
		lacking.subtract(v.relief)
		return false
	})
}

// softenLast replaces the last victim by the mildest that would do in its
// place, so that a call does not end a video where another call would do.
func (r *raid) softenLast(candidates []*victim) {
	last := len(r.victims) - 1
	lacking := r.lacking(r.victims[:last])
	taken := make(map[*Reservation]bool, last)
	for _, v := range r.victims[:last] {
		taken[v.reservation] = true
	}
	for i := range r.shortages {
		s, least := &r.shortages[i], units.Bandwidth(1)
		if !s.flows {
			least = max(least, units.Bandwidth(lacking[i]))
		}
		for _, band := range s.bands {
			if c := band.tightest(least); c != nil {
				v := newVictim(c.owner, s)
				v.lose(c, band)
				v.relief = r.relief(v, 0)
				candidates = append(candidates, v)
			}
		}
	}
	for _, v := range candidates {
		if !taken[v.reservation] && v.relief.covers(lacking) && milder(v, r.victims[last]) < 0 {
			r.victims[last] = v
		}
	}
}
