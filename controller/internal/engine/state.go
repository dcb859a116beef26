package engine

import (
	"time"

	"go.uber.org/zap"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

// State is all that the leader knows. It may be touched only inside Engine.Do, Engine.Change and Engine.Submit.
type State struct {
	Ledger   *ledger.Ledger
	Revision int64
	// Now is when the current step began.
	Now time.Time

	began      time.Time
	log        *zap.Logger
	round      *round
	pace       pace
	checkpoint checkpoint
	space      *store.Space
	size       stateSize
	events     events
	tally      Tally
	agents     map[string]*Agent
	watchers   map[*Watcher]struct{}

	nextSnapshot time.Time
}

func newState(books *ledger.Ledger, contents store.Contents, log *zap.Logger) *State {
	return &State{
		Ledger:     books,
		Revision:   contents.Revision,
		began:      time.Now(),
		log:        log,
		round:      &round{},
		checkpoint: checkpoint{since: contents.JournalBytes},
		space:      new(store.Space),
		tally:      newTally(),
		agents:     make(map[string]*Agent),
		watchers:   make(map[*Watcher]struct{}),
	}
}

// clock is the wall clock as the term began, and the time that has passed
// since. So a wall clock that jumps ends no booking early, and keeps none late.
func (s *State) clock() time.Time { return s.began.Add(time.Since(s.began)) }

// step runs one request, or with nil what is due. What is due comes first, so that no request sees a booking past its time.
func (s *State) step(f func(*State)) {
	s.Now = s.clock()
	s.Ledger.Backbone().SetTime(s.Now)
	if f == nil {
		s.advance()
		return
	}
	if next, ok := s.Ledger.NextDeadline(); ok && !next.After(s.Now) {
		s.settle()
	}
	f(s)
	s.settle()
	s.reportSize()
}

// whenDurable calls f, on the engine's goroutine, once everything decided so far is in etcd.
func (s *State) whenDurable(f func()) { s.round.waiters = append(s.round.waiters, f) }

func (s *State) closeRound() *round {
	r := s.round
	s.round = &round{}
	s.advanceCheckpoint(&r.batch)
	s.reportSize()
	return r
}

// publish announces what the ledger has changed since the last time. An agent hears
// of a tunnel before any flow that rides it, and why flows end before it sees their tunnel go.
func (s *State) publish() {
	tunnels := s.Ledger.Backbone().Drain()
	s.announceTunnels(tunnels)
	s.order(tunnels, true)
	s.announce(s.Ledger.Drain())
	s.announceLoans()
	s.order(tunnels, false)
}

// announce hands changes to the journal, the watchers, the agents and the event log.
func (s *State) announce(changes []ledger.Change) { s.announceIn(s.Ledger.Network(), changes) }

// announceIn is announce for reservations whose sites are where net has them. An edit that drops a booking
// may have moved or removed its sites, and then only the previous network tells which PE has the booking.
func (s *State) announceIn(net *network.Network, changes []ledger.Change) {
	for i, c := range changes {
		s.journalReservation(&changes[i])
		s.touchReservation(c.Before)
		s.touchReservation(c.After)
		s.orderBooking(net, c)
		switch c.Cause {
		case ledger.Asked:
			continue
		case ledger.Shrunk:
			s.deny(s.subjectOf(c.Before), pb.EventType_EVENT_TYPE_RESERVATION_REDUCED, c.Refusal)
		case ledger.Dropped:
			s.deny(s.subjectOf(c.Before), pb.EventType_EVENT_TYPE_RESERVATION_DROPPED, c.Refusal)
		case ledger.Suspended:
			s.deny(s.subjectOf(c.Before), pb.EventType_EVENT_TYPE_RESERVATION_SUSPENDED, c.Refusal)
		case ledger.Restored:
			s.report(s.about(s.subjectOf(c.Before), pb.EventType_EVENT_TYPE_RESERVATION_RESTORED, "it has its bandwidth again", nil))
		case ledger.Expired:
			s.report(s.about(s.subjectOf(c.Before), pb.EventType_EVENT_TYPE_RESERVATION_EXPIRED, "not renewed in time", nil))
		}
		s.notify(c)
	}
}

// VPN returns the name of a site's VPN, or "" if there is no such site.
func (s *State) VPN(site string) string {
	if found := s.Ledger.Network().Sites[site]; found != nil {
		return found.VPN.Name
	}
	return ""
}
