// Package ledger decides which flows get bandwidth. Tunnels, access links and
// quotas are pools; a claim takes bandwidth from a few pools, all or nothing; and
// in every pool the claims sum to no more than its size. Where the tunnels run
// and how large they are is package backbone's.
//
// It does no I/O, starts no goroutine and reads no clock. One goroutine calls a
// Ledger, lets it work with Advance, and collects with Drain what must be stored and announced.
package ledger

import (
	"iter"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Ledger holds every reservation and the pools that they claim.
type Ledger struct {
	books       *books
	register    *register
	rolls       map[string]roll // by router
	queues      queues
	restoration restoration
	loanChanges LoanChanges
	changes     []Change
}

// Change is one reservation before and after a decision. Either may be nil.
type Change struct {
	Before, After *Reservation
	// Cause is set when the holder did not ask for the change and must be told.
	Cause Cause
	// Refusal says why a reservation was dropped, shrunk or suspended.
	Refusal *Refusal
}

// Cause is why the ledger changed a reservation unasked.
type Cause int

// The causes.
const (
	Asked Cause = iota
	Moved
	Dropped // After keeps the claims of a shared reservation that serve other senders
	Expired
	Shrunk    // an aggregate was preempted in part
	Suspended // a booking has lost its tunnel, and waits for another
	Restored
)

// New returns a ledger without reservations.
func New(tunnels *backbone.Backbone) *Ledger {
	return &Ledger{books: newBooks(tunnels), register: newRegister(), rolls: make(map[string]roll)}
}

// Backbone returns the tunnels. Whoever gives it an event must call Advance next.
func (l *Ledger) Backbone() *backbone.Backbone { return l.books.backbone }

// Network returns what the operator has asked for.
func (l *Ledger) Network() *network.Network { return l.books.backbone.Network }

// Pool returns the size and use of an access link, tunnel or quota.
func (l *Ledger) Pool(id PoolID) Pool {
	if pool := l.books.pools[id]; pool != nil {
		return pool.Pool
	}
	return Pool{}
}

// Len is the number of reservations.
func (l *Ledger) Len() int { return l.register.byName.count }

// Bookings is how many of them are bookings.
func (l *Ledger) Bookings() int { return l.register.bookings.Len() }

// Reservation returns the reservation of a name, or nil.
func (l *Ledger) Reservation(name string) *Reservation {
	return l.register.byName.get(name)
}

// Reservations yields, in name order, those whose names do not sort before from.
// The ledger must not change meanwhile.
func (l *Ledger) Reservations(from string) iter.Seq[*Reservation] {
	return l.register.byName.from(from)
}

// Drain returns the changes since the last call. The next decision reuses the slice.
func (l *Ledger) Drain() []Change {
	changes := l.changes
	l.changes = l.changes[:0]
	return changes
}

// Delete ends a reservation at an operator's wish, and returns it, or nil if there is none.
func (l *Ledger) Delete(name string) *Reservation {
	r := l.Reservation(name)
	if r == nil {
		return nil
	}
	l.books.release(r.Claims()...)
	change := Change{Before: r}
	if r.Booking == nil { // a flow's holders are its PEs, and they did not ask
		change.Cause, change.Refusal = Dropped, &Refusal{Reason: Preempted, Message: "an operator deleted it"}
	}
	l.record(change)
	return r
}

// record updates the indexes. The pools must already agree with the change.
func (l *Ledger) record(c Change) {
	l.books.unrank(c.Before)
	l.books.rank(c.After)
	l.file(c)
}

// file is record for the indexes that do not depend on the network.
func (l *Ledger) file(c Change) {
	carryCalls(c.Before, c.After)
	l.register.replace(c.Before, c.After)
	l.changes = append(l.changes, c)
	l.recallBeside(c)
	if l.register.suspensions > 0 && c.Before != nil {
		for _, freed := range c.Before.Claims() {
			if freed.Tunnel != "" {
				l.noteRoom(freed.Toward)
			}
		}
	}
	l.books.tellLoads(c.Before)
	l.books.tellLoads(c.After)
}

// stamp rounds a time to what the journal keeps, so that a restart changes nothing.
func stamp(t time.Time) time.Time { return time.UnixMilli(t.UnixMilli()) }
