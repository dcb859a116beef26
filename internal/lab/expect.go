package lab

import (
	"fmt"
	"net/netip"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// expectation is what the agents report once a fresh lab has settled.
type expectation struct {
	pes []*network.Router
	// sessions holds each PE's BGP sessions with the PEs that it can reach, and whether each is its client.
	sessions map[*network.Router]map[*network.Router]bool
	// routes holds, by site, how many prefixes it learns over those sessions, with its own.
	routes map[string]int
	// warnings name the sessions that cannot come up by themselves.
	warnings []string
}

func expect(n *network.Network, p *plan) *expectation {
	e := &expectation{sessions: map[*network.Router]map[*network.Router]bool{}, routes: map[string]int{}}
	backbone := newIGP(p, nil)
	for _, pe := range inNameOrder(n.Routers) {
		if pe.Role != network.PE {
			continue
		}
		e.pes = append(e.pes, pe)
		e.sessions[pe] = map[*network.Router]bool{}
		reachable := backbone.firstHops(pe.Name)
		for _, peer := range n.Peers(pe.Name) {
			switch router := n.RouterAt(peer.Address); {
			case router == nil:
				e.warn("no router has the address of the reflector %v, so nothing in the lab reaches it: add it as a router with links", peer.Address)
			case router.Role != network.PE:
				e.warn("the reflector %s is not a PE, so it runs nothing yet and routes through it are missing: "+
					"start a BGP speaker with \"trunkline lab exec %s -- COMMAND\"", router.Name, router.Name)
			case reachable[router.Name].cable == nil:
				e.warn("no links lead from %s to %s, so their BGP session stays down", min(pe.Name, router.Name), max(pe.Name, router.Name))
			default:
				e.sessions[pe][router] = peer.Client
			}
		}
	}
	for _, site := range n.Sites {
		prefixes := map[netip.Prefix]bool{}
		for _, other := range n.Sites {
			if other == site || site.Imports(other) && e.hears(site.Router, other.Router) {
				for _, prefix := range other.Prefixes {
					prefixes[prefix] = true
				}
			}
		}
		e.routes[site.Name] = len(prefixes)
	}
	return e
}

func (e *expectation) warn(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(e.warnings, text) {
		e.warnings = append(e.warnings, text)
	}
}

// peered reports whether two PEs both want a session with each other.
func (e *expectation) peered(a, b *network.Router) bool {
	_, forth := e.sessions[a][b]
	_, back := e.sessions[b][a]
	return forth && back
}

// hears reports whether one PE gets another's routes.
func (e *expectation) hears(pe, origin *network.Router) bool {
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

// notReady is what one of the lab's processes has yet to do.
type notReady struct {
	daemon string
	reason string
}

func (e *notReady) Error() string { return e.reason }

func waitingFor(daemon, format string, args ...any) error {
	return &notReady{daemon, fmt.Sprintf(format, args...)}
}

// configured returns nil if an agent is connected and runs a revision.
func configured(pe string, status *pb.AgentStatus, revision int64) error {
	switch {
	case !status.GetConnected():
		return waitingFor(pe, "the agent of %s has not connected", pe)
	case status.GetReport().GetRevision() < revision:
		return waitingFor(pe, "the agent of %s does not run revision %d", pe, revision)
	}
	return nil
}

// check returns nil if the agents, by name, have settled at a revision. It
// names a cause before its effects: a missing agent before its peers' sessions.
func (e *expectation) check(agents map[string]*pb.AgentStatus, revision int64) error {
	for _, pe := range e.pes {
		if err := configured(pe.Name, agents[pe.Name], revision); err != nil {
			return err
		}
		if problems := agents[pe.Name].GetReport().GetProblems(); len(problems) > 0 {
			return waitingFor(pe.Name, "the agent of %s reports: %s", pe.Name, problems[0])
		}
	}
	for _, pe := range e.pes {
		for _, peer := range e.pes {
			if e.peered(pe, peer) && !slices.ContainsFunc(agents[pe.Name].GetReport().GetBgpPeers(), func(r *pb.BgpPeerReport) bool {
				return r.GetEstablished() && r.GetAddress() == peer.Address.String()
			}) {
				return waitingFor(pe.Name, "%s has no BGP session with %s", pe.Name, peer.Name)
			}
		}
	}
	for _, pe := range e.pes {
		reports := map[string]*pb.SiteReport{}
		for _, report := range agents[pe.Name].GetReport().GetSites() {
			reports[report.GetName()] = report
		}
		for _, site := range pe.Sites {
			switch report := reports[site.Name]; {
			case !report.GetUp():
				return waitingFor(pe.Name, "site %s is not up at %s", site.Name, pe.Name)
			case int(report.GetRoutes()) < e.routes[site.Name]:
				return waitingFor(pe.Name, "site %s has %d of its %d routes", site.Name, report.GetRoutes(), e.routes[site.Name])
			}
		}
	}
	return nil
}
