package agents

import (
	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/isolation"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// DefaultStateDir is the state directory of "trunkline agent" and of its systemd unit.
const DefaultStateDir = "/var/lib/trunkline-agent"

// IsolateConfig says whose interfaces Isolate looks after.
type IsolateConfig struct {
	// Router and StateDir are those of the agent's Config.
	Router, StateDir string
	// Wait has Isolate go on until an agent with that StateDir runs, and isolate the interfaces that appear meanwhile.
	Wait bool
	// Ready, if set, is called once the interfaces that exist are isolated.
	Ready func()
	// Logger receives the log. Without one, nothing is logged.
	Logger *zap.Logger
}

// A guard keeps the interfaces of sites and option B peerings isolated from the kernel's IP stack.
type guard interface {
	Configure(isolation.Config)
	Problems() []string
}

// noGuard is the guard of an agent that has no real interfaces.
type noGuard struct{}

func (noGuard) Configure(isolation.Config) {}
func (noGuard) Problems() []string         { return nil }

// edgesOf says which of a router's interfaces are to be isolated, and which must not be.
func edgesOf(router *network.Router) isolation.Config {
	var c isolation.Config
	for _, site := range router.Sites {
		c.Edges = append(c.Edges, isolation.Edge{Interface: site.Interface})
	}
	for _, g := range router.Peerings {
		if g.Option == network.OptionB {
			border := isolation.Border{Own: g.Local, Peer: g.Peer, Router: router.Address}
			c.Edges = append(c.Edges, isolation.Edge{Interface: g.Access.Interface, Border: border})
		}
	}
	for _, link := range router.Links {
		near, _ := link.EndsFrom(router.Name)
		c.Trusted = append(c.Trusted, near.Interface)
	}
	return c
}
