// Package settle says when a running network is ready for calls: what each agent
// should report, how each tunnel should stand, and what is still missing. It
// starts nothing and waits for nothing.
package settle

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"google.golang.org/grpc"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Expectation is what the agents of a network report once it has settled.
type Expectation struct {
	// PEs and Ps are the routers that have agents, in name order.
	PEs, Ps []*network.Router
	// Unreachable lists the BGP sessions that cannot come up among the agents alone.
	Unreachable []Session
	// Unanswered names the peerings and sites whose eBGP no agent answers.
	Unanswered []string

	// foreign names the routers that have none.
	foreign []string
	// sessions holds each PE's BGP sessions with the PEs that it can reach, and whether each is its client.
	sessions map[*network.Router]map[*network.Router]bool
	// external names, for each PE, the peerings and sites whose eBGP is with another agent.
	external map[*network.Router][]string
	// routes holds, by site, how many prefixes it learns over those sessions, with its own.
	routes map[string]int
}

// Session is a BGP session that a PE wants.
type Session struct {
	PE   *network.Router
	Peer netip.Addr
}

// Expect works out what to wait for. reaches tells whether packets get from one
// PE to another, and is asked about all the peers of one PE before the next.
// Every router has an agent, but for the foreign ones.
func Expect(n *network.Network, reaches func(from, to string) bool, foreign ...string) *Expectation {
	e := &Expectation{foreign: foreign, sessions: map[*network.Router]map[*network.Router]bool{}, routes: map[string]int{}}
	e.external = map[*network.Router][]string{}
	for _, spec := range n.Spec.GetRouters() {
		pe := n.Routers[spec.GetName()]
		if e.isForeign(pe.Name) || pe.Foreign {
			continue
		}
		if pe.Role != network.PE {
			e.Ps = append(e.Ps, pe)
			continue
		}
		e.PEs = append(e.PEs, pe)
		e.sessions[pe] = map[*network.Router]bool{}
		for _, peer := range n.Peers(pe.Name) {
			if router := n.RouterAt(peer.Address); router != nil && router.Role == network.PE && !e.isForeign(router.Name) && reaches(pe.Name, router.Name) {
				e.sessions[pe][router] = peer.Client
			} else {
				e.Unreachable = append(e.Unreachable, Session{pe, peer.Address})
			}
		}
	}
	for _, site := range n.Sites {
		if site.Peering != nil {
			continue
		}
		prefixes := map[netip.Prefix]bool{}
		for _, other := range n.Sites {
			if other == site || site.Imports(other) && e.hears(site.Router, other.Router) {
				for _, prefix := range other.Routes() {
					prefixes[prefix] = true
				}
			}
		}
		e.routes[site.Name] = len(prefixes)
	}
	return e
}

func (e *Expectation) isForeign(router string) bool { return slices.Contains(e.foreign, router) }

// Routes returns how many prefixes a site should reach, its own included.
func (e *Expectation) Routes(site string) int { return e.routes[site] }

// peered reports whether two PEs both want a session with each other.
func (e *Expectation) peered(a, b *network.Router) bool {
	_, forth := e.sessions[a][b]
	_, back := e.sessions[b][a]
	return forth && back
}

// hears reports whether one PE gets another's routes.
func (e *Expectation) hears(pe, origin *network.Router) bool {
	if pe == origin || e.peered(pe, origin) {
		return true
	}
	for reflector := range e.sessions[pe] {
		// RFC 4456 §6: a route is reflected if it comes from a client or goes to one.
		if clients := e.sessions[reflector]; (clients[pe] || clients[origin]) && e.peered(pe, reflector) && e.peered(reflector, origin) {
			return true
		}
	}
	return false
}

// Pending is what an agent has yet to do.
type Pending struct {
	Router string
	Reason string
}

func (p *Pending) Error() string { return p.Reason }

func waitingFor(router, format string, args ...any) error {
	return &Pending{router, fmt.Sprintf(format, args...)}
}

// Configured returns nil if an agent is connected and runs a revision, and else a Pending.
func Configured(router string, status *pb.AgentStatus, revision int64) error {
	switch {
	case !status.GetConnected():
		return waitingFor(router, "the agent of %s has not connected", router)
	case status.GetReport().GetRevision() < revision:
		return waitingFor(router, "the agent of %s does not run revision %d", router, revision)
	}
	return nil
}

