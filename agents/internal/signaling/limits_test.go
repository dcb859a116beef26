package signaling

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

func (w *world) expectDrops(router string, want ...string) {
	w.tb.Helper()
	if got := w.pe(router).drops(); !slices.Equal(got, want) {
		w.tb.Errorf("drops are %q, want %q", got, want)
	}
}

func TestSendersOfOneSessionAreBounded(t *testing.T) {
	w := newWorld(t)
	for port := range maxSenders + 5 {
		w.say(w.compose(fmt.Sprint("red-a Path from=198.51.100.7:", 1+port)))
	}
	w.wait(time.Second)
	if got := w.pe("pe1").node.paths.len(); got != maxSenders {
		t.Errorf("the session has %d senders", got)
	}
	w.expectDrops("pe1", "pe1 red-a state-limit 5")
	w.drain()
}

func TestNextHopsOfOneReservationAreBounded(t *testing.T) {
	w := newWorld(t)
	w.say(w.compose("red-a Path"))
	w.wait(time.Second)
	for host := range maxRequests + 3 {
		w.say(w.compose(fmt.Sprint("red-b Resv hop=203.0.113.", 1+host)))
	}
	w.wait(time.Second)
	w.expectDrops("pe2", "pe2 red-b state-limit 3")
	w.drain()
}

// Each Resv for a large shared reservation is much work, so fewer of them are read.
func TestCostlyMessagesUseUpTheRate(t *testing.T) {
	const senders, rate = 320, 1000
	w := newWorld(t, fmt.Sprintf("rsvp.site_limits: {rate: %d}", rate))
	for port := range senders {
		w.say(w.compose(fmt.Sprint("red-a Path from=198.51.100.7:", 1+port)))
	}
	w.wait(time.Second)
	for range rate {
		w.say(w.compose("red-b Resv style=WF"))
	}
	w.wait(time.Second)
	// The first makes the reservation. Each of the others costs 101 of a burst of 2,000.
	w.expectDrops("pe2", "pe2 red-b rate-limit 979")
	w.drain()
}

func TestReleasesOfInheritedClaimsAreBounded(t *testing.T) {
	const states = 4
	for wait, want := range map[time.Duration]int{0: 3 * states, time.Hour: 0} {
		w := newWorld(t, fmt.Sprintf("rsvp.site_limits: {states: %d}", states))
		w.wait(wait) // after a lifetime, it has synced
		w.disconnect(w.pe("pe1"))
		for port := range 10 * states {
			w.say(w.compose(fmt.Sprint("red-a Path to=203.0.113.9:", 1+port)))
			w.say(w.compose(fmt.Sprint("red-a PathTear to=203.0.113.9:", 1+port)))
			w.wait(time.Second)
		}
		if got := len(w.pe("pe1").node.admission.released); got != want {
			t.Errorf("after %v, %d releases wait for the controller, want %d", wait, got, want)
		}
		w.drain()
	}
}
