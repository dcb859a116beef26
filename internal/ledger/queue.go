package ledger

import (
	"cmp"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

const (
	// MaxWait is how long a request waits for a tunnel. An agent waits a little longer for the answer.
	MaxWait = 1500 * time.Millisecond
	// maxQueue is how many requests wait for one tunnel. More are refused at once.
	maxQueue = 4096
)

// Answer is what becomes of a Request or an Order.
type Answer struct {
	Refusal *Refusal
	// Waits means that the real answer will go to the Reply.
	Waits bool
	// Tunnel is the one that a flow is now on.
	Tunnel string
	// Booking is an order's, which an earlier order made if it Existed.
	Booking *Reservation
	Existed bool
}

// A Reply takes the answer to a request that had to wait. It is called from
// within the ledger, once the ledger has changed, and may only Drain it.
type Reply interface{ Answer(Answer) }

// ErrSuperseded answers a request whose flow has made another since, or whose agent has left.
var ErrSuperseded = &Refusal{Reason: NoBandwidth, Message: "the request was taken back"}

// A holder is one PE's part in a flow.
type holder struct{ name, router string }

// A waiter is a request, an order or else a suspended booking, in the queues of the tunnels that it needs.
type waiter struct {
	holder
	request  *Request
	order    *Order
	reply    Reply
	serial   uint64
	deadline time.Time
	asks     []ask
	done     bool
}

// queues are all waiters.
type queues struct {
	byAge    []*waiter // with some that are done
	byHolder map[holder]*waiter
	serial   uint64
	// stirred are to be tried again.
	stirred []*waiter
}

func patience(now time.Time, reply Reply) time.Time {
	if reply == nil {
		return time.Time{}
	}
	return now.Add(MaxWait)
}

// Waiting is how many requests wait for a tunnel.
func (l *Ledger) Waiting(tunnel string) int {
	if p := l.books.onTunnel(tunnel); p != nil {
		return len(p.queue)
	}
	return 0
}

func (l *Ledger) enqueue(w *waiter, asks []ask) {
	q := &l.queues
	if w.serial == 0 {
		q.serial++
		w.serial, q.byAge = q.serial, append(q.byAge, w)
	}
	if w.order == nil {
		if q.byHolder == nil {
			q.byHolder = make(map[holder]*waiter)
		}
		q.byHolder[w.holder] = w
	}
	w.asks = asks
	for _, a := range asks {
		a.pool.queue = append(a.pool.queue, w)
		l.ask(a.pool, a.more)
	}
}

func (l *Ledger) ask(p *pool, more units.Bandwidth) {
	if p.tunnel != nil {
		l.Backbone().Ask(p.tunnel, more)
	}
}

// finish answers a waiter that is in no tunnel's queue.
func (l *Ledger) finish(w *waiter, answer Answer) {
	w.done = true
	delete(l.queues.byHolder, w.holder)
	w.reply.Answer(answer)
}

// supersede takes back the request of a flow that waits, if there is one.
func (l *Ledger) supersede(h holder) {
	w := l.queues.byHolder[h]
	if w == nil {
		return
	}
	for _, a := range w.asks {
		a.pool.queue = slices.DeleteFunc(a.pool.queue, func(other *waiter) bool { return other == w })
		l.ask(a.pool, -a.more)
		if a.pool.Free() > 0 { // those behind it may fit
			l.queues.stir(a.pool)
		}
	}
	w.asks = nil
	l.finish(w, Answer{Refusal: ErrSuperseded})
}

// Abandon takes back every request of a PE that waits.
func (l *Ledger) Abandon(router string) {
	for _, w := range l.queues.byAge {
		if !w.done && w.router == router {
			l.supersede(w.holder)
		}
	}
}

// stir has the waiters of a tunnel tried again.
func (q *queues) stir(p *pool) {
	if len(p.queue) > 0 {
		q.stirred = append(q.stirred, p.queue[0]) // the others follow
	}
}

// expire stirs the waiters whose time is up, for their last try.
func (q *queues) expire(now time.Time) {
	for len(q.byAge) > 0 && (q.byAge[0].done || !now.Before(q.byAge[0].deadline)) {
		q.stirred, q.byAge[0], q.byAge = append(q.stirred, q.byAge[0]), nil, q.byAge[1:]
	}
}

// restart has every waiter tried again, since the pools that it waited in are gone.
func (q *queues) restart() {
	for _, w := range q.byAge {
		w.asks, q.stirred = nil, append(q.stirred, w)
	}
}

func (q *queues) nextDeadline() (time.Time, bool) {
	if len(q.stirred) > 0 {
		return time.Time{}, true
	}
	if i := slices.IndexFunc(q.byAge, func(w *waiter) bool { return !w.done }); i >= 0 {
		return q.byAge[i].deadline, true
	}
	return time.Time{}, false
}

// resume tries again, in the order that they came, the waiters that were stirred
// and all that share a queue with them. It reports whether there were any.
func (l *Ledger) resume(now time.Time) bool {
	all := l.queues.stirred
	l.queues.stirred = nil
	for i := 0; i < len(all); i++ {
		for _, a := range all[i].asks {
			all, a.pool.queue = append(all, a.pool.queue...), nil
			l.ask(a.pool, -a.more)
		}
		all[i].asks = nil
	}
	slices.SortFunc(all, func(x, y *waiter) int { return cmp.Compare(x.serial, y.serial) })
	all = slices.DeleteFunc(slices.Compact(all), func(w *waiter) bool { return w.done })
	restored := l.restoreIntoRoom() // now that the queues are out of its way, and before those who were in them
	for _, w := range all {
		l.retry(now, w)
	}
	return restored || len(all) > 0
}

func (l *Ledger) retry(now time.Time, w *waiter) {
	deadline := w.deadline
	if !now.Before(deadline) {
		deadline = time.Time{}
	}
	var answer Answer
	var asks []ask
	switch {
	case w.request != nil:
		answer, asks = l.hold(now, w.name, *w.request, deadline)
	case w.order != nil:
		answer, asks = l.book(now, *w.order, deadline)
	default:
		answer, asks = l.askAgain(w.name, deadline)
	}
	if answer.Waits {
		l.enqueue(w, asks)
		return
	}
	if r := answer.Refusal; r != nil && deadline.IsZero() {
		late := *r
		late.Message += "; the request has waited " + MaxWait.String()
		answer.Refusal = &late
	}
	l.finish(w, answer)
}
