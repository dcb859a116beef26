package engine

import (
	"errors"
	"fmt"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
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

	// unconfirmedLoans are those of its router that the agent has not mentioned since it connected.
	unconfirmedLoans map[ledger.Way]struct{}
	// unenforced has the reasons of the pairs that Report lists.
	unenforced map[ledger.SitePair]string
	// queries wait for its answers, by ID.
	queries   map[uint64]chan<- *pb.AgentAnswer
	lastQuery uint64
}

// Agent returns the connected agent of a router, or nil.
func (s *State) Agent(router string) *Agent { return s.agents[router] }

// Connect makes a the agent of its router, and sends it its configuration and its bookings.
func (s *State) Connect(a *Agent) {
	if err := refusal(s.Ledger.Network(), a.Router); err != nil {
		s.whenDurable(func() { a.Outbox.close(err) })
		return
	}
	if old := s.agents[a.Router]; old != nil {
		s.Disconnect(old, ErrReplaced)
	}
	a.Since, a.unconfirmedLoans = s.Now, s.loansAt(a.Router)
	s.Ledger.Doubt(a.Router)
	s.agents[a.Router] = a
	s.Ledger.Backbone().SetAgent(a.Router, true)
	s.configure(a)
	s.syncBookings(a)
	s.touchAgent(a.Router)
	s.report(&pb.Event{Type: pb.EventType_EVENT_TYPE_AGENT_CONNECTED, Subject: a.Router, Message: "version " + a.Version})
}

// Disconnect ends an agent's connection. Its claims stay: an agent that is cut
// off goes on serving its flows, so their bandwidth is not free.
func (s *State) Disconnect(a *Agent, cause error) {
	if s.agents[a.Router] != a {
		return
	}
	delete(s.agents, a.Router)
	for id := range a.queries {
		a.endQuery(id)
	}
	s.Ledger.Abandon(a.Router)
	s.Ledger.Backbone().SetAgent(a.Router, false)
	s.Ledger.Advance(s.Now)
	s.whenDurable(func() { a.Outbox.close(cause) })
	s.touchAgent(a.Router)
	s.touchBookingsFrom(a.Router)
	if a.onlySignals() {
		s.touchBookingsTo(a.Router)
	}
	s.report(&pb.Event{Type: pb.EventType_EVENT_TYPE_AGENT_DISCONNECTED, Subject: a.Router, Message: cause.Error()})
}

// Hear takes one message from an agent, whose holds have been read.
func (s *State) Hear(a *Agent, holds []Hold, req *pb.ConnectRequest) {
	if s.agents[a.Router] != a {
		return
	}
	s.decide(a, holds)
	if req.GetSynced() {
		s.Ledger.ReleaseUnstated(a.Router)
		for w := range a.unconfirmedLoans {
			s.Ledger.EndLoan(w)
		}
		a.unconfirmedLoans = nil
	}
	tunnels := s.Ledger.Backbone()
	if report := req.GetReport(); report != nil {
		s.reportSessions(a.Report, report)
		s.setReport(a, report)
		tunnels.HearLinks(a.Router, report.GetLinks())
		s.touchAgent(a.Router)
	}
	for _, report := range req.GetTunnels() {
		tunnels.HearTunnel(a.Router, report)
	}
	for _, splice := range req.GetSplices() {
		tunnels.HearSplice(a.Router, splice)
	}
	for _, answer := range req.GetAnswers() {
		a.answered(answer)
	}
	for _, repair := range req.GetRepairs() {
		message := fmt.Sprintf("put back %s on interface %s, which something else had removed", network.Quote(repair.GetPart()), network.Quote(repair.GetInterface()))
		s.report(&pb.Event{Type: pb.EventType_EVENT_TYPE_FORWARDING_REPAIRED, Subject: a.Router, Message: message})
	}
}

// reportSessions logs the external BGP sessions that have come up or gone down between two reports of one connection.
func (s *State) reportSessions(before, after *pb.AgentReport) {
	was := make(map[[2]string]bool)
	for _, peer := range before.GetBgpPeers() {
		was[[2]string{peer.GetSite(), peer.GetAddress()}] = peer.GetEstablished()
	}
	for _, peer := range after.GetBgpPeers() {
		up, known := was[[2]string{peer.GetSite(), peer.GetAddress()}]
		net := s.Ledger.Network()
		if !known || up == peer.GetEstablished() || net.Peerings[peer.GetSite()] == nil && net.Sites[peer.GetSite()] == nil {
			continue
		}
		message := fmt.Sprintf("BGP with %s is up", network.Quote(peer.GetAddress()))
		if up {
			message = fmt.Sprintf("BGP with %s is down: %.256q", network.Quote(peer.GetAddress()), peer.GetError())
		}
		s.report(&pb.Event{Type: pb.EventType_EVENT_TYPE_SESSION_CHANGED, Subject: peer.GetSite(), Message: message})
	}
}

func (s *State) tell(a *Agent, message *pb.ConnectResponse) {
	s.post(a, Parcel{message: message})
}

// post sends a parcel once everything decided so far is durable.
func (s *State) post(a *Agent, parcel Parcel) {
	s.whenDurable(func() { a.Outbox.put(parcel) })
}

// configure sends some agents their parts of the network, with all their tunnels and splices.
func (s *State) configure(agents ...*Agent) {
	if len(agents) == 0 {
		return
	}
	due := make(map[string]bool, len(agents))
	for _, a := range agents {
		due[a.Router] = true
	}
	tunnels := s.Ledger.Backbone()
	orders, splices := tunnels.Orders(func(router string) bool { return due[router] }), tunnels.Splices()
	for _, a := range agents {
		s.postConfig(a, &pb.ConnectResponse{
			Config: &pb.AgentConfig{Revision: s.Revision}, Tunnels: orders[a.Router], Splices: splices[a.Router],
		})
	}
}

// postConfig sends a message that has a config, with the network and all the booked sites that go with one.
func (s *State) postConfig(a *Agent, message *pb.ConnectResponse) {
	s.post(a, Parcel{message: message, network: s.Ledger.Network(), bookedSites: s.bookedSites(a.Router)})
}
