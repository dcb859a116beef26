package backbone

import (
	"cmp"
	"container/heap"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/compare"
	"github.com/trunkline-sdn/trunkline/units"
)

// Tunnels that have found no path try again when the network loosens, but all
// together no sooner than this after the last time, and this for each of them.
const retryPause, retryPauseEach = 100 * time.Millisecond, time.Millisecond

// agenda is the work that tunnels have waiting.
type agenda struct {
	due    queue[urgency]
	alarms queue[alarm]
	// stuck tunnels wait for the network to loosen, and hopeful ones for headroom that others are giving back.
	stuck, hopeful map[*Tunnel]struct{}
	loosened       bool
	nextRetry      time.Time
}

// An appointment is a tunnel's place in the agenda.
type appointment struct {
	due bool
	// postponed means that an edit has left it for later.
	postponed bool
	wakeAt    time.Time
}

// urgency is as it was when the tunnel was touched, so that the queue stays in order.
type urgency struct {
	*Tunnel
	busy, ran bool
	size      units.Bandwidth
}

func (t *Tunnel) urgency() urgency {
	return urgency{t, t.Load > 0, len(t.hops()) > 0, t.Sizing.Least(t.Load)}
}

func (x urgency) Before(y urgency) bool { return x.compare(y) < 0 }

func (x urgency) compare(y urgency) int {
	return cmp.Or(
		cmp.Compare(x.SetupPriority, y.SetupPriority),
		cmp.Compare(y.depth, x.depth), // an outer tunnel takes the room that its rider has just found
		compare.TrueFirst(x.busy, y.busy), compare.TrueFirst(x.ran, y.ran),
		cmp.Compare(y.size, x.size), // the large are the hardest to fit
		strings.Compare(x.Name, y.Name))
}

// An alarm that is not its tunnel's wakeAt has been replaced by an earlier one.
type alarm struct {
	*Tunnel
	at time.Time
}

func (x alarm) Before(y alarm) bool { return x.at.Before(y.at) }

type queue[T interface{ Before(T) bool }] []T

func (q queue[T]) Len() int           { return len(q) }
func (q queue[T]) Less(i, j int) bool { return q[i].Before(q[j]) }
func (q queue[T]) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }
func (q *queue[T]) Push(x any)        { *q = append(*q, x.(T)) }

func (q *queue[T]) Pop() any {
	var zero T
	last := len(*q) - 1
	x := (*q)[last]
	(*q)[last], *q = zero, (*q)[:last]
	return x
}

// touch has a tunnel looked at in the next Tend.
func (b *Backbone) touch(t *Tunnel) {
	if !t.due && !t.Gone {
		t.due = true
		heap.Push(&b.agenda.due, t.urgency())
	}
}

// reached reports whether a time has come. If not, the tunnel is looked at again when it has.
func (b *Backbone) reached(t *Tunnel, at time.Time) bool {
	if !b.now.Before(at) {
		return true
	}
	if t.wakeAt.IsZero() || at.Before(t.wakeAt) {
		t.wakeAt = at
		heap.Push(&b.agenda.alarms, alarm{t, at})
	}
	return false
}

func enrol(set *map[*Tunnel]struct{}, t *Tunnel) {
	if *set == nil {
		*set = make(map[*Tunnel]struct{})
	}
	(*set)[t] = struct{}{}
}

// loosen notes that a tunnel which found no path might find one now.
func (b *Backbone) loosen() {
	a := &b.agenda
	a.loosened = len(a.stuck) > 0
	for t := range a.hopeful {
		b.touch(t)
	}
	clear(a.hopeful)
}

// SetTime sets the time at which the next events happen. It never goes back.
func (b *Backbone) SetTime(now time.Time) {
	if now.After(b.now) {
		b.now = now
	}
}

// Tend does what events and the time have made due, for at most some tunnels,
// those of the strongest set-up priority first. NextDeadline tells if more is left.
func (b *Backbone) Tend(most int) {
	a := &b.agenda
	b.expireRefusals()
	for len(a.alarms) > 0 && !b.now.Before(a.alarms[0].at) {
		if rung := heap.Pop(&a.alarms).(alarm); rung.at.Equal(rung.wakeAt) {
			rung.wakeAt = time.Time{}
			b.touch(rung.Tunnel)
		}
	}
	for ; most > 0 && b.Err() == nil; most-- {
		if len(a.due) == 0 && a.loosened && !b.now.Before(a.nextRetry) {
			b.retryStuck()
		}
		if len(a.due) == 0 {
			return
		}
		t := heap.Pop(&a.due).(urgency).Tunnel
		if t.due, t.postponed = false, false; !t.Gone {
			b.tend(t)
		}
	}
}

func (b *Backbone) retryStuck() {
	a := &b.agenda
	a.loosened, a.nextRetry = false, b.now.Add(retryPause+time.Duration(len(a.stuck))*retryPauseEach)
	for t := range a.stuck {
		t.stuck, t.guard.stuck = false, false
		b.touch(t)
	}
	clear(a.stuck)
}

// Behind reports whether Tend has left tunnels that are due.
func (b *Backbone) Behind() bool { return len(b.agenda.due) > 0 }

// NextDeadline is when Tend next has work to do.
func (b *Backbone) NextDeadline() (next time.Time, ok bool) {
	a := &b.agenda
	if len(a.due) > 0 {
		return b.now, true
	}
	consider := func(at time.Time) {
		if !ok || at.Before(next) {
			next, ok = at, true
		}
	}
	if len(a.alarms) > 0 {
		consider(a.alarms[0].at)
	}
	if a.loosened {
		consider(a.nextRetry)
	}
	for k := range b.refused {
		consider(k.refusal.until)
	}
	return next, ok
}
