package engine

import (
	"errors"
	"sync"
)

// What an agent may leave unread before it is cut off.
const (
	maxUnreadItems   = 1_000_000
	maxUnreadConfigs = 64
)

// ErrTooSlow ends the stream of an agent that does not read it.
var ErrTooSlow = errors.New("the agent has left too much unread")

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
	o.items += p.items()
	if p.network != nil {
		o.configs++
	}
	last := len(o.parcels) - 1
	switch {
	case o.err != nil:
	case o.items > maxUnreadItems || o.configs > maxUnreadConfigs:
		o.parcels, o.err = nil, ErrTooSlow
	case last >= 0 && o.parcels[last].takes(p):
		o.parcels[last].join(p)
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
