package engine

import (
	"net/netip"
	"slices"
	"sync"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
)

// Hold is an agent's statement of what one flow holds.
type Hold struct {
	ID uint64
	ledger.Request
	NextHop netip.Addr
	Share   *pb.Share // in place of a flow

	state *State
	agent *Agent
}

var spareHolds = sync.Pool{New: func() any { return new([]Hold) }}

// NewHolds returns empty holds for Hear, which may use them again for another message.
func NewHolds(count int) []Hold {
	holds := slices.Grow(*spareHolds.Get().(*[]Hold), count)[:count]
	clear(holds)
	return holds
}

// decide answers some holds, but for those that must wait for a tunnel.
func (s *State) decide(a *Agent, holds []Hold) {
	names := make([]string, 0, 64)
	for i := range holds {
		names = append(names, holds[i].Name)
	}
	s.Ledger.Expect(names)
	decisions, waiting := make([]*pb.Decision, 0, len(holds)), false
	for i := range holds {
		h := &holds[i]
		if h.Share != nil {
			decisions = append(decisions, s.lend(a, h))
			continue
		}
		h.state, h.agent, h.Reply, h.Claim.Router = s, a, h, a.Router
		if toward := s.Ledger.Network().RouterAt(h.NextHop); toward != nil {
			h.Claim.Toward = toward.Name
		}
		answer := s.hold(h.Request)
		// A victim's notice must follow the answers that were decided before it, and precede the rest.
		changes := s.Ledger.Drain()
		if slices.ContainsFunc(changes, func(c ledger.Change) bool { return c.Cause != ledger.Asked }) {
			s.send(a, slices.Clip(decisions)...)
			decisions = decisions[len(decisions):]
		}
		if s.announce(changes); !answer.Waits {
			decisions = append(decisions, h.decision(answer))
		}
		waiting = waiting || answer.Waits
	}
	if s.send(a, decisions...); !waiting {
		spareHolds.Put(new(holds[:0]))
	}
}

// hold asks the ledger, unless the flow is new and the store is full. A flow that its agent has admitted already is never refused for that.
func (s *State) hold(req ledger.Request) ledger.Answer {
	if req.Admitted || req.Claim.Bandwidth == 0 {
		return s.Ledger.Hold(s.Now, req)
	}
	refusal := s.RefuseIfFull(req.Name)
	if refusal == nil {
		return s.Ledger.Hold(s.Now, req)
	}
	req.Claim.Bandwidth = 0 // An earlier request of the flow may still wait for a tunnel, and must not be admitted later.
	s.Ledger.Hold(s.Now, req)
	return ledger.Answer{Refusal: refusal}
}

// Answer implements ledger.Reply.
func (h *Hold) Answer(answer ledger.Answer) {
	h.state.publish()
	h.state.send(h.agent, h.decision(answer))
}

func (h *Hold) decision(answer ledger.Answer) *pb.Decision {
	if refusal := answer.Refusal; refusal != nil && refusal != ledger.ErrSuperseded {
		h.state.Refused(Subject{Name: h.Name, Site: h.Claim.Home(), Text: h.Flow.String(), Wish: h.Wish()}, refusal)
	} else if refusal == nil && !h.Admitted && h.Claim.Bandwidth > 0 {
		h.state.Admitted()
	}
	return &pb.Decision{Id: h.ID, Tunnel: answer.Tunnel, Refusal: answer.Refusal.Proto()}
}

// notify tells the agents that hold a flow what became of it. One that is away
// finds out when it returns and states its claims.
func (s *State) notify(c ledger.Change) {
	for _, before := range c.Before.Claims() {
		a := s.agents[before.Router]
		if after, kept := c.After.ClaimAt(before.Router); a != nil && (!kept || after.Tunnel != before.Tunnel || after.Bandwidth != before.Bandwidth) {
			s.send(a, &pb.Decision{Flow: c.Before.Flow.Proto(), Tunnel: after.Tunnel, Refusal: c.Refusal.Proto()})
		}
	}
}

func (s *State) send(a *Agent, decisions ...*pb.Decision) {
	if len(decisions) > 0 {
		s.tell(a, &pb.ConnectResponse{Decisions: decisions})
	}
}
