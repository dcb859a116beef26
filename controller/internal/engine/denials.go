package engine

import (
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
)

// A Denial is what is kept beside an event that has a refusal, so that it can be explained later. It never changes.
type Denial struct {
	Wish    ledger.Wish
	Refusal *ledger.Refusal
	// Pool is the refusal's, as it was then.
	Pool ledger.Pool
}

// deny reports that a reservation has not got, or has lost, what it wanted.
func (s *State) deny(subject Subject, kind pb.EventType, why *ledger.Refusal) {
	s.report(s.about(subject, kind, why.Message, why))
	s.events.denials[s.events.last%maxEvents] = Denial{subject.Wish, why, s.Ledger.Pool(why.Pool)}
}

// Denial returns what goes with one of the Events that has a refusal.
func (s *State) Denial(e *pb.Event) Denial { return s.events.denials[e.GetSequence()%maxEvents] }
