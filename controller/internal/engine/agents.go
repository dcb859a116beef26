package engine

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// ErrReplaced ends an agent's stream when another opens for the same router.
var ErrReplaced = errors.New("another agent has connected for the same router")

// Agent is one agent's connection. Only Outbox may be used outside the engine's goroutine.
type Agent struct {
	Router  string
	Version string
	Since   time.Time
	Report  *pb.AgentReport
	Outbox  *Outbox

	// unconfirmed names the flows that the ledger has for this router and that
	// the agent has not mentioned since it connected.
	unconfirmed map[string]struct{}
}

// Hold is an agent's statement of what one flow holds.
type Hold struct {
	ID      uint64
	Flow    flow.ID
	Claim   ledger.Claim
	NextHop netip.Addr
	// Admitted means that the flow only states again what it has, and so preempts nothing.
	Admitted bool
}

// Agent returns the connected agent of a router, or nil.
func (s *State) Agent(router string) *Agent { return s.agents[router] }

func (s *State) isPE(router string) bool {
	r := s.Ledger.Network().Routers[router]
	return r != nil && r.Role == network.PE
}

// Connect makes a the agent of its router, and sends it its configuration.
func (s *State) Connect(a *Agent) {
	if !s.isPE(a.Router) {
		s.whenDurable(func() { a.Outbox.close(ErrNotPE) })
		return
	}
	if old := s.agents[a.Router]; old != nil {
		s.Disconnect(old, ErrReplaced)
	}
	a.Since, a.unconfirmed = s.Now, s.Ledger.HeldAt(a.Router)
	s.agents[a.Router] = a
	s.configure(a)
	s.touch(pb.Kind_KIND_AGENT, a.Router)
	s.report(&pb.Event{Type: pb.EventType_EVENT_TYPE_AGENT_CONNECTED, Subject: a.Router, Message: "version " + a.Version})
}

// Disconnect ends an agent's connection. Its claims stay: an agent that is cut
// off goes on serving its flows, so their bandwidth is not free.
func (s *State) Disconnect(a *Agent, cause error) {
	if s.agents[a.Router] != a {
		return
	}
	delete(s.agents, a.Router)
	s.whenDurable(func() { a.Outbox.close(cause) })
	s.touch(pb.Kind_KIND_AGENT, a.Router)
	s.report(&pb.Event{Type: pb.EventType_EVENT_TYPE_AGENT_DISCONNECTED, Subject: a.Router, Message: cause.Error()})
}

// Hear takes one message from an agent.
func (s *State) Hear(a *Agent, holds []Hold, synced bool, report *pb.AgentReport) {
	if s.agents[a.Router] != a {
		return
	}
	decisions := make([]*pb.Decision, 0, len(holds))
	for _, h := range holds {
		answer := s.decide(a, h)
		// A victim's notice must follow the answers that were decided before it, and precede the rest.
		changes := s.Ledger.Drain()
		if slices.ContainsFunc(changes, func(c ledger.Change) bool { return c.Cause != ledger.Asked }) {
			s.send(a, slices.Clip(decisions)...)
			decisions = decisions[len(decisions):]
		}
		s.announce(changes)
		decisions = append(decisions, answer)
	}
	s.send(a, decisions...)
	if synced {
		for name := range a.unconfirmed {
			s.Ledger.Release(name, a.Router)
		}
		a.unconfirmed = nil
	}
	if report != nil {
		a.Report = report
		s.touch(pb.Kind_KIND_AGENT, a.Router)
	}
}

func (s *State) decide(a *Agent, h Hold) *pb.Decision {
	h.Claim.Router = a.Router
	if toward := s.Ledger.Network().RouterAt(h.NextHop); toward != nil {
		h.Claim.Toward = toward.Name
	}
	hold := s.Ledger.Hold
	if h.Admitted {
		hold = s.Ledger.Restate
	}
	tunnel, refusal := hold(s.Now, h.Flow, h.Claim)
	if refusal != nil {
		s.Refused(Subject{Name: h.Flow.Name(), Site: h.Claim.Home(), Text: h.Flow.String()}, refusal)
	} else if len(a.unconfirmed) > 0 {
		delete(a.unconfirmed, h.Flow.Name())
	}
	return &pb.Decision{Id: h.ID, Tunnel: tunnel, Refusal: RefusalProto(refusal)}
}

// notify tells the agents that hold a flow what became of it. One that is away
// finds out when it returns and states its claims.
func (s *State) notify(c ledger.Change) {
	for _, before := range c.Before.Claims() {
		a := s.agents[before.Router]
		if after, kept := c.After.ClaimAt(before.Router); a != nil && (!kept || after.Tunnel != before.Tunnel || after.Bandwidth != before.Bandwidth) {
			s.send(a, &pb.Decision{Flow: c.Before.Flow.Proto(), Tunnel: after.Tunnel, Refusal: RefusalProto(c.Refusal)})
		}
	}
}

func (s *State) send(a *Agent, decisions ...*pb.Decision) {
	if len(decisions) > 0 {
		s.whenDurable(func() { a.Outbox.put(Parcel{Decisions: decisions}) })
	}
}

func (s *State) configure(a *Agent) {
	parcel := Parcel{Layout: s.Ledger.Layout(), Revision: s.Revision}
	s.whenDurable(func() { a.Outbox.put(parcel) })
}
