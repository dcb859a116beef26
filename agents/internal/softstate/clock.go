package softstate

import "time"

// A Timer lives inside the state that it belongs to. It must be stopped before that state is forgotten.
type Timer struct {
	Fire  func()
	place int // in the heap, from 1; 0 when stopped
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
	if !t.Running() {
		c.timers = append(c.timers, deadline{})
		t.place = len(c.timers)
	}
	c.timers.sift(t.place-1, deadline{c.now + after, t})
}

// Stop keeps a timer from firing.
func (c *Clock) Stop(t *Timer) {
	if !t.Running() {
		return
	}
	hole, end := t.place-1, len(c.timers)-1
	last := c.timers[end]
	c.timers[end], c.timers, t.place = deadline{}, c.timers[:end], 0
	if hole != end {
		c.timers.sift(hole, last)
	}
}

// left is how long a running timer has to go.
func (c *Clock) left(t *Timer) time.Duration { return c.timers[t.place-1].at - c.now }

// Advance fires each timer that is due. After a stall a periodic timer fires
// once, and not once for each period that it missed.
func (c *Clock) Advance(now time.Time) {
	c.now = max(c.now, now.Sub(c.start))
	for len(c.timers) > 0 && c.timers[0].at <= c.now {
		t := c.timers[0].timer
		c.Stop(t)
		t.Fire()
	}
}

// NextDeadline is when Advance next has work to do.
func (c *Clock) NextDeadline() (time.Time, bool) {
	if len(c.timers) == 0 {
		return time.Time{}, false
	}
	return c.start.Add(c.timers[0].at), true
}

// A deadline has its time beside its timer, so that comparing two does not miss the cache twice.
type deadline struct {
	at    time.Duration // since the clock's start
	timer *Timer
}

// timerHeap is a binary heap, with the earliest deadline first.
type timerHeap []deadline

// sift puts a deadline in a hole, which it first moves down or up to where the deadline belongs.
func (h timerHeap) sift(hole int, d deadline) {
	for child := 2*hole + 1; child < len(h); child = 2*hole + 1 {
		if child+1 < len(h) && h[child+1].at < h[child].at {
			child++
		}
		if h[child].at >= d.at {
			break
		}
		h.put(hole, h[child])
		hole = child
	}
	for parent := (hole - 1) / 2; hole > 0 && d.at < h[parent].at; parent = (hole - 1) / 2 {
		h.put(hole, h[parent])
		hole = parent
	}
	h.put(hole, d)
}

func (h timerHeap) put(i int, d deadline) { h[i], d.timer.place = d, i+1 }
