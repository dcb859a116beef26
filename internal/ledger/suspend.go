package ledger

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

// A booking whose tunnel is lost or too small is suspended: nobody would ask for it again, as a
// call's receiver does. It keeps its access links and quotas, so it lacks only a tunnel. It gets
// one before any new request does, and otherwise ends as any booking does. Each direction keeps
// or regains its tunnel by itself, or newcomers would fill the one while it waits for the other.

// solicitEvery is how often suspended bookings ask for a tunnel to grow or be built.
const solicitEvery = time.Second

// restoration is what is due for the suspended bookings.
type restoration struct {
	// roomToward has the tail-ends of the tunnels that may have gained room.
	roomToward map[string]bool
	solicitAt  time.Time
}

// Suspended reports whether it is a booking that waits for a tunnel.
func (r *Reservation) Suspended() bool {
	return r != nil && r.Booking != nil && r.Booking.Suspension != ""
}

// SuspendedBookings yields one booking of each group that waits for the same tunnels, with the size of the group.
func (l *Ledger) SuspendedBookings(yield func(*Reservation, int) bool) {
	for _, k := range l.suspendedCohorts() {
		if !yield(k.claims[0].owner, len(k.claims)) {
			return
		}
	}
}

// Suspensions is how many bookings are suspended.
func (l *Ledger) Suspensions() int { return l.register.suspensions }

// suspend books again the claims of a booking that has just given them back, without tunnels where there is no room.
func (b *books) suspend(r *Reservation, why *Refusal) Change {
	claims := r.Claims()
	for i, c := range claims {
		kept, refusal := b.admit(c)
		if refusal != nil {
			kept = c
			kept.Tunnel = ""
			kept.Suspended = true
			b.restore(kept)
		}
		claims[i] = kept
	}
	if !lacksTunnel(claims) { // another booking's suspension has made the room
		return Change{Before: r, After: r.with(claims), Cause: Moved}
	}
	return Change{Before: r, After: r.suspendedFor(why.Message, claims), Cause: Suspended, Refusal: why}
}

func lacksTunnel(claims []Claim) bool {
	return slices.ContainsFunc(claims, func(c Claim) bool { return c.Suspended })
}

// suspendedFor returns a copy with other claims, which is active if there is no reason.
func (r *Reservation) suspendedFor(reason string, claims []Claim) *Reservation {
	terms := *r.Booking
	terms.Suspension = reason
	next := r.with(claims)
	next.Booking = &terms
	return next
}

// noteRoom has the bookings that wait for a tunnel to some tail-end looked at before the next request.
func (l *Ledger) noteRoom(toward string) {
	if len(l.register.suspended[toward]) == 0 {
		return
	}
	if l.restoration.roomToward == nil {
		l.restoration.roomToward = make(map[string]bool)
	}
	l.restoration.roomToward[toward] = true
}

// restoreIntoRoom gives the room that tunnels have gained to suspended bookings, the strongest and then the oldest first.
// It reports whether any has gained a tunnel.
func (l *Ledger) restoreIntoRoom() (restored bool) {
	if len(l.restoration.roomToward) == 0 {
		return false
	}
	var fitting []*Reservation
	for toward := range l.restoration.roomToward {
		for k := range l.register.suspended[toward] {
			room := l.books.mostRoom(k.sum())
			for i := 0; room > 0 && i < len(k.claims); i++ {
				if k.claims[i].bandwidth <= room {
					fitting = append(fitting, k.claims[i].owner)
				}
			}
		}
	}
	clear(l.restoration.roomToward)
	for _, r := range slices.Compact(l.books.firmestFirst(fitting)) {
		l.restore(r, time.Time{}, false) //nolint:errcheck // it stays suspended
		restored = restored || l.Reservation(r.Name) != r
	}
	return restored
}

// mostRoom returns what is free in the emptiest tunnel that takes a claim now.
func (b *books) mostRoom(c Claim) (room units.Bandwidth) {
	choice, needed, refusal := b.mapped(c)
	switch {
	case refusal != nil:
		return 0
	case !needed:
		return units.MaxBandwidth
	}
	for p := range b.allowed(choice, c) {
		if p.takesMore() {
			room = max(room, p.Free())
		}
	}
	return room
}

