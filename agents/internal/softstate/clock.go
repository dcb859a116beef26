package softstate

import (
	"container/heap"
	"time"
)

// A Timer lives inside the state that it belongs to. It must be stopped before that state is forgotten.
type Timer struct {
	Fire  func()
	at    time.Duration // since the clock's start
	place int           // in the heap, from 1; 0 when stopped
}

// Running reports whether the timer is yet to fire.
func (t *Timer) Running() bool { return t.place != 0 }

// Clock is a router's time and its timers.
type Clock struct {
	start  time.Time
	now    time.Duration
	timers timerHeap
}

// Now is the time last given to Advance. Every event happens at that time.
func (c *Clock) Now() time.Time { return c.start.Add(c.now) }

// Uptime is the time since the clock's start.
func (c *Clock) Uptime() time.Duration { return c.now }

// Set starts a timer, or starts it again.
func (c *Clock) Set(t *Timer, after time.Duration) {
	t.at = c.now + after
	if t.Running() {
		heap.Fix(&c.timers, t.place-1)
	} else {
		heap.Push(&c.timers, t)
	}
}

// Stop keeps a timer from firing.
func (c *Clock) Stop(t *Timer) {
	if t.Running() {
		heap.Remove(&c.timers, t.place-1)
	}
}

// Advance fires each timer that is due. After a stall a periodic timer fires
// once, and not once for each period that it missed.
func (c *Clock) Advance(now time.Time) {
	c.now = max(c.now, now.Sub(c.start))
	for len(c.timers) > 0 && c.timers[0].at <= c.now {
		heap.Pop(&c.timers).(*Timer).Fire()
	}
}

// NextDeadline is when Advance next has work to do.
func (c *Clock) NextDeadline() (time.Time, bool) {
	if len(c.timers) == 0 {
		return time.Time{}, false
	}
	return c.start.Add(c.timers[0].at), true
}

type timerHeap []*Timer

func (h timerHeap) Len() int           { return len(h) }
func (h timerHeap) Less(i, j int) bool { return h[i].at < h[j].at }

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].place, h[j].place = i+1, j+1
}

func (h *timerHeap) Push(x any) {
	t := x.(*Timer)
	*h = append(*h, t)
	t.place = len(*h)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	t.place = 0
	return t
}
