package ledger

import (
	"cmp"
	"slices"
	"time"
)

// A slice of a large job takes a millisecond or two: some rounds that each look at some tunnels, and some reservations to rank.
const tendRounds, tendSlice, rankSlice = 4, 32, 512

// Advance does what is due: it ends bookings, has tunnels set up, resized and
// moved, takes flows off those that can no longer hold them, and answers requests
// that have waited. It does a slice of a large job, and Behind tells if more is left.
func (l *Ledger) Advance(now time.Time) {
	// What has happened to tunnels comes first, so that they are tended with their true loads.
	l.Settle(now)
	l.rankSome(rankSlice)
	l.solicitForSuspended(now)
	for range tendRounds {
		if l.Backbone().Tend(tendSlice); !l.followTunnels(now) {
			return
		}
	}
}

// Settle is the part of Advance that cannot wait. It searches for no path.
func (l *Ledger) Settle(now time.Time) {
	l.Backbone().SetTime(now)
	l.expire(now)
	l.queues.expire(now)
	l.followTunnels(now)
}

// Behind reports whether Advance has left a part of a large job.
func (l *Ledger) Behind() bool { return l.Backbone().Behind() || l.books.ranking.unfinished }

// NextDeadline is when Advance next has work to do.
func (l *Ledger) NextDeadline() (next time.Time, ok bool) {
	if l.books.ranking.unfinished {
		return time.Time{}, true
	}
	next, ok = l.Backbone().NextDeadline()
	consider := func(at time.Time) {
		if !ok || at.Before(next) {
			next, ok = at, true
		}
	}
	if r, found := l.register.bookings.Min(); found {
		consider(r.Booking.Expires)
	}
	if l.register.suspensions > 0 {
		consider(l.restoration.solicitAt)
	}
	if at, found := l.queues.nextDeadline(); found {
		consider(at)
	}
	return next, ok
}

// followTunnels brings the pools in line with the tunnels, and reports whether there was anything to do.
func (l *Ledger) followTunnels(now time.Time) bool {
	shifted := l.Backbone().Shifted()
	var cramped map[string]bool
	for _, t := range shifted {
		id := PoolID{Kind: OnTunnel, Name: t.Name}
		if t.Gone { // only an empty tunnel goes
			if p := l.books.pools[id]; p != nil && p.tunnel == t {
				l.foreclose(t.Name)
				delete(l.books.pools, id)
				delete(l.books.tunnels, t.Name)
			}
			continue
		}
		var mtu uint32
		if p := l.books.pools[id]; p != nil {
			mtu = p.mtu.configured
		}
		p := l.books.follow(t)
		if p.Used > p.Size {
			l.foreclose(t.Name)
		}
		if p.Claims > 0 && (p.Used > p.Size || p.mtu.configured < mtu) {
			if cramped == nil {
				cramped = make(map[string]bool)
			}
			cramped[t.Name] = true
		}
		l.queues.stir(p)
		l.noteRoom(t.To)
	}
	if cramped != nil {
		l.displace(cramped)
	}
	return l.resume(now) || len(shifted) > 0
}

// displace admits again the flows of some tunnels that have become too small for them.
func (l *Ledger) displace(tunnels map[string]bool) {
	unsure := l.register.where(func(c Claim) bool { return tunnels[c.Tunnel] })
	for _, r := range unsure {
		l.books.release(r.Claims()...)
	}
	for _, c := range l.books.readmit(unsure) {
		if c.Cause == Dropped && c.Before.Booking != nil {
			c = l.books.suspend(c.Before, c.Refusal)
		}
		l.record(c)
	}
}

// readmit books reservations by defending priority and then oldest first: first
// those that fit where they are, and then those that need another tunnel, so that a
// mover never pushes out a resident (RFC 4804 §4.9). It returns what moves or is dropped.
func (b *books) readmit(unsure []*Reservation) (changes []Change) {
	for _, r := range slices.DeleteFunc(b.firmestFirst(unsure), b.stay) {
		if claims, refusal := b.admitAll(r.Claims()); refusal != nil {
			changes = append(changes, dropped(r, refusal))
		} else {
			changes = append(changes, Change{Before: r, After: r.with(claims), Cause: Moved})
		}
	}
	return changes
}

// firmestFirst returns some reservations by defending priority, and then oldest first.
func (b *books) firmestFirst(all []*Reservation) []*Reservation {
	queue := make([]firmness, len(all))
	for i, r := range all {
		queue[i] = b.firmnessOf(r)
	}
	slices.SortFunc(queue, firmness.compare)
	sorted := make([]*Reservation, len(queue))
	for i := range queue {
		sorted[i] = queue[i].Reservation
	}
	return sorted
}

type firmness struct {
	*Reservation
	defending uint16
}

func (b *books) firmnessOf(r *Reservation) firmness {
	f := firmness{Reservation: r}
	for _, c := range r.Claims() {
		_, traits := b.standing(c)
		f.defending = max(f.defending, traits.Defending)
	}
	return f
}

func (x firmness) compare(y firmness) int {
	return cmp.Or(cmp.Compare(y.defending, x.defending), youngestFirst(y.Reservation, x.Reservation))
}

// stay books a reservation exactly as it is, if it may and can be.
func (b *books) stay(r *Reservation) bool {
	held := r.Claims()
	claims, refusal := b.admitAll(held)
	if refusal != nil {
		return false
	}
	if !slices.EqualFunc(claims, held, Claim.equal) {
		b.release(claims...)
		return false
	}
	return true
}

func dropped(r *Reservation, why *Refusal) Change {
	return Change{Before: r, Cause: Dropped, Refusal: why}
}
