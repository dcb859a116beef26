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
	// Suspended means that it is a booking's, and lacks the tunnel that it needs.
	Suspended bool
}

// packedClaim is a Claim in a third of the memory. Claims share the parts that they have in common.
type packedClaim struct {
	owner     *Reservation
	bandwidth units.Bandwidth
	leg       unique.Handle[leg]

	// These two change, and only the ledger's goroutine may look at them.
	slot uint32 // its place in its cohort
	call uint32 // the latest roll call that it has answered
}

// A leg is all of a claim but its bandwidth.
type leg struct {
	router, toward, tunnel, to string
	from                       string // joined by spaces, which no name has
	traits                     flow.Traits
	suspended                  bool
}

func (c Claim) pack() packedClaim {
	return packedClaim{bandwidth: c.Bandwidth, leg: unique.Make(leg{c.Router, c.Toward, c.Tunnel, c.To, strings.Join(c.From, " "), c.Traits, c.Suspended})}
}

func (l leg) claim() Claim {
	c := Claim{Router: l.router, Toward: l.toward, Tunnel: l.tunnel, To: l.to, Traits: l.traits, Suspended: l.suspended}
	if l.from != "" {
		c.From = strings.Split(l.from, " ")
	}
	return c
}

func (p *packedClaim) unpack() Claim {
	c := p.leg.Value().claim()
	c.Bandwidth = p.bandwidth
	return c
}

func (p *packedClaim) router() string { return p.leg.Value().router }
func (p *packedClaim) sends() bool    { return p.leg.Value().from != "" }
func (p *packedClaim) receives() bool { return p.leg.Value().to != "" }

func (c Claim) equal(other Claim) bool {
	return c.Router == other.Router && c.Bandwidth == other.Bandwidth && slices.Equal(c.From, other.From) &&
		c.Toward == other.Toward && c.Tunnel == other.Tunnel && c.To == other.To && c.Traits == other.Traits && c.Suspended == other.Suspended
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
	if p := r.packedAt(router); p != nil {
		return p.unpack(), true
	}
	return Claim{}, false
}

func (r *Reservation) packedAt(router string) *packedClaim {
	for i := 0; r != nil && i < len(r.claims); i++ {
		if r.claims[i].router() == router {
			return &r.claims[i]
		}
	}
	return nil
}

// Created is when the reservation was first admitted.
func (r *Reservation) Created() time.Time { return time.UnixMilli(r.created) }

// Bandwidth is the least that any claim holds.
func (r *Reservation) Bandwidth() units.Bandwidth {
	least := r.claims[0].bandwidth
	for i := range r.claims {
		least = min(least, r.claims[i].bandwidth)
	}
	return least
}

func (r *Reservation) isAggregate() bool {
	return r.Flow.Session.Kind == rsvp.SessionAggregate || r.Flow.Session.Kind == rsvp.SessionGenericAggregate
}

// with returns a copy that has other claims, or nil if that leaves it none.
func (r *Reservation) with(claims []Claim) *Reservation {
	packed := make([]packedClaim, 0, 2)
	for _, c := range claims {
		packed = append(packed, c.pack())
	}
	return r.owning(packed)
}

// withAt returns a copy in which one PE has another claim or none, or nil if that leaves no claim at all.
func (r *Reservation) withAt(router string, claim ...Claim) *Reservation {
	packed := make([]packedClaim, 0, 2)
	for i := range r.claims {
		if r.claims[i].router() != router {
			packed = append(packed, r.claims[i])
		}
	}
	for _, c := range claim {
		packed = append(packed, c.pack())
	}
	return r.owning(packed)
}

// owning returns a copy that has copies of some claims. The usual two lie right behind it in memory.
func (r *Reservation) owning(claims []packedClaim) *Reservation {
	if len(claims) == 0 {
		return nil
	}
	next := &struct {
		Reservation
		room [2]packedClaim
	}{Reservation: *r}
	next.claims = append(next.room[:0], claims...)
	for i := range next.claims {
		next.claims[i].owner = &next.Reservation
	}
	return &next.Reservation
}
