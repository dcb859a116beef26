package backbone

import (
	"fmt"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A bar keeps a tunnel off a link, however much room that has.
type bar uint8

const (
	noBar bar = iota
	barDown
	barSilent
	barDrained
	barRouterDrained
	barRefused
	barUnwelcome
	barNoLabel
	barNoAgent
	barNoClass
	barBorder
)

// unwanted says why a tunnel should leave a link, if it can.
func (k *Link) unwanted(t *Tunnel) bar {
	switch {
	case k.condition.worst.state == pb.LinkState_LINK_STATE_AVOIDED:
		return barSilent
	case k.Link.Drain:
		return barDrained
	case k.from.Drain && !t.endsAt(k.From), k.to.Drain && !t.endsAt(k.To):
		return barRouterDrained
	}
	return noBar
}

func (t *Tunnel) endsAt(router string) bool { return router == t.From || router == t.To }

// unfit says why the network as it is written does not let a tunnel use a link.
func (k *Link) unfit(t *Tunnel) bar {
	switch {
	case !k.hasClass(t.ClassType):
		return barNoClass
	case k.strays(t):
		return barBorder
	case t.Setup == network.Signaled && !k.welcome:
		return barUnwelcome
	case t.Setup == network.SegmentRouted && k.label == 0 && k.From != t.From:
		return barNoLabel
	}
	return noBar
}

// barred says why a tunnel may not take a link as a part of a new path.
func (b *Backbone) barred(t *Tunnel, k *Link) bar {
	switch {
	case k.strays(t):
		return barBorder
	case t.Setup == network.External:
		return noBar // it runs where other means have put it, come what may
	case k.down():
		return barDown
	case !k.refusal.until.IsZero():
		return barRefused
	case t.Setup == network.Funnel && k.From != t.From && !b.agents[k.From]:
		return barNoAgent
	}
	return max(k.unwanted(t), k.unfit(t))
}

func (why bar) describe(k *Link) string {
	name := k.Link.Name
	switch why {
	case barDown:
		return fmt.Sprintf("link %s is down: %s", name, k.condition.worst.reason)
	case barSilent:
		return fmt.Sprintf("link %s is avoided: %s", name, k.condition.worst.reason)
	case barDrained:
		return fmt.Sprintf("link %s is drained", name)
	case barRouterDrained:
		if k.to.Drain {
			return fmt.Sprintf("router %s is drained", k.To)
		}
		return fmt.Sprintf("router %s is drained", k.From)
	case barRefused:
		return fmt.Sprintf("link %s is avoided for a while: %s", name, k.refusal.reason)
	case barUnwelcome:
		if len(k.to.Spec.GetTunnelNeighbours()) == 0 {
			return fmt.Sprintf("%s takes no tunnels from another provider's %s, since link %s has no option C peering there", k.To, k.From, name)
		}
		return fmt.Sprintf("%s is not among the tunnel_neighbours of %s", k.From, k.To)
	case barNoLabel:
		return fmt.Sprintf("link %s has no adjacency label at %s", name, k.From)
	case barNoClass:
		return fmt.Sprintf("the class_bandwidths of link %s leave out the tunnel's class type", name)
	case barBorder:
		return fmt.Sprintf("link %s leads to another AS, and the tunnel's ends are in one", name)
	case barNoAgent:
		return fmt.Sprintf("router %s has no agent, and a funnel needs one on each router that it passes", k.From)
	}
	return ""
}

// mustLeave reports whether an LSP crosses a link that its tunnel should not stay on.
// The links under an outer tunnel are that tunnel's concern.
func (t *Tunnel) mustLeave(l *LSP) bool {
	return t.Setup != network.External && slices.ContainsFunc(l.Hops, func(h Hop) bool { return h.Link != nil && h.Link.unwanted(t) != noBar })
}

// allows reports whether some hops meet a tunnel's spec, bandwidth aside.
func (b *Backbone) allows(t *Tunnel, hops []Hop) bool {
	if slices.ContainsFunc(hops, func(h Hop) bool { return h.Link != nil && h.Link.unfit(t) != noBar }) {
		return false
	}
	if slices.ContainsFunc(hops, func(h Hop) bool { return h.Outer != nil }) {
		return b.nests(t)
	}
	_, err := b.Network.Graph().Check(t.request(0), linkIDs(hops))
	return err == nil
}
