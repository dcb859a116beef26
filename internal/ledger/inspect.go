package ledger

import (
	"iter"
	"math"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// PoolView is all that can be told of a pool without a look at its claims.
type PoolView struct {
	Pool
	ID PoolID
	// Title names it as refusals do.
	Title string
	// MaxClaims is math.MaxInt if nothing bounds their number.
	MaxClaims int
}

func (p *pool) view() PoolView {
	v := PoolView{Pool: p.Pool, ID: p.id, Title: p.String(), MaxClaims: p.maxClaims}
	if p.maxClaims != math.MaxInt {
		v.MaxClaims += p.lentPlaces
	}
	return v
}

// View returns a pool, if there is one of that ID.
func (l *Ledger) View(id PoolID) (PoolView, bool) {
	if p := l.books.pools[id]; p != nil {
		return p.view(), true
	}
	return PoolView{}, false
}

// PoolsOf returns the pools that a claim in the ledger takes from, from sender to receiver.
func (l *Ledger) PoolsOf(c Claim) (views []PoolView) {
	for _, p := range l.books.poolsOf(nil, c) {
		views = append(views, p.view())
	}
	return views
}

// Holders yields each claim on a pool with its reservation, in no fixed order. It visits every cohort.
func (l *Ledger) Holders(id PoolID) iter.Seq2[*Reservation, units.Bandwidth] {
	return func(yield func(*Reservation, units.Bandwidth) bool) {
		wanted := l.books.pools[id]
		for _, k := range l.register.cohorts {
			if !slices.Contains(l.books.poolsOf(make([]*pool, 0, usualPools), k.sum()), wanted) {
				continue
			}
			for _, c := range k.claims {
				if !yield(c.owner, c.bandwidth) {
					return
				}
			}
		}
	}
}

// NamesAt returns, in order, the names of the reservations that claim the access links of some sites.
// It gives up at once if those links have more than most claims.
func (l *Ledger) NamesAt(sites iter.Seq[string], most int) (names []string, ok bool) {
	cohorts, claims := make(map[*cohort]bool), 0
	for site := range sites {
		for k := range l.register.bySite[site] {
			if !cohorts[k] {
				cohorts[k] = true
				claims += len(k.claims)
			}
			if claims > most {
				return nil, false
			}
		}
	}
	for k := range cohorts {
		for _, c := range k.claims {
			names = append(names, c.owner.Name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names), true
}

// Mapping is what the mapping rules allow a claim.
type Mapping struct {
	network.Choice
	// Needed is false if the claim crosses no backbone, or is not admitted there.
	Needed bool
	// Allowed are the tunnels that it may ride, in the order to try them, whether they are up or not.
	Allowed []*backbone.Tunnel
}

// Mapping maps a claim whose sites exist, whatever the size of its packets.
func (l *Ledger) Mapping(c Claim) (m Mapping) {
	c.Traits.MaxPacket = 0
	var refusal *Refusal
	if m.Choice, m.Needed, refusal = l.books.mapped(c); m.Needed && refusal == nil {
		for p := range l.books.allowed(m.Choice, c) {
			m.Allowed = append(m.Allowed, p.tunnel)
		}
	}
	return m
}

// Ends returns the sites that a reservation joins. Those of a two-way booking are its first direction's.
func (r *Reservation) Ends() (from []string, to string) {
	for _, c := range r.Claims() {
		if r.Booking != nil {
			return c.From, c.To
		}
		if from = append(from, c.From...); to == "" {
			to = c.To
		}
	}
	slices.Sort(from)
	return slices.Compact(from), to
}
