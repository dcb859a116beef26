package ledger

import (
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/units"
)

// Reservation is one flow or one booking. It never changes: a decision makes a
// new one, so any goroutine may read it.
type Reservation struct {
	Name    string
	Flow    flow.ID  // zero in a booking
	Booking *Booking // nil in a flow
	Claims  []Claim  // one for each PE of a flow, or each direction of a booking
	Created time.Time
}

// Claim is bandwidth taken from a few pools, all or nothing.
type Claim struct {
	Router    string // the PE whose agent holds it; empty in a booking
	Bandwidth units.Bandwidth
	From      []string // the sending sites, in name order
	Toward    string   // the PE across the backbone, if the claim leads there
	Tunnel    string
	To        string      // the receiving site
	Traits    flow.Traits // as the flow stated them, before clamping
}

func (c Claim) equal(other Claim) bool {
	return c.Router == other.Router && c.Bandwidth == other.Bandwidth && slices.Equal(c.From, other.From) &&
		c.Toward == other.Toward && c.Tunnel == other.Tunnel && c.To == other.To && c.Traits == other.Traits
}

// Sites yields the sites whose access links the claim takes from.
func (c Claim) Sites(yield func(string) bool) {
	for _, site := range c.From {
		if !yield(site) {
			return
		}
	}
	if c.To != "" {
		yield(c.To)
	}
}

// ClaimAt returns the claim that a PE holds.
func (r *Reservation) ClaimAt(router string) (Claim, bool) {
	if r != nil {
		for _, c := range r.Claims {
			if c.Router == router {
				return c, true
			}
		}
	}
	return Claim{}, false
}

// Complete reports whether the reservation reaches from a sender's site to the receiver's.
func (r *Reservation) Complete() bool {
	return slices.ContainsFunc(r.Claims, func(c Claim) bool { return len(c.From) > 0 }) &&
		slices.ContainsFunc(r.Claims, func(c Claim) bool { return c.To != "" })
}

// Bandwidth is the least that any claim holds.
func (r *Reservation) Bandwidth() units.Bandwidth {
	least := r.Claims[0].Bandwidth
	for _, c := range r.Claims[1:] {
		least = min(least, c.Bandwidth)
	}
	return least
}

// Home returns the site that speaks for the reservation: a sender's if it has one.
func (r *Reservation) Home() string {
	for _, c := range r.Claims {
		if len(c.From) > 0 {
			return c.From[0]
		}
	}
	return r.Claims[0].To
}

// with returns a copy that has other claims, or nil if that leaves it none.
func (r *Reservation) with(claims []Claim) *Reservation {
	if len(claims) == 0 {
		return nil
	}
	next := *r
	next.Claims = claims
	return &next
}

// claimsBut returns the claims of all PEs but one, with room to add one.
func (r *Reservation) claimsBut(router string) []Claim {
	others := make([]Claim, 0, len(r.Claims)+1)
	for _, c := range r.Claims {
		if c.Router != router {
			others = append(others, c)
		}
	}
	return others
}
