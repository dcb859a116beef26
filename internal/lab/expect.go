package lab

import (
	"fmt"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/settle"
)

// expect returns what a fresh lab settles into, and a warning for each BGP
// session that cannot come up by itself.
func expect(n *network.Network, p *plan) (e *settle.Expectation, warnings []string) {
	backbone := newIGP(p, nil)
	var foreign []string
	for _, node := range p.Nodes {
		if node.Role != roleSite && !node.Agent {
			foreign = append(foreign, node.Name)
		}
	}
	var origin string
	var firstHops map[string]hop
	reaches := func(from, to string) bool {
		if from != origin {
			origin, firstHops = from, backbone.firstHops(from)
		}
		return firstHops[to].cable != nil
	}
	e = settle.Expect(n, reaches, foreign...)
	e.Across(n, n.Mirrors(), reaches)
	for _, s := range e.Unreachable {
		var text string
		switch router := n.RouterAt(s.Peer); {
		case router == nil:
			text = fmt.Sprintf("no router has the address of the reflector %v, so nothing in the lab reaches it: add it as a router with links", s.Peer)
		case router.Role != network.PE:
			text = fmt.Sprintf("the reflector %s is not a PE, so it speaks no BGP yet and routes through it are missing: "+
				"start a BGP speaker with \"trunkline lab exec %[1]s -- COMMAND\"", router.Name)
		case slices.Contains(foreign, router.Name):
			text = fmt.Sprintf("%s has no agent, so its sites and routes are missing: start a router with \"trunkline lab exec %[1]s -- COMMAND\"", router.Name)
		default:
			text = fmt.Sprintf("no links lead from %s to %s, so their BGP session stays down", min(s.PE.Name, router.Name), max(s.PE.Name, router.Name))
		}
		if !slices.Contains(warnings, text) {
			warnings = append(warnings, text)
		}
	}
	for _, name := range e.Unanswered {
		text := fmt.Sprintf("no agent is the other side of peering %s, so the routes across it are missing", name)
		if ce, err := p.node(name); err == nil {
			text = fmt.Sprintf("nothing speaks BGP at %s yet, so the routes that it would announce are missing: "+
				"start a BGP speaker with \"trunkline lab exec %s -- COMMAND\"", name, ce.Name)
		} else if n.Peerings[name] == nil {
			text = fmt.Sprintf("no agent answers the BGP of site %s, so the routes across it are missing", name)
		}
		warnings = append(warnings, text)
	}
	return e, warnings
}
