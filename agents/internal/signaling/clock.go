package signaling

import (
	"container/heap"
	"time"
)

// A timer lives inside the state that it belongs to. It must be stopped before that state is forgotten.
type timer struct {
	at    time.Duration // since the clock's start
	place int           // in the heap, from 1; 0 when stopped
	fire  func()
}

func (t *timer) running() bool { return t.place != 0 }

// clock is the node's time and its timers.
type clock struct {
	start  time.Time
	now    time.Duration
	timers timerHeap
}

func (c *clock) set(t *timer, after time.Duration) {
	t.at = c.now + after
	if t.running() {
		heap.Fix(&c.timers, t.place-1)
	} else {
		heap.Push(&c.timers, t)
	}
}

func (c *clock) stop(t *timer) {
	if t.running() {
		heap.Remove(&c.timers, t.place-1)
	}
}

// advance fires each timer that is due. After a stall a periodic timer fires
// once, and not once for each period that it missed.
func (c *clock) advance(now time.Time) {
	c.now = max(c.now, now.Sub(c.start))
	for len(c.timers) > 0 && c.timers[0].at <= c.now {
		heap.Pop(&c.timers).(*timer).fire()
	}
}

func (c *clock) next() (time.Time, bool) {
	if len(c.timers) == 0 {
		return time.Time{}, false
	}
	return c.start.Add(c.timers[0].at), true
}

type timerHeap []*timer

func (h timerHeap) Len() int           { return len(h) }
func (h timerHeap) Less(i, j int) bool { return h[i].at < h[j].at }

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].place, h[j].place = i+1, j+1
}

func (h *timerHeap) Push(x any) {
	t := x.(*timer)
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
