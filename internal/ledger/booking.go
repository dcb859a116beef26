package ledger

import (
	"errors"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// Booking is the terms of a reservation that was made without RSVP.
type Booking struct {
	Key      string
	Lifetime time.Duration
	Expires  time.Time
}

// Order asks for a booking.
type Order struct {
	Name      string // the same for every retry
	Key       string
	From, To  *network.Site
	TwoWay    bool
	Bandwidth units.Bandwidth
	Lifetime  time.Duration
	Traits    flow.Traits
}

// The ways in which a booking can fail, besides a Refusal.
var (
	ErrKeyInUse   = errors.New("the idempotency key belongs to a different booking")
	ErrNotFound   = errors.New("no such reservation")
	ErrNotBooking = errors.New("an RSVP flow lives by its own refreshes and cannot be renewed")
)

// Book reserves from site to site, in both directions or neither. If the same
// order was booked before, it returns that booking.
func (l *Ledger) Book(now time.Time, o Order) (r *Reservation, existed bool, err error) {
	if r = l.Reservation(o.Name); r != nil {
		first := r.claims[0].unpack()
		if first.From[0] != o.From.Name || first.To != o.To.Name || first.Bandwidth != o.Bandwidth || (len(r.claims) == 2) != o.TwoWay {
			return r, true, ErrKeyInUse
		}
		return r, true, nil
	}
	directions := [][2]*network.Site{{o.From, o.To}}
	if o.TwoWay {
		directions = append(directions, [2]*network.Site{o.To, o.From})
	}
	var wanted []Claim
	for _, d := range directions {
		from, to := d[0], d[1]
		if refusal := reaches(from, to); refusal != nil {
			return nil, false, refusal
		}
		wanted = append(wanted, Claim{Bandwidth: o.Bandwidth, From: []string{from.Name}, Toward: to.Router.Name, To: to.Name, Traits: o.Traits})
	}
	claims, refusal := l.books.admitAll(wanted)
	if refusal != nil && refusal.forRoom() {
		claims = l.preempt(nil, wanted)
	}
	if claims == nil {
		return nil, false, refusal
	}
	r = (&Reservation{Name: o.Name, created: now.UnixMilli(), Booking: newBooking(now, o.Key, o.Lifetime)}).with(claims)
	l.record(Change{After: r})
	return r, false, nil
}

func reaches(from, to *network.Site) *Refusal {
	if !from.Imports(to) {
		return noRoute("site %s has no route to %s: it imports no route target that %[2]s exports", from.Name, to.Name)
	}
	return nil
}

func newBooking(now time.Time, key string, lifetime time.Duration) *Booking {
	return &Booking{Key: key, Lifetime: lifetime.Truncate(time.Millisecond), Expires: stamp(now.Add(lifetime))}
}

// Renew starts a booking's lifetime again. A lifetime of zero keeps the one that it has.
func (l *Ledger) Renew(now time.Time, name string, lifetime time.Duration) (*Reservation, error) {
	r := l.Reservation(name)
	switch {
	case r == nil:
		return nil, ErrNotFound
	case r.Booking == nil:
		return nil, ErrNotBooking
	case lifetime == 0:
		lifetime = r.Booking.Lifetime
	}
	renewed := r.with(r.Claims())
	renewed.Booking = newBooking(now, r.Booking.Key, lifetime)
	l.record(Change{Before: r, After: renewed})
	return renewed, nil
}

// NextExpiry is when Expire next has work to do.
func (l *Ledger) NextExpiry() (time.Time, bool) {
	if r, ok := l.bookings.Min(); ok {
		return r.Booking.Expires, true
	}
	return time.Time{}, false
}

// Expire ends the bookings whose time is up.
func (l *Ledger) Expire(now time.Time) {
	for {
		r, ok := l.bookings.Min()
		if !ok || r.Booking.Expires.After(now) {
			return
		}
		l.books.release(r.Claims()...)
		l.record(Change{Before: r, Cause: Expired})
	}
}

func expiresBefore(a, b *Reservation) bool {
	if order := a.Booking.Expires.Compare(b.Booking.Expires); order != 0 {
		return order < 0
	}
	return a.Name < b.Name
}
