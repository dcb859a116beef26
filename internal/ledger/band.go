package ledger

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tidwall/btree"

	"github.com/trunkline-sdn/trunkline/units"
)

// A band is the claims that one VPN has in one pool at one defending priority.
// Its totals tell a preemptor at a glance whether the band is worth opening.
type band struct {
	vpn       string
	defending uint16
	used      units.Bandwidth
	claims    *btree.BTreeG[*packedClaim] // largest first, and then youngest
}

// largerOrYounger puts a claim without an owner, which is a place to search from, before all of its size.
func largerOrYounger(a, b *packedClaim) bool {
	switch {
	case a.bandwidth != b.bandwidth:
		return a.bandwidth > b.bandwidth
	case a.owner == nil || b.owner == nil:
		return b.owner != nil
	case a.owner != b.owner:
		return youngestFirst(a.owner, b.owner) < 0
	}
	return a.leg.Value().from < b.leg.Value().from // only a quota has two claims of one reservation
}

func youngestFirst(a, b *Reservation) int {
	if a.created != b.created {
		return cmp.Compare(b.created, a.created)
	}
	return strings.Compare(b.Name, a.Name)
}

// tightest returns the youngest of the smallest claims that have some bandwidth, or nil.
func (b *band) tightest(bandwidth units.Bandwidth) (found *packedClaim) {
	first := func(c *packedClaim) bool {
		found = c
		return false
	}
	if b.claims.Descend(&packedClaim{bandwidth: bandwidth - 1}, first); found != nil {
		b.claims.Ascend(&packedClaim{bandwidth: found.bandwidth}, first)
	}
	return found
}

// A ranking fills the bands a slice at a time, after a take-over or an edit, so that admissions go on meanwhile.
type ranking struct {
	unfinished bool
	next       string // the first reservation that is in no band yet
}

// rankSome goes on with the ranking, for at most some reservations.
func (l *Ledger) rankSome(most int) {
	b := l.books
	if !b.ranking.unfinished {
		return
	}
	from := b.ranking.next
	if b.ranking = (ranking{}); !b.contested {
		return
	}
	for r := range l.Reservations(from) {
		if most--; most < 0 {
			b.ranking = ranking{unfinished: true, next: r.Name}
			return
		}
		b.rank(r)
	}
}

// rank enters a reservation, which may be nil, in the bands of its pools.
func (b *books) rank(r *Reservation) { b.eachBand(r, (*pool).enter) }

// unrank takes it out again.
func (b *books) unrank(r *Reservation) { b.eachBand(r, (*pool).leave) }

// eachBand skips the claims that no flow could preempt, so a network that grants no priorities pays nothing.
func (b *books) eachBand(r *Reservation, visit func(*pool, band, *packedClaim)) {
	if r == nil || !b.contested || b.ranking.unfinished && r.Name >= b.ranking.next {
		return
	}
	for i := range r.claims {
		c := r.claims[i].unpack()
		vpn, traits := b.standing(c)
		if traits.Defending >= max(vpn.Preemption.Max, b.foreign) {
			continue
		}
		for _, p := range b.poolsOf(make([]*pool, 0, usualPools), c) {
			if p.ranked() {
				visit(p, band{vpn: vpn.Name, defending: traits.Defending}, &r.claims[i])
			}
		}
	}
}

func (b *books) bandsOf(p *pool) []*band {
	if p.id.Kind == SiteQuota {
		return b.sites[p.id.Name].from.bands
	}
	return p.bands
}

func (p *pool) findBand(key band) (int, bool) {
	return slices.BinarySearchFunc(p.bands, key, func(b *band, key band) int {
		return cmp.Or(cmp.Compare(b.defending, key.defending), strings.Compare(b.vpn, key.vpn))
	})
}

func (p *pool) enter(key band, c *packedClaim) {
	i, found := p.findBand(key)
	if !found {
		claims := btree.NewBTreeGOptions(largerOrYounger, btree.Options{NoLocks: true})
		p.bands = slices.Insert(p.bands, i, &band{vpn: key.vpn, defending: key.defending, claims: claims})
	}
	p.bands[i].claims.Set(c)
	p.bands[i].used += c.bandwidth
}

func (p *pool) leave(key band, c *packedClaim) {
	i, _ := p.findBand(key)
	p.bands[i].claims.Delete(c)
	if p.bands[i].used -= c.bandwidth; p.bands[i].used == 0 {
		p.bands = slices.Delete(p.bands, i, i+1)
	}
}

// inheritBands takes over the bands of the books before an edit. It reports
// false, and takes none, if the edit changes where claims belong in them.
func (b *books) inheritBands(old *books) bool {
	if b.foreign != old.foreign {
		return false
	}
	for name, vpn := range b.backbone.Network.VPNs {
		if before := old.backbone.Network.VPNs[name]; before != nil && before.Preemption != vpn.Preemption {
			return false
		}
	}
	for id, p := range b.pools {
		if before := old.pools[id]; p.isQuota() && p.ranked() && p.Claims > 0 && (before == nil || !before.ranked()) {
			return false
		}
	}
	for id, p := range b.pools {
		if before := old.pools[id]; before != nil && p.ranked() {
			p.bands = before.bands
		}
	}
	b.ranking = old.ranking
	return true
}
