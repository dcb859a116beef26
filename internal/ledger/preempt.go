package ledger

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/trunkline-sdn/trunkline/units"
)

// A shortage is what one pool lacks for the claims that are wanted.
type shortage struct {
	pool   *pool
	flows  bool // it lacks places for flows, and not bandwidth
	amount int64
	// The wanted claim's preemption priority, and the bands that it may take from, weakest first.
	priority uint16
	bands    []*band
}

// worth is what some claims, of some bandwidth together, would make up of the shortage.
func (s *shortage) worth(claims int, bandwidth units.Bandwidth) int64 {
	if s.flows {
		return int64(claims)
	}
	return int64(bandwidth)
}

// A raid is a way to make room by preemption. Working it out changes nothing.
type raid struct {
	books     *books
	shortages []shortage
	ceiling   int // the highest defending priority that has to give way, or -1 if none does
	victims   []*victim
}

// preempt admits claims that there is no room for by taking it from weaker
// ones (RFC 3181 §2). Unless all the claims then fit, it changes nothing and
// returns nil. Their own reservation, which may be nil, is never a victim.
func (l *Ledger) preempt(own *Reservation, wanted []Claim) []Claim {
	b := l.books
	if !l.outranksAny(wanted) {
		return nil
	}
	b.unrank(own)
	defer b.rank(own)

	claims := slices.Clone(wanted)
	var best *raid
	for i := range claims {
		if claims[i].Tunnel, best = b.mildestRaid(claims[i]); best == nil {
			return nil
		}
	}
	if len(claims) > 1 { // the directions of a booking may share their quota, and their victims
		if best = b.planRaid(claims); best == nil {
			return nil
		}
	}
	for _, change := range best.changes() {
		b.release(change.Before.Claims()...)
		if change.After != nil {
			b.restore(change.After.Claims()...)
		}
		l.record(change)
	}
	b.restore(claims...)
	return claims
}

// outranksAny reports whether one of some claims has a priority that can preempt at all.
func (l *Ledger) outranksAny(claims []Claim) bool {
	return slices.ContainsFunc(claims, func(c Claim) bool { return l.Clamped(c).Preemption > 0 })
}

// mildestRaid picks the tunnel on which a claim does the least harm.
func (b *books) mildestRaid(c Claim) (tunnel string, best *raid) {
	tunnels, _ := b.candidates(c)
	for _, c.Tunnel = range tunnels {
		r := b.planRaid([]Claim{c})
		if r != nil && (best == nil || cmp.Or(cmp.Compare(r.ceiling, best.ceiling), cmp.Compare(len(r.victims), len(best.victims))) < 0) {
			tunnel, best = c.Tunnel, r
		}
	}
	return tunnel, best
}

// planRaid returns nil if no victims would be enough. It goes no higher in
// priority than it must: a stronger victim would only come back and preempt
// the weaker flows that had been spared. Up to there it takes as few as will do.
func (b *books) planRaid(claims []Claim) *raid {
	r := &raid{books: b, shortages: b.shortages(claims), ceiling: -1}
	for _, s := range r.shortages {
		lacking := s.amount
		enough := slices.IndexFunc(s.bands, func(b *band) bool {
			lacking -= s.worth(b.claims.Len(), b.used)
			return lacking <= 0
		})
		if enough < 0 {
			return nil
		}
		r.ceiling = max(r.ceiling, int(s.bands[enough].defending))
	}
	for i := range r.shortages {
		s := &r.shortages[i]
		s.bands = slices.DeleteFunc(s.bands, func(b *band) bool { return int(b.defending) > r.ceiling })
	}
	if len(r.shortages) > 0 {
		r.chooseVictims()
	}
	return r
}

func (b *books) shortages(claims []Claim) []shortage {
	b.restore(claims...)
	defer b.release(claims...)
	var all []shortage
	for _, c := range claims {
		vpn, traits := b.standing(c)
		for _, p := range b.poolsOf(make([]*pool, 0, usualPools), c) {
			if p.Free() >= 0 && p.Claims <= p.maxClaims || slices.ContainsFunc(all, func(s shortage) bool { return s.pool == p }) {
				continue
			}
			var weaker []*band
			for _, band := range b.bandsOf(p) {
				if band.defending < traits.Preemption && (band.vpn == vpn.Name || vpn.Preemption.OtherVPNs) {
					weaker = append(weaker, band)
				}
			}
			if p.Free() < 0 {
				all = append(all, shortage{pool: p, amount: int64(-p.Free()), priority: traits.Preemption, bands: weaker})
			}
			if p.Claims > p.maxClaims {
				all = append(all, shortage{pool: p, flows: true, amount: int64(p.Claims - p.maxClaims), priority: traits.Preemption, bands: slices.Clone(weaker)})
			}
		}
	}
	return all
}

// changes says what becomes of each victim. An aggregate loses only what is
// still needed once the other victims have gone (RFC 4495 §5).
func (r *raid) changes() []Change {
	changes := make([]Change, len(r.victims))
	lacking := r.lacking(r.victims)
	for i, v := range slices.Backward(r.victims) {
		var keep units.Bandwidth
		if v.reservation.isAggregate() {
			lacking.add(v.relief)
			keep = r.mostKept(v, lacking)
			lacking.subtract(r.relief(v, keep))
		}
		changes[i] = v.change(keep)
	}
	return changes
}

// mostKept finds the highest level to which a victim can be cut and still make up what is lacking.
func (r *raid) mostKept(v *victim, lacking amounts) units.Bandwidth {
	low, high := units.Bandwidth(0), v.bandwidth-1
	for low < high {
		if middle := (low + high + 1) / 2; r.relief(v, middle).covers(lacking) {
			low = middle
		} else {
			high = middle - 1
		}
	}
	return low
}

func (v *victim) change(keep units.Bandwidth) Change {
	var left []Claim
	for i, c := range v.reservation.Claims() {
		if v.loses[i] {
			c.Bandwidth = min(c.Bandwidth, keep)
		}
		if c.Bandwidth > 0 {
			left = append(left, c)
		}
	}
	s := v.cause
	why := &Refusal{Reason: Preempted, Pool: s.pool.id, Requested: v.bandwidth, Available: keep, PreemptingPriority: s.priority}
	why.Message = fmt.Sprintf("preempted on %v by a flow of priority %d", s.pool, s.priority)
	change := Change{Before: v.reservation, After: v.reservation.with(left), Cause: Dropped, Refusal: why}
	if keep > 0 {
		change.Cause, why.Reason = Shrunk, Reduced
		why.Message = fmt.Sprintf("reduced from %v to %v on %v by a flow of priority %d", v.bandwidth, keep, s.pool, s.priority)
	}
	return change
}
