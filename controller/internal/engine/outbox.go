package engine

import (
	"errors"
	"sync"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// What an agent may leave unread before it is cut off, and how many decisions and orders travel together.
const (
	maxUnreadItems   = 1_000_000
	maxUnreadConfigs = 64
	parcelItems      = 4096
)

// ErrTooSlow ends the stream of an agent that does not read it.
var ErrTooSlow = errors.New("the agent has left too much unread")

// Parcel is one message for an agent.
type Parcel struct {
	Message *pb.ConnectResponse
	// Network is set if the message has a config, whose view of it is left for the stream to make.
	Network *network.Network
}

func (p Parcel) items() int {
	return len(p.Message.Tunnels) + len(p.Message.Decisions) + len(p.Message.Queries) + len(p.Message.Splices)
}

// takes reports whether another parcel can join this one, and still take effect after it.
func (p Parcel) takes(next Parcel) bool {
	return p.Network == nil && next.Network == nil && p.items()+next.items() <= parcelItems &&
		(len(next.Message.Tunnels) == 0 || len(p.Message.Decisions) == 0)
}

// Outbox carries parcels from the engine to an agent's stream, and never makes the engine wait.
type Outbox struct {
	ready chan struct{}

	mu             sync.Mutex
	parcels        []Parcel
	items, configs int
	err            error
}

// NewOutbox returns an empty outbox.
func NewOutbox() *Outbox { return &Outbox{ready: make(chan struct{}, 1)} }

// Ready is ready when Take has something to return.
func (o *Outbox) Ready() <-chan struct{} { return o.ready }

// Take empties the outbox. An error means that the stream must end after these parcels.
func (o *Outbox) Take() ([]Parcel, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	parcels := o.parcels
	o.parcels, o.items, o.configs = nil, 0, 0
	return parcels, o.err
}

func (o *Outbox) put(p Parcel) {
	o.mu.Lock()
	defer o.mu.Unlock()
	defer signal(o.ready)
	if o.items += p.items(); p.Network != nil {
		o.configs++
	}
	last := len(o.parcels) - 1
	switch {
	case o.err != nil:
	case o.items > maxUnreadItems || o.configs > maxUnreadConfigs:
		o.parcels, o.err = nil, ErrTooSlow
	case last >= 0 && o.parcels[last].takes(p):
		m := o.parcels[last].Message
		m.Tunnels, m.Decisions = append(m.Tunnels, p.Message.Tunnels...), append(m.Decisions, p.Message.Decisions...)
		m.Queries, m.Splices = append(m.Queries, p.Message.Queries...), append(m.Splices, p.Message.Splices...)
	default:
		o.parcels = append(o.parcels, p)
	}
}

func (o *Outbox) close(cause error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.err == nil {
		o.err = cause
	}
	signal(o.ready)
}
