package host

import (
	"context"
	"fmt"
	"sync"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// EventKind says what happened to a flow.
type EventKind uint8

// The kinds of event. More may be added, so ignore those that you do not know.
const (
	// Reserved tells a sender that a reservation reaches it, or has changed.
	Reserved EventKind = iota + 1
	// Unreserved tells a sender that its reservation was torn down or timed out.
	Unreserved
	// PathError tells a sender of a PathErr. The flow stays announced.
	PathError

	// Offered tells a receiver of a new flow, or of a change to one.
	Offered
	// Confirmed tells a receiver that its latest request is in place.
	Confirmed
	// Refused tells a receiver of a ResvErr. The request is repeated at each
	// refresh until Release.
	Refused
	// Withdrawn tells a receiver that a flow was torn down or timed out. Any
	// request for it ends with it.
	Withdrawn

	// SendFailed tells that a refresh or an answer could not be sent.
	SendFailed
	// Unauthentic tells that a message was ignored because Config.Keys do not
	// vouch for it. It comes at most once a second, and its Flow is only what
	// the message claims.
	Unauthentic
)

var eventNames = map[EventKind]string{
	Reserved: "reserved", Unreserved: "unreserved", PathError: "path-error", Offered: "offered",
	Confirmed: "confirmed", Refused: "refused", Withdrawn: "withdrawn", SendFailed: "send-failed",
	Unauthentic: "unauthentic",
}

func (k EventKind) String() string {
	if name, ok := eventNames[k]; ok {
		return name
	}
	return fmt.Sprintf("event %d", uint8(k))
}

// Event is news of one flow.
type Event struct {
	Kind EventKind
	Flow Flow
	// FlowSpec is what was Reserved, Confirmed or Refused.
	FlowSpec rsvp.FlowSpec
	// Error has the code, value and node of PathError and Refused. The flag
	// rsvp.InPlace means that an earlier reservation still holds.
	Error rsvp.ErrorSpec
	// TimedOut means that Unreserved or Withdrawn came of silence, not of a teardown.
	TimedOut bool
	// Err is the cause of SendFailed or Unauthentic.
	Err error
	// Lost counts the events that were dropped just before this one.
	Lost int
}

// MaxEvents is how many events wait for Next. Beyond that the oldest are dropped.
const MaxEvents = 1 << 16

// Next waits for the next event. Once the Host is closed or its Conn has
// failed, and the events before that are read, it returns that error.
func (h *Host) Next(ctx context.Context) (Event, error) {
	for ctx.Err() == nil {
		if event, ok, err := h.events.pop(); ok || err != nil {
			return event, err
		}
		select {
		case <-h.events.ready:
		case <-ctx.Done():
		}
	}
	h.events.wake() // Another caller may need the signal that this one took.
	return Event{}, ctx.Err()
}

type eventQueue struct {
	ready chan struct{} // Holds a signal when there may be something to pop.

	mu      sync.Mutex
	waiting []Event
	err     error
}

func (q *eventQueue) wake() {
	select {
	case q.ready <- struct{}{}:
	default:
	}
}

func (q *eventQueue) push(event Event) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.waiting) == MaxEvents {
		q.waiting[1].Lost = q.waiting[0].Lost + 1
		q.waiting = q.waiting[1:]
	}
	q.waiting = append(q.waiting, event)
	q.wake()
}

func (q *eventQueue) end(err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.err == nil {
		q.err = err
	}
	q.wake()
}

func (q *eventQueue) pop() (event Event, ok bool, err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.waiting) > 1 || q.err != nil {
		q.wake()
	}
	if len(q.waiting) == 0 {
		q.waiting = nil
		return Event{}, false, q.err
	}
	event, q.waiting = q.waiting[0], q.waiting[1:]
	return event, true, nil
}
