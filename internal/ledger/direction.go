package ledger

import (
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/units"
)

// SitePair is a sending site and a receiving site.
type SitePair struct{ From, To string }

// Direction is what the sending site's PE must know to protect one direction of a booking. It is comparable.
type Direction struct {
	SitePair
	Bandwidth units.Bandwidth
	Tunnel    string
	// Match includes the DSCP, and describes the packets as From sends them.
	Match flow.Match
}

// Directions returns the directions in which a booking's packets are to be protected.
// A flow, a hold-only booking and a nil reservation have none.
func (r *Reservation) Directions() []Direction {
	if r == nil || r.Booking == nil || r.Booking.HoldOnly {
		return nil
	}
	directions := make([]Direction, len(r.claims))
	for i := range r.claims {
		leg := r.claims[i].leg.Value()
		directions[i] = Direction{
			SitePair:  SitePair{From: leg.from, To: leg.to},
			Bandwidth: r.claims[i].bandwidth,
			Tunnel:    leg.tunnel,
			Match:     directionMatch(r.Booking.Match, leg.traits, i),
		}
	}
	return directions
}

// DirectionFrom returns the one of its Directions in which a site sends, or the zero Direction.
func (r *Reservation) DirectionFrom(site string) Direction {
	for _, d := range r.Directions() {
		if d.From == site {
			return d
		}
	}
	return Direction{}
}

// directionMatch returns the match of a booking's claim. Claim 0 is the direction that was asked for, and claim 1 answers it.
func directionMatch(match flow.Match, traits flow.Traits, claim int) flow.Match {
	match.HasDSCP, match.DSCP = traits.HasDSCP, traits.DSCP
	if claim > 0 {
		return match.Reverse()
	}
	return match
}
