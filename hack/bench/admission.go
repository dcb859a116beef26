package main

import (
	"context"
	"fmt"
	"log"
	"time"

	"golang.org/x/sync/errgroup"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

const (
	// holdWindow is how many holds all agents together leave unanswered, and holdBatch how many go in a message.
	holdWindow, holdBatch = 16_000, 40
	callBps               = 8000
)

// ringOfPEs has a site at each PE, and a full mesh of tunnels that need no signaling.
func ringOfPEs(count int) *pb.Network {
	spec, name := &pb.Network{}, func(n int) string { return fmt.Sprint("pe", n%count) }
	for n := range count {
		spec.Routers = append(spec.Routers, &pb.Router{Name: name(n), Role: "pe", Asn: 65000, Address: fmt.Sprint("192.0.2.", 1+n)})
		spec.Links = append(spec.Links, &pb.Link{A: name(n), B: name(n + 1), Bandwidth: "1T"})
		for far := n + 1; far < n+count; far++ {
			spec.Tunnels = append(spec.Tunnels, &pb.Tunnel{Name: name(n) + "-" + name(far), From: name(n), To: name(far), Bandwidth: "10G", Setup: "external"})
		}
	}
	addSites(spec)
	return spec
}

func siteName(n int) string { return fmt.Sprint("site", n) }

func siteRD(n int) string { return fmt.Sprint("65000:", 1000+n) }

// addSites gives each router a site of one VPN.
func addSites(spec *pb.Network) {
	vpn := &pb.Vpn{Name: "red", RouteTarget: "65000:100"}
	for n, r := range spec.GetRouters() {
		vpn.Sites = append(vpn.Sites, &pb.Site{
			Name: siteName(n), Router: r.GetName(), Interface: "site", Rd: siteRD(n), Bandwidth: "1T",
			Address: fmt.Sprintf("2001:db8:ffff:%x::1/64", n), Ce: fmt.Sprintf("2001:db8:ffff:%x::2", n), Prefixes: []string{fmt.Sprintf("2001:db8:%x::/48", n)},
		})
	}
	spec.Vpns = []*pb.Vpn{vpn}
}

// hold is what one end of the nth call between two agents says of it.
func (p *player) hold(from, to *player, n int, bps int64) *pb.Hold {
	h := &pb.Hold{Id: 1 + uint64(n), BandwidthBps: bps, Flow: &pb.Flow{
		Kind: pb.FlowKind_FLOW_KIND_PORTS, Style: pb.Style_STYLE_FIXED_FILTER, Protocol: udp,
		Source: from.host, SourceRd: from.rd, SourcePort: uint32(1 + n%60_000),
		Destination: to.host, DestinationRd: to.rd, DestinationPort: uint32(1 + n/60_000),
	}}
	if p == from {
		h.FromSites, h.NextHop = []string{from.site}, to.router.GetAddress()
	} else {
		h.ToSite = to.site
	}
	return h
}

// calls places calls from every agent to the others in turn.
type calls struct {
	players []*player
	// Each agent's calls from oldest up to next are held.
	oldest, next int
	// longestWait is the first agent's for an answer, in the latest place.
	longestWait time.Duration
}

// ends is what an agent says of its nth call, and of the nth that comes to it.
func (c *calls) ends(agent, n int, bps int64) []*pb.Hold {
	p, agents := c.players[agent], len(c.players)
	far := 1 + n%(agents-1)
	return []*pb.Hold{p.hold(p, c.players[(agent+far)%agents], n, bps), p.hold(c.players[(agent+agents-far)%agents], p, n, bps)}
}

// place admits some calls at both their ends, and with churn releases as many. It returns the decisions a second.
func (c *calls) place(ctx context.Context, count int, churn bool) (float64, error) {
	agents, holds := len(c.players), 2
	if count /= agents; churn {
		holds = 4
	}
	var group errgroup.Group
	start := time.Now()
	c.longestWait = 0
	for i, p := range c.players {
		group.Go(func() error {
			for n, unanswered := 0, 0; n < count || unanswered > 0; {
				if n == count || unanswered >= holdWindow/agents {
					since := time.Now()
					answered, err := receive(ctx, p.answers)
					if err != nil {
						return err
					}
					if unanswered -= answered; i == 0 {
						c.longestWait = max(c.longestWait, time.Since(since))
					}
					continue
				}
				req := &pb.ConnectRequest{}
				for ; n < count && len(req.Holds) < holdBatch; n++ {
					if req.Holds = append(req.Holds, c.ends(i, c.next+n, callBps)...); churn {
						req.Holds = append(req.Holds, c.ends(i, c.oldest+n, 0)...)
					}
				}
				if err := p.send(req); err != nil {
					return err
				}
				unanswered += len(req.Holds)
			}
			return nil
		})
	}
	err := group.Wait()
	if c.next += count; churn {
		c.oldest += count
	}
	return float64(count*agents*holds) / time.Since(start).Seconds(), err
}

// admission has the controller and the baseline take turns on one etcd.
func admission(ctx context.Context) (ratio float64, raw figures, err error) {
	const agents, held, turns, turnCalls = 4, 10_000, 5, 20_000
	spec := ringOfPEs(agents)
	err = onStage(ctx, spec, func(ctx context.Context, s *stage) error {
		if err := s.cast(ctx, spec.GetRouters(), nil); err != nil {
			return err
		}
		c := &calls{players: s.players}
		if _, err := c.place(ctx, held, false); err != nil {
			return err
		}
		var rates, baselines []float64
		for range turns {
			rate, err := c.place(ctx, turnCalls, true)
			if err != nil {
				return err
			}
			baseline, err := transactionRate(ctx, s.etcd, 1500*time.Millisecond)
			if err != nil {
				return err
			}
			log.Printf("%.0f decisions and %.0f transactions a second", rate, baseline)
			rates, baselines = append(rates, rate), append(baselines, baseline)
		}
		ratio, raw = median(rates)/median(baselines), figures{"decisions_per_s": int(median(rates)), "transactions_per_s": int(median(baselines))}
		return nil
	})
	return ratio, raw, err
}
