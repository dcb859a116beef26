package ledger

import (
	"slices"
	"strings"
	"time"
	"unique"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// Reservation is one flow or one booking. It never changes: a decision makes a
// new one, so any goroutine may read it.
type Reservation struct {
	Name    string
	Flow    flow.ID  // zero in a booking
	Booking *Booking // nil in a flow

	claims  []packedClaim
	created int64 // in milliseconds since 1970, as the journal has it
}

// Claim is bandwidth taken from a few pools, all or nothing.
type Claim struct {
	Router    string // the PE whose agent holds it; empty in a booking
	Bandwidth units.Bandwidth
	From      []string // the sending sites and peerings, in name order
	Toward    string   // the PE across the backbone, if the claim leads there
	Tunnel    string
	To        string      // the receiving site or peering
	Traits    flow.Traits // as the flow stated them, before clamping
}

// packedClaim is a Claim in a third of the memory. Claims share the parts that they have in common.
type packedClaim struct {
	owner     *Reservation
	bandwidth units.Bandwidth
	from      unique.Handle[string] // joined by spaces, which no name has
	leg       unique.Handle[leg]
	traits    unique.Handle[flow.Traits]
}

type leg struct{ router, toward, tunnel, to string }

func (c Claim) pack(owner *Reservation) packedClaim {
	return packedClaim{
		owner: owner, bandwidth: c.Bandwidth, from: unique.Make(strings.Join(c.From, " ")),
		leg: unique.Make(leg{c.Router, c.Toward, c.Tunnel, c.To}), traits: unique.Make(c.Traits),
	}
}

func (p *packedClaim) unpack() Claim {
	l := p.leg.Value()
	c := Claim{Router: l.router, Bandwidth: p.bandwidth, Toward: l.toward, Tunnel: l.tunnel, To: l.to, Traits: p.traits.Value()}
	if p.sends() {
		c.From = strings.Split(p.from.Value(), " ")
	}
	return c
}

func (p *packedClaim) sends() bool    { return p.from.Value() != "" }
func (p *packedClaim) receives() bool { return p.leg.Value().to != "" }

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

// Home returns the site whose VPN the claim belongs to: a sender's if it has one.
func (c Claim) Home() string {
	if len(c.From) > 0 {
		return c.From[0]
	}
	return c.To
}

// Claims returns a copy of its claims: one for each PE of a flow, or each direction of a booking.
func (r *Reservation) Claims() []Claim {
	claims := make([]Claim, len(r.claims))
	for i := range r.claims {
		claims[i] = r.claims[i].unpack()
	}
	return claims
}

// ClaimAt returns the claim that a PE holds.
func (r *Reservation) ClaimAt(router string) (Claim, bool) {
	if r != nil {
		for i := range r.claims {
			if r.claims[i].leg.Value().router == router {
				return r.claims[i].unpack(), true
			}
		}
	}
	return Claim{}, false
}

// Created is when the reservation was first admitted.
func (r *Reservation) Created() time.Time { return time.UnixMilli(r.created) }

// Bandwidth is the least that any claim holds.
func (r *Reservation) Bandwidth() units.Bandwidth {
	least := r.claims[0].bandwidth
	for _, c := range r.claims[1:] {
		least = min(least, c.bandwidth)
	}
	return least
}

func (r *Reservation) isAggregate() bool {
	return r.Flow.Session.Kind == rsvp.SessionAggregate || r.Flow.Session.Kind == rsvp.SessionGenericAggregate
}

// with returns a copy that has other claims, or nil if that leaves it none.
func (r *Reservation) with(claims []Claim) *Reservation {
	if len(claims) == 0 {
		return nil
	}
	next := *r
	next.claims = make([]packedClaim, len(claims))
	for i, c := range claims {
		next.claims[i] = c.pack(&next)
	}
	return &next
}

// claimsBut returns the claims of all PEs but one.
func (r *Reservation) claimsBut(router string) []Claim {
	return slices.DeleteFunc(r.Claims(), func(c Claim) bool { return c.Router == router })
}
