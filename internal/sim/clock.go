package sim

import (
	"math/rand/v2"
	"time"
)

// epoch is when every run starts. The ledger takes the zero time to mean "none".
var epoch = time.Unix(1e9, 0)

// An event is something that is to happen at a time since the epoch.
type event struct {
	at     time.Duration
	serial uint64 // keeps events of one time in the order that they were planned
	do     func()
}

func (e event) before(other event) bool {
	return e.at < other.at || e.at == other.at && e.serial < other.serial
}

// clock is the virtual time and what is planned. Its heap is its own, since container/heap allocates for each event.
type clock struct {
	now    time.Duration
	events []event
	serial uint64
}

func (c *clock) time() time.Time { return epoch.Add(c.now) }

func (c *clock) after(delay time.Duration, do func()) {
	c.serial++
	e, i := event{c.now + delay, c.serial, do}, len(c.events)
	c.events = append(c.events, e)
	for ; i > 0 && e.before(c.events[(i-1)/2]); i = (i - 1) / 2 {
		c.events[i] = c.events[(i-1)/2]
	}
	c.events[i] = e
}

// step moves on to the first event, and has it happen.
func (c *clock) step() {
	n := len(c.events) - 1
	first, last, i := c.events[0], c.events[n], 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && c.events[child+1].before(c.events[child]) {
			child++
		}
		if !c.events[child].before(last) {
			break
		}
		c.events[i] = c.events[child]
	}
	c.events[i] = last
	c.events[n], c.events = event{}, c.events[:n]
	c.now = first.at
	first.do()
}

// exponential draws a time with a mean in nanoseconds.
func exponential(random *rand.Rand, mean float64) time.Duration {
	return time.Duration(min(random.ExpFloat64()*mean, 2*float64(MaxTime)))
}
