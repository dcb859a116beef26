package inbox

import (
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

const (
	slowestPace units.Bandwidth = 64_000
	// Paced ports may be ahead of their rate by paceBurst, and each may queue paceBacklog of it.
	paceBurst, paceBacklog = 2 * time.Second, 10 * time.Second
	// paceTick is the shortest wait, so that a fast pace is served in batches.
	paceTick = time.Millisecond
	// ipHeader makes the shortest packets cost something.
	ipHeader = 20
)

// pace is one rate that some ports share.
type pace struct {
	ports map[string]bool
	rate  float64 // in bytes a second
	// paidUntil is when the packets that have been taken would have been through at that rate.
	paidUntil time.Time
	timer     *time.Timer
}

// Pace has Take return the packets of some ports no faster than a rate, of at least 64 kb/s,
// for all of them together. They still take turns, so one that floods holds up only itself.
func (b *Inbox) Pace(ports map[string]bool, rate units.Bandwidth) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.pace.ports, b.pace.rate = ports, float64(max(rate, slowestPace))/8
}

// room is how many bytes a port may have queued.
func (p *pace) room(port string) int {
	if !p.ports[port] {
		return maxBytes
	}
	return int(min(p.rate*paceBacklog.Seconds(), maxBytes))
}

// allows reports whether a packet may be taken now, and if so charges for it.
func (p *pace) allows(port string, packet rsvp.Packet) bool {
	if !p.ports[port] {
		return true
	}
	now := time.Now()
	if p.paidUntil.After(now) {
		return false
	}
	if earliest := now.Add(-paceBurst); p.paidUntil.Before(earliest) {
		p.paidUntil = earliest
	}
	p.paidUntil = p.paidUntil.Add(time.Duration(float64(ipHeader+len(packet.Payload)) / p.rate * float64(time.Second)))
	return true
}

// wake calls signal once the next packet is allowed.
func (p *pace) wake(signal func()) {
	if wait := max(time.Until(p.paidUntil), paceTick); p.timer == nil {
		p.timer = time.AfterFunc(wait, signal)
	} else {
		p.timer.Reset(wait)
	}
}
