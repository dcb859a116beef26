package engine

import (
	"fmt"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
)

// Enforcement says whether packets are protected and, if that is not certain, why. It is comparable.
type Enforcement struct {
	State  pb.Enforcement
	Reason string
}

var enforced = Enforcement{State: pb.Enforcement_ENFORCEMENT_ENFORCED}

func notEnforced(what, agentsWords string) Enforcement {
	if agentsWords != "" {
		what = fmt.Sprintf("%s: %.256s", what, agentsWords)
	}
	return Enforcement{State: pb.Enforcement_ENFORCEMENT_NOT_ENFORCED, Reason: what}
}

// unreported is the same before an agent connects and until its first report, so that a connect changes no booking.
func unreported(router string) Enforcement {
	return Enforcement{
		State: pb.Enforcement_ENFORCEMENT_UNKNOWN,
		Reason: "the agent of " + router + " is not connected or has not reported yet; " +
			"what it had installed stays in force, and a PE without an agent is booked for and not enforced",
	}
}

// Enforcement returns that of a booking's least protected direction, and nothing for a flow.
func (s *State) Enforcement(r *ledger.Reservation) Enforcement {
	switch {
	case r.Booking == nil:
		return Enforcement{}
	case r.Suspended():
		return notEnforced("it is suspended", r.Booking.Suspension)
	case r.Booking.HoldOnly:
		return Enforcement{State: pb.Enforcement_ENFORCEMENT_HOLD_ONLY}
	}
	worst := enforced
	for _, d := range r.Directions() {
		e := s.PairEnforcement(d.SitePair)
		if e.State == pb.Enforcement_ENFORCEMENT_NOT_ENFORCED {
			return e
		}
		if worst == enforced {
			worst = e
		}
	}
	return worst
}

// PairEnforcement returns the enforcement of the bookings from one site to another. Both must exist.
func (s *State) PairEnforcement(pair ledger.SitePair) Enforcement {
	router := s.Ledger.Network().Sites[pair.From].Router.Name
	a := s.agents[router]
	if a == nil {
		return unreported(router)
	}
	if e := a.enforcement(); e != enforced {
		return e
	}
	if reason, listed := a.unenforced[pair]; listed {
		return notEnforced(fmt.Sprintf("%s cannot protect packets from %s to %s", router, pair.From, pair.To), reason)
	}
	// A receiving PE without an agent may be another make of router, and forward all the same.
	if far := s.agents[s.Ledger.Network().Sites[pair.To].Router.Name]; far != nil && far.onlySignals() {
		return far.enforcement()
	}
	return enforced
}

func (a *Agent) onlySignals() bool { return a.Report != nil && !a.Report.GetForwarding() }

// enforcement returns what the agent's latest report says of all its bookings.
func (a *Agent) enforcement() Enforcement {
	switch {
	case a.Report == nil:
		return unreported(a.Router)
	case a.onlySignals():
		return notEnforced("the agent of "+a.Router+" only signals, and forwards no packets", a.Report.GetForwardingNote())
	case !a.Report.GetEnforcesBookings():
		return notEnforced("the agent of "+a.Router+" has not installed its bookings: it is still reading them, or needs an upgrade", "")
	}
	return enforced
}

// setReport keeps an agent's report, and marks only the bookings whose enforcement it changes. Most reports change none.
func (s *State) setReport(a *Agent, report *pb.AgentReport) {
	was, wasUnenforced := a.enforcement(), a.unenforced
	onlySignaled := a.onlySignals()
	a.Report = report
	if a.onlySignals() != onlySignaled {
		s.touchBookingsTo(a.Router)
	}
	a.unenforced = make(map[ledger.SitePair]string, len(report.GetUnenforced()))
	for _, pair := range report.GetUnenforced() {
		a.unenforced[ledger.SitePair{From: pair.GetFromSite(), To: pair.GetToSite()}] = pair.GetReason()
	}
	if a.enforcement() != was {
		s.touchBookingsFrom(a.Router)
		return
	}
	s.touchPairsNotIn(a.unenforced, wasUnenforced)
	s.touchPairsNotIn(wasUnenforced, a.unenforced)
}

// touchPairsNotIn marks the bookings of each pair that the other list lacks, or has with another reason.
func (s *State) touchPairsNotIn(pairs, other map[ledger.SitePair]string) {
	for pair, reason := range pairs {
		if otherReason, listed := other[pair]; !listed || otherReason != reason {
			s.touchBookings(pair)
		}
	}
}

// touchBookingsFrom marks the bookings that a router is to enforce.
func (s *State) touchBookingsFrom(router string) {
	for _, pair := range s.Ledger.BookedPairs(router) {
		s.touchBookings(pair)
	}
}

// touchBookingsTo marks the bookings that a router is to deliver.
func (s *State) touchBookingsTo(router string) {
	if !s.collects(pb.Kind_KIND_RESERVATION) {
		return
	}
	sites := s.Ledger.Network().Sites
	for sender := range s.agents {
		for _, pair := range s.Ledger.BookedPairs(sender) {
			if sites[pair.To].Router.Name == router {
				s.touchBookings(pair)
			}
		}
	}
}

func (s *State) touchBookings(pair ledger.SitePair) {
	if !s.collects(pb.Kind_KIND_RESERVATION) {
		return
	}
	for r := range s.Ledger.PairBookings(pair) {
		s.touch(pb.Kind_KIND_RESERVATION, r.Name)
	}
}
