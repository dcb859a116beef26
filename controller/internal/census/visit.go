package census

import (
	"cmp"
	"fmt"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// nearlyFull is the part of a link from which it is worth a notice.
const nearlyFull = 0.9

func (c *Census) router(s *engine.State, name string) {
	router, a := s.Ledger.Network().Routers[name], s.Agent(name)
	if router == nil || router.Foreign || a == nil && router.Role != network.PE {
		return
	}
	if c.Routers.Add(Presence{name, a != nil}); a == nil {
		c.Agents.Disconnected++
		c.concerns.add(agentDisconnected, name, func() string { return "the agent of " + name + " is not connected" })
		return
	}
	if c.Agents.Connected++; a.Report.GetForwarding() {
		c.Agents.Forwarding++
	}
	for _, problem := range a.Report.GetProblems() {
		c.concerns.add(agentProblem, name, func() string { return name + ": " + problem })
	}
	for _, peer := range a.Report.GetBgpPeers() {
		if peer.GetEstablished() {
			c.Agents.BgpSessionsUp++
			continue
		}
		c.Agents.BgpSessionsDown++
		c.concerns.add(bgpDown, name, func() string {
			return because(fmt.Sprintf("BGP from %s to %s is down", name, cmp.Or(peer.GetSite(), peer.GetAddress())), peer.GetError())
		})
	}
}

func (c *Census) link(s *engine.State, name string) {
	link, b := s.Ledger.Network().Links[name], s.Ledger.Backbone()
	if link == nil {
		return
	}
	switch state, reason := b.LinkState(link); state {
	case pb.LinkState_LINK_STATE_DOWN:
		c.Links.Down++
		c.concerns.add(linkDown, name, func() string { return because("link "+name+" is down", reason) })
	case pb.LinkState_LINK_STATE_AVOIDED:
		c.Links.Avoided++
		kind := linkAvoided
		if link.Drain || link.Ends[0].Router.Drain || link.Ends[1].Router.Drain {
			kind = linkDrained
		}
		c.concerns.add(kind, name, func() string { return because("link "+name+" is avoided", reason) })
	default:
		c.Links.Up++
	}
	for _, from := range [...]string{link.A, link.B} {
		if pool := b.Link(name, from).Status(); pool != nil {
			load := Load{Name: name, Way: from, Size: units.Bandwidth(pool.GetBandwidthBps()), Used: units.Bandwidth(pool.GetAllocatedBps())}
			if c.LinkLoads.Add(load); load.Part() >= nearlyFull {
				c.concerns.add(linkFull, name, func() string {
					return fmt.Sprintf("link %s from %s has %v booked of %v", name, from, load.Used, load.Size)
				})
			}
		}
	}
}

// tunnelsFrom visits one step's tunnels, and returns the name of the next, if there is one.
func (c *Census) tunnelsFrom(s *engine.State, from string) (next string) {
	b, visited := s.Ledger.Backbone(), 0
	for t := range b.Tunnels(from) {
		if visited++; visited > perStep {
			return t.Name
		}
		c.tunnel(b, t)
	}
	return ""
}

func (c *Census) tunnel(b *backbone.Backbone, t *backbone.Tunnel) {
	kind, is := tunnelDegraded, " is not as it should be"
	switch b.State(t) {
	case pb.TunnelState_TUNNEL_STATE_DOWN:
		c.Tunnels.Down++
		kind, is = tunnelDown, " is down"
	case pb.TunnelState_TUNNEL_STATE_SIGNALING:
		c.Tunnels.Signaling++
		kind, is = tunnelWaiting, " is not up yet"
	default:
		c.Tunnels.Up++
		if t.Protection != network.Unprotected && t.Standby == nil && t.Next == nil {
			c.Tunnels.Unprotected++
			kind, is = tunnelUnprotected, " is unprotected"
		}
		if t.Undersized() {
			c.Undersized++
			kind, is = tunnelUndersized, " is smaller than asked"
		}
	}
	if remark := b.Remark(t); remark != "" || kind == tunnelDown {
		c.concerns.add(kind, t.Name, func() string { return because("tunnel "+t.Name+is, remark) })
	}
	if c.TunnelLoads.Add(Load{Name: t.Name, Size: t.Size, Used: t.Load}); t.Origin != backbone.Outer {
		c.Tunnels.BandwidthBps += int64(t.Size)
		c.Tunnels.AllocatedBps += int64(t.Load)
	}
}

func (c *Census) vpn(s *engine.State, name string) {
	if s.Ledger.Network().VPNs[name] == nil {
		return
	}
	pool := s.Ledger.Pool(ledger.PoolID{Kind: ledger.VPNQuota, Name: name})
	if pool.Size >= units.MaxBandwidth {
		pool.Size = 0
	}
	c.VPNLoads.Add(Load{Name: name, Size: pool.Size, Used: pool.Used, Flows: pool.Claims})
}

func (c *Census) site(s *engine.State, name string) {
	if site := s.Ledger.Network().Sites[name]; site == nil || site.Router.Foreign {
		return
	}
	for kind, way := range [...]string{ledger.FromSite: "from", ledger.ToSite: "to"} {
		pool := s.Ledger.Pool(ledger.PoolID{Kind: ledger.PoolKind(kind), Name: name})
		c.SiteLoads.Add(Load{Name: name, Way: way, Size: pool.Size, Used: pool.Used})
	}
}

// conclude adds what follows from the whole.
func (c *Census) conclude(spec *pb.Network) {
	for l := range c.LinkLoads.All() {
		if l.Used > 0 {
			c.Links.Fullest = &pb.LinkLoad{Link: l.Name, From: l.Way, BandwidthBps: int64(l.Size), AllocatedBps: int64(l.Used)}
		}
		break
	}
	if len(spec.GetRouters()) == 0 {
		c.concerns.add(networkEmpty, "", func() string { return `the network is empty: run "trunkline apply -f FILE"` })
	}
}
