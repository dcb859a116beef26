package engine

import (
	"errors"
	"sync"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
)

// What an agent may leave unread before it is cut off, and how many decisions travel together.
const (
	maxUnreadDecisions = 1_000_000
	maxUnreadLayouts   = 64
	parcelDecisions    = 4096
)

// ErrTooSlow ends the stream of an agent that does not read it.
var ErrTooSlow = errors.New("the agent has left too much unread")

// Parcel is one message for an agent: a new layout, if any, and then decisions.
type Parcel struct {
	Layout    *ledger.Layout
	Revision  int64
	Decisions []*pb.Decision
}

// Outbox carries parcels from the engine to an agent's stream, and never makes the engine wait.
type Outbox struct {
	ready chan struct{}

	mu                 sync.Mutex
	parcels            []Parcel
	decisions, layouts int
	err                error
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
	o.parcels, o.decisions, o.layouts = nil, 0, 0
	return parcels, o.err
}

func (o *Outbox) put(p Parcel) {
	o.mu.Lock()
	defer o.mu.Unlock()
	defer signal(o.ready)
	o.decisions += len(p.Decisions)
	if p.Layout != nil {
		o.layouts++
	}
	last := len(o.parcels) - 1
	switch {
	case o.err != nil:
	case o.decisions > maxUnreadDecisions || o.layouts > maxUnreadLayouts:
		o.parcels, o.err = nil, ErrTooSlow
	case p.Layout == nil && last >= 0 && len(o.parcels[last].Decisions)+len(p.Decisions) <= parcelDecisions:
		o.parcels[last].Decisions = append(o.parcels[last].Decisions, p.Decisions...)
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
