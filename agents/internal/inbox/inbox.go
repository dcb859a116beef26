// Package inbox queues arriving packets for the agent's one goroutine. Each
// port has its own queue and they are served in turn, so a port that floods
// delays and loses only its own packets.
package inbox

import (
	"slices"
	"sync"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// What one port's queue holds. A packet that does not fit is dropped and counted.
const (
	maxPackets = 32_768
	maxBytes   = 8 << 20
)

// DropReason is the name under which such packets are shown.
const DropReason = "queue-full"

// Item is a packet and the port that it came from.
type Item struct {
	Port   string
	Packet rsvp.Packet
}

// Inbox is safe for concurrent use.
type Inbox struct {
	ready chan struct{}

	mu     sync.Mutex
	queues map[string]*queue
	turns  []*queue // those that hold packets, the next to be served first
	pace   pace
	lost   uint64 // at all ports, the closed ones too
}

type queue struct {
	port    string
	packets []rsvp.Packet
	bytes   int
	dropped uint64
}

// New returns an empty inbox.
func New() *Inbox {
	return &Inbox{ready: make(chan struct{}, 1), queues: make(map[string]*queue)}
}

// Ready is ready when Take may have something to return.
func (b *Inbox) Ready() <-chan struct{} { return b.ready }

// Put queues a packet, and never blocks.
func (b *Inbox) Put(port string, packet rsvp.Packet) {
	b.mu.Lock()
	defer b.mu.Unlock()
	q := b.queues[port]
	if q == nil {
		q = &queue{port: port}
		b.queues[port] = q
	}
	if len(q.packets) >= maxPackets || q.bytes+len(packet.Payload) > b.pace.room(port) {
		q.dropped++
		b.lost++
		return
	}
	if len(q.packets) == 0 {
		b.turns = append(b.turns, q)
		b.signal()
	}
	q.packets, q.bytes = append(q.packets, packet), q.bytes+len(packet.Payload)
}

// Take fills items, one packet from each port in turn, and returns the part that it filled.
func (b *Inbox) Take(items []Item) []Item {
	b.mu.Lock()
	defer b.mu.Unlock()
	n := 0
	var waiting []*queue // for the pace, and they keep their turn
	for n < len(items) && len(b.turns) > 0 {
		q := b.turns[0]
		if !b.pace.allows(q.port, q.packets[0]) {
			waiting, b.turns = append(waiting, q), b.turns[1:]
			continue
		}
		items[n] = Item{q.port, q.packets[0]}
		q.packets[0] = rsvp.Packet{}
		q.packets, q.bytes = q.packets[1:], q.bytes-len(items[n].Packet.Payload)
		if b.turns = b.turns[1:]; len(q.packets) > 0 {
			b.turns = append(b.turns, q)
		}
		n++
	}
	if len(b.turns) > 0 {
		b.signal()
	}
	if len(waiting) > 0 {
		b.turns = append(waiting, b.turns...)
		b.pace.wake(b.signal)
	}
	return items[:n]
}

// Dropped is how many of a port's packets found its queue full.
func (b *Inbox) Dropped(port string) uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	if q := b.queues[port]; q != nil {
		return q.dropped
	}
	return 0
}

// AllDropped is Dropped for every port that there has been.
func (b *Inbox) AllDropped() uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.lost
}

// Forget discards a closed port's packets and count, so that none of them is
// taken for those of a later port of the same name.
func (b *Inbox) Forget(port string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.turns = slices.DeleteFunc(b.turns, func(q *queue) bool { return q.port == port })
	delete(b.queues, port)
}

func (b *Inbox) signal() {
	select {
	case b.ready <- struct{}{}:
	default:
	}
}
