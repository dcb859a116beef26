package engine

import (
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
)

// deny reports that a reservation has not got, or has lost, what it wanted.
func (s *State) deny(subject Subject, kind pb.EventType, why *ledger.Refusal) {
	s.report(s.about(subject, kind, why.Message, why))
	s.events.denials[s.events.last%maxEvents] = ledger.Denial{Wish: subject.Wish, Refusal: why, Pool: s.Ledger.Pool(why.Pool)}
}

// Denial returns what goes with one of the Events that has a refusal.
func (s *State) Denial(e *pb.Event) ledger.Denial { return s.events.denials[e.GetSequence()%maxEvents] }
