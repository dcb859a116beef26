package engine

import (
	"maps"
	"slices"
	"sync/atomic"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// Refusals are recent for this many periods, the current one included.
const (
	recentPeriod  = 10 * time.Second
	recentPeriods = 30
	keptRefusals  = 3
)

// Tally is what has happened in a term. It is plain numbers, so counting costs a decision next to nothing.
type Tally struct {
	Began    time.Time
	Admitted uint64
	Events   map[pb.EventType]uint64
	// Refused and Taken count, by reason, the requests that were refused and the reservations that were dropped or reduced.
	Refused, Taken map[pb.RefusalReason]uint64
	// Recent is set only in a copy.
	Recent *pb.RefusalSummary

	// lastDecision is the nanoseconds from the start of the term to the latest admission or refusal.
	lastDecision *atomic.Int64

	periods [recentPeriods]struct{ number, refused uint64 }
	latest  [keptRefusals]*pb.Event
}

func newTally() Tally {
	return Tally{
		Events: make(map[pb.EventType]uint64), Refused: make(map[pb.RefusalReason]uint64), Taken: make(map[pb.RefusalReason]uint64),
		lastDecision: new(atomic.Int64),
	}
}

func (s *State) period(at time.Time) uint64 { return uint64(max(at.Sub(s.began), 0) / recentPeriod) }

// Admitted counts a request for bandwidth that got it.
func (s *State) Admitted() {
	s.tally.Admitted++
	s.tally.lastDecision.Store(int64(s.Now.Sub(s.began)))
}

// DecidedWithin reports whether a request for bandwidth was admitted or refused that long ago at most. Any goroutine may call it.
func (e *Engine) DecidedWithin(period time.Duration) bool {
	last := time.Duration(e.state.tally.lastDecision.Load())
	return last > 0 && time.Since(e.state.began)-last < period
}

func (s *State) count(e *pb.Event) {
	t := &s.tally
	switch t.Events[e.Type]++; {
	case e.Refusal == nil, e.Type == pb.EventType_EVENT_TYPE_RESERVATION_SUSPENDED:
	case e.Type != pb.EventType_EVENT_TYPE_RESERVATION_REFUSED:
		t.Taken[e.Refusal.Reason]++
	default:
		t.Refused[e.Refusal.Reason]++
		t.lastDecision.Store(int64(s.Now.Sub(s.began)))
		number := s.period(s.Now)
		p := &t.periods[number%recentPeriods]
		if p.number != number {
			p.number, p.refused = number, 0
		}
		p.refused++
		copy(t.latest[:], t.latest[1:])
		t.latest[keptRefusals-1] = e
	}
}

// Tally returns a copy that any goroutine may read.
func (s *State) Tally() Tally {
	t, now := s.tally, s.period(s.Now)
	t.Began, t.Events, t.Refused, t.Taken, t.Recent = s.began, maps.Clone(t.Events), maps.Clone(t.Refused), maps.Clone(t.Taken), &pb.RefusalSummary{}
	for _, p := range t.periods {
		if now-p.number < recentPeriods {
			t.Recent.Count += p.refused
		}
	}
	t.Recent.Latest = slices.Clone(t.latest[keptRefusals-min(t.Recent.Count, keptRefusals):])
	return t
}
