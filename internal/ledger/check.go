package ledger

import (
	"errors"
	"fmt"
	"maps"
	"slices"
)

// Check works out every pool afresh from the tunnels and the claims, and returns
// an error unless the ledger agrees, no pool is overbooked, and each claim is
// where the network allows it. It visits every reservation.
func (l *Ledger) Check() error {
	if err := l.Backbone().Check(); err != nil {
		return err
	}
	l.rankSome(l.Len())
	fresh, bookings, claims := newBooks(l.Backbone()), 0, 0
	pairs, booked := make(pairIndex), make(bookingCounts)
	suspensions := 0
	for r := range l.Reservations("") {
		if refusal := fresh.checkReservation(r); refusal != nil {
			return fmt.Errorf("reservation %s: %w", r.Name, refusal)
		}
		fresh.rank(r)
		pairs.add(r)
		claims += len(r.claims)
		if r.Suspended() {
			suspensions++
		}
		if r.Booking != nil {
			if due, _ := l.register.bookings.Get(r); due != r {
				return fmt.Errorf("booking %s would never expire", r.Name)
			}
			bookings++
			booked.add(&r.claims[0], 1)
		}
	}
	if bookings != l.register.bookings.Len() {
		return fmt.Errorf("%d bookings are due to expire, but there are %d", l.register.bookings.Len(), bookings)
	}
	if suspensions != l.register.suspensions {
		return fmt.Errorf("%d bookings are counted as suspended, but %d are", l.register.suspensions, suspensions)
	}
	if !maps.Equal(booked, l.register.booked) {
		return errors.New("the counts by site disagree with the bookings")
	}
	if !pairs.equal(l.register.pairs) {
		return errors.New("the index by pair of sites disagrees with the bookings")
	}
	if err := l.checkCohorts(claims); err != nil {
		return err
	}
	for _, loan := range l.Loans(nil) {
		if loan.Bandwidth < 0 || loan.Flows < 0 || !fresh.relend(loan) {
			return fmt.Errorf("there is no room for the loan %+v", *loan)
		}
	}
	for id, want := range fresh.pools {
		got := l.books.pools[id]
		if got.tunnel != nil && (got.tunnel != want.tunnel || got.tunnel.Load != got.Used) {
			return fmt.Errorf("%v holds %v, but the backbone was told %v", id, got.Used, want.tunnel.Load)
		}
		if got.Pool != want.Pool || got.maxClaims != want.maxClaims {
			return fmt.Errorf("%v is booked as %+v, but its claims make %+v", id, got.Pool, want.Pool)
		}
		if !slices.EqualFunc(got.bands, want.bands, (*band).equal) {
			return fmt.Errorf("%v does not list the claims that can be preempted there", id)
		}
	}
	return nil
}

func (l *Ledger) checkCohorts(claims int) error {
	for _, k := range l.register.cohorts {
		left := k.bandwidth
		for slot, c := range k.claims {
			if c.leg != k.leg || int(c.slot) != slot || l.Reservation(c.owner.Name) != c.owner {
				return fmt.Errorf("a claim of %s is out of place in its cohort", c.owner.Name)
			}
			left -= c.bandwidth
		}
		if _, listed := l.register.byRouter[k.leg.Value().router][k]; left != 0 || !listed {
			return fmt.Errorf("the cohort %+v is summed wrongly, or is not its router's", k.sum())
		}
		claims -= len(k.claims)
	}
	if claims != 0 {
		return fmt.Errorf("%d claims are in no cohort", claims)
	}
	return nil
}

func (b *books) checkReservation(r *Reservation) *Refusal {
	if refusal := b.retake(r); refusal != nil {
		return refusal
	}
	for _, c := range r.Claims() {
		if lacksTunnel(r.Claims()) != r.Suspended() || c.Suspended && c.Tunnel != "" {
			return noRoute("its claims disagree with its state on whether it is suspended")
		}
		if c.Suspended {
			continue
		}
		tunnels, refusal := b.candidates(c)
		if refusal != nil {
			return refusal
		}
		if !slices.Contains(tunnels, c.Tunnel) {
			return noRoute("it rides tunnel %q, but maps to %q", c.Tunnel, tunnels)
		}
	}
	return nil
}

func (b *band) equal(other *band) bool {
	return b.vpn == other.vpn && b.defending == other.defending && b.used == other.used && slices.Equal(b.claims.Items(), other.claims.Items())
}