// Started asks a controller whether every agent runs a revision with all its interfaces. If not, it returns a Pending.
func (e *Expectation) Started(ctx context.Context, controller grpc.ClientConnInterface, revision int64) error {
	agents, err := listAgents(ctx, controller)
	if err != nil {
		return err
	}
	return e.started(agents, revision)
}

func (e *Expectation) started(agents map[string]*pb.AgentStatus, revision int64) error {
	for _, r := range slices.Concat(e.PEs, e.Ps) {
		if err := Configured(r.Name, agents[r.Name], revision); err != nil {
			return err
		}
		if problems := agents[r.Name].GetReport().GetProblems(); len(problems) > 0 {
			return waitingFor(r.Name, "the agent of %s reports: %s", r.Name, problems[0])
		}
	}
	return nil
}

// Compare returns nil if the agents, by name, have settled at a revision. It
// names a cause before its effects: a missing agent before its peers' sessions.
func (e *Expectation) Compare(agents map[string]*pb.AgentStatus, revision int64) error {
	if err := e.started(agents, revision); err != nil {
		return err
	}
	for _, pe := range e.PEs {
		for _, peer := range e.PEs {
			if e.peered(pe, peer) && !slices.ContainsFunc(agents[pe.Name].GetReport().GetBgpPeers(), func(r *pb.BgpPeerReport) bool {
				return r.GetEstablished() && r.GetAddress() == peer.Address.String()
			}) {
				return waitingFor(pe.Name, "%s has no BGP session with %s", pe.Name, peer.Name)
			}
		}
		if err := e.externalSessions(pe, agents[pe.Name].GetReport()); err != nil {
			return err
		}
	}
	for _, pe := range e.PEs {
		reports := map[string]*pb.SiteReport{}
		for _, report := range agents[pe.Name].GetReport().GetSites() {
			reports[report.GetName()] = report
		}
		for _, site := range pe.Sites {
			want := e.routes[site.Name]
			switch report := reports[site.Name]; {
			case !report.GetUp():
				return waitingFor(pe.Name, "site %s is not up at %s", site.Name, pe.Name)
			case int(report.GetRoutes()) > want && len(e.Unreachable)+len(e.Unanswered)+len(e.external) == 0: // Another speaker may bring more.
				return waitingFor(pe.Name, "site %s has %d routes, and should be left with %d", site.Name, report.GetRoutes(), want)
			case int(report.GetRoutes()) < want:
				return waitingFor(pe.Name, "site %s has %d of its %d routes", site.Name, report.GetRoutes(), want)
			}
		}
	}
	return nil
}

// Check asks a controller how its agents and tunnels are doing. It returns a Pending
// while there is something to wait for, and then what the network has settled without.
func (e *Expectation) Check(ctx context.Context, controller grpc.ClientConnInterface, revision int64) (lacks []string, err error) {
	agents, err := listAgents(ctx, controller)
	if err == nil {
		err = e.Compare(agents, revision)
	}
	if err != nil {
		return nil, err
	}
	for _, r := range slices.Concat(e.PEs, e.Ps) {
		if note := agents[r.Name].GetReport().GetForwardingNote(); note != "" {
			lacks = append(lacks, fmt.Sprintf("the agent of %s only signals, and forwards no packet: %s", r.Name, note))
		}
	}
	shortfalls, err := Tunnels(ctx, controller)
	for _, s := range shortfalls {
		status := s.Tunnel.GetStatus()
		routers := slices.Concat(status.GetPath(), status.GetNext().GetPath(), status.GetStandby().GetPath())
		if i := slices.IndexFunc(routers, e.isForeign); i >= 0 {
			s.Reason += fmt.Sprintf(", and %s has no agent", routers[i])
		} else if s.Passing {
			return nil, &Pending{s.Tunnel.GetFrom(), s.Reason}
		}
		lacks = append(lacks, s.Reason)
	}
	return lacks, err
}

func listAgents(ctx context.Context, controller grpc.ClientConnInterface) (map[string]*pb.AgentStatus, error) {
	agents := map[string]*pb.AgentStatus{}
	for request := (&pb.ListAgentsRequest{}); ; {
		page, err := pb.NewAgentServiceClient(controller).ListAgents(ctx, request)
		if err != nil {
			return nil, err
		}
		for _, agent := range page.GetAgents() {
			agents[agent.GetName()] = agent.GetStatus()
		}
		if request.PageToken = page.GetNextPageToken(); request.GetPageToken() == "" {
			return agents, nil
		}
	}
}
