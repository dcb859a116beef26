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
	// Match picks the packets of the first claim. It has no DSCP, since the claims' traits have that.
	Match flow.Match
	// HoldOnly means that the booking sets bandwidth aside and protects no packet.
	HoldOnly bool
	// Suspension says why the booking has no tunnel. It is empty while the booking is active.
	Suspension string
}

// Order asks for a booking.
type Order struct {
	Name      string // the same for every retry
	Key       string
	From, To  string // sites
	TwoWay    bool
	Bandwidth units.Bandwidth
	Lifetime  time.Duration
	Traits    flow.Traits
	// Match and HoldOnly are as in a Booking.
	Match    flow.Match
	HoldOnly bool
	// Reply, unless nil, lets the order wait for tunnels to be set up or to grow.
	Reply Reply
}

// The ways in which a renewal can fail.
var (
	ErrNotFound   = errors.New("no such reservation")
	ErrNotBooking = errors.New("an RSVP flow lives by its own refreshes and cannot be renewed")
)

// Book reserves from site to site, in both directions or neither. If the same
// name was booked before, the answer has that booking.
func (l *Ledger) Book(now time.Time, o Order) Answer {
	l.Backbone().SetTime(now)
	l.restoreIntoRoom()
	answer, asks := l.book(now, o, patience(now, o.Reply))
	if answer.Waits {
		waiting := o
		l.enqueue(&waiter{order: &waiting, reply: o.Reply, deadline: now.Add(MaxWait)}, asks)
	}
	return answer
}

// Matches reports whether a booking is what an order asks for.
func (o Order) Matches(r *Reservation) bool {
	first := r.claims[0].unpack()
	sameClaims := first.From[0] == o.From && first.To == o.To && first.Bandwidth == o.Bandwidth && (len(r.claims) == 2) == o.TwoWay
	if !sameClaims || r.Booking.HoldOnly != o.HoldOnly {
		return false
	}
	return o.HoldOnly || directionMatch(r.Booking.Match, first.Traits, 0) == directionMatch(o.Match, o.Traits, 0)
}

// directions returns the sending and the receiving site of each claim.
func (o Order) directions() [][2]string {
	if o.TwoWay {
		return [][2]string{{o.From, o.To}, {o.To, o.From}}
	}
	return [][2]string{{o.From, o.To}}
}

func (l *Ledger) book(now time.Time, o Order, deadline time.Time) (Answer, []ask) {
	if r := l.Reservation(o.Name); r != nil {
		return Answer{Booking: r, Existed: true}, nil
	}
	var wanted []Claim
	for _, d := range o.directions() {
		c := Claim{Bandwidth: o.Bandwidth, From: d[:1], To: d[1], Traits: o.Traits}
		refusal := l.books.checkSites(flow.ID{}, c)
		if refusal == nil {
			refusal = reaches(l.books.sites[d[0]].Site, l.books.sites[d[1]].Site)
		}
		if refusal != nil {
			return Answer{Refusal: refusal}, nil
		}
		c.Toward = l.books.sites[d[1]].Router.Name
		wanted = append(wanted, c)
	}
	// These come before any tunnel grows or any flow is preempted for the order, and again after each wait.
	if refusal := l.checkBookingCount(l.books.sites[o.From].VPN); refusal != nil {
		return Answer{Refusal: refusal}, nil
	}
	if refusal := l.register.pairs.checkMasks(o); refusal != nil {
		return Answer{Refusal: refusal}, nil
	}
	claims, refusal := l.books.admitAll(wanted)
	if refusal != nil {
		var asks []ask
		if claims, asks, refusal = l.makeRoom(demand{claims: wanted, mayPreempt: true, deadline: deadline}, refusal); claims == nil {
			return Answer{Refusal: refusal, Waits: asks != nil}, asks
		}
	}
	terms := Booking{Key: o.Key, Match: o.Match, HoldOnly: o.HoldOnly}
	r := (&Reservation{Name: o.Name, created: now.UnixMilli(), Booking: terms.lasting(now, o.Lifetime)}).with(claims)
	l.record(Change{After: r})
	return Answer{Booking: r}, nil
}

func reaches(from, to *network.Site) *Refusal {
	if !from.Imports(to) {
		return noRoute("site %s has no route to %s: it imports no route target that %[2]s exports", from.Name, to.Name)
	}
	return nil
}

// lasting returns a copy of the terms whose lifetime starts now.
func (k Booking) lasting(now time.Time, lifetime time.Duration) *Booking {
	k.Lifetime = lifetime.Truncate(time.Millisecond)
	k.Expires = stamp(now.Add(lifetime))
	return &k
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
	renewed.Booking = r.Booking.lasting(now, lifetime)
	l.record(Change{Before: r, After: renewed})
	return renewed, nil
}

// expire ends the bookings whose time is up.
func (l *Ledger) expire(now time.Time) {
	for {
		r, ok := l.register.bookings.Min()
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