// restore admits the suspended claims of a booking as new ones would be. Those that must wait
// for a tunnel return what to ask it for. The refusal is of another, and nil if any waits.
func (l *Ledger) restore(r *Reservation, deadline time.Time, mayPreempt bool) (refusal *Refusal, asks []ask) {
	claims, changed := r.Claims(), false
	for i, held := range claims {
		if !held.Suspended {
			continue
		}
		got, more, why := l.regain(r, held, deadline, mayPreempt)
		claims[i] = got
		changed = changed || !got.Suspended
		asks = append(asks, more...)
		refusal = cmp.Or(refusal, why)
	}
	switch {
	case !lacksTunnel(claims):
		l.record(Change{Before: r, After: r.suspendedFor("", claims), Cause: Restored})
	case changed:
		l.record(Change{Before: r, After: r.with(claims)})
	}
	if asks != nil {
		return nil, asks
	}
	return refusal, nil
}

// regain returns a suspended claim with a tunnel, or else as it was.
func (l *Ledger) regain(r *Reservation, held Claim, deadline time.Time, mayPreempt bool) (Claim, []ask, *Refusal) {
	wanted := held
	wanted.Suspended = false
	l.books.release(held)
	got, refusal := l.books.admit(wanted)
	if refusal == nil {
		return got, nil, nil
	}
	var asks []ask
	if mayPreempt {
		var claims []Claim
		claims, asks, refusal = l.makeRoom(demand{own: r, claims: []Claim{wanted}, mayPreempt: true, deadline: deadline}, refusal)
		if claims != nil {
			return claims[0], nil, nil
		}
	}
	l.books.restore(held)
	return held, asks, refusal
}

// solicitForSuspended has suspended bookings wait in line for tunnels to grow or be built, as new requests do.
func (l *Ledger) solicitForSuspended(now time.Time) {
	if l.register.suspensions == 0 || now.Before(l.restoration.solicitAt) {
		return
	}
	l.restoration.solicitAt = now.Add(solicitEvery)
	for _, k := range l.suspendedCohorts() {
		if len(k.claims) == 0 { // they were the other directions of bookings that are back
			continue
		}
		// The smallest goes first, so that an outage of many bookings costs one refusal a second.
		smallest := slices.MinFunc(k.claims, func(a, b *packedClaim) int { return cmp.Compare(a.bandwidth, b.bandwidth) })
		if !l.solicitFor(now, smallest.owner.Name) {
			continue
		}
		var others []*Reservation
		for _, c := range k.claims {
			others = append(others, c.owner)
		}
		for _, r := range l.books.firmestFirst(others) {
			if !l.solicitFor(now, r.Name) {
				break
			}
		}
	}
}

// suspendedCohorts returns them in a fixed order, the strongest first.
func (l *Ledger) suspendedCohorts() (all []*cohort) {
	for _, toward := range l.register.suspended {
		all = slices.AppendSeq(all, maps.Keys(toward))
	}
	slices.SortFunc(all, func(x, y *cohort) int {
		a, b := x.claims[0], y.claims[0]
		return cmp.Or(l.books.firmnessOf(a.owner).compare(l.books.firmnessOf(b.owner)), cmp.Compare(a.leg.Value().from, b.leg.Value().from))
	})
	return all
}

// solicitFor reports whether a booking is back or waits in line.
func (l *Ledger) solicitFor(now time.Time, name string) bool {
	if l.queues.byHolder[holder{name: name}] != nil {
		return true
	}
	deadline := now.Add(MaxWait)
	answer, asks := l.askAgain(name, deadline)
	if answer.Waits {
		l.enqueue(&waiter{holder: holder{name: name}, reply: noReply{}, deadline: deadline}, asks)
	}
	return answer.Refusal == nil
}

// askAgain is book for a booking that may still be suspended.
func (l *Ledger) askAgain(name string, deadline time.Time) (Answer, []ask) {
	r := l.Reservation(name)
	if !r.Suspended() {
		return Answer{}, nil
	}
	refusal, asks := l.restore(r, deadline, true)
	return Answer{Refusal: refusal, Waits: asks != nil}, asks
}

// noReply stands in for the caller of a suspended booking, who hears of it by an event.
type noReply struct{}

func (noReply) Answer(Answer) {}
