package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"maps"
	"slices"
	"sync"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// headEnds confirm each LSP as soon as it is ordered.
type headEnds struct {
	mu sync.Mutex
	// awaited names the tunnels that have yet to get an order which pleases.
	awaited map[string]bool
	pleases func(*pb.TunnelOrder) bool
	done    chan time.Time
}

// await returns a channel that tells when the last of some tunnels got such an order.
func (h *headEnds) await(tunnels []*pb.Tunnel, pleases func(*pb.TunnelOrder) bool) <-chan time.Time {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.awaited, h.pleases, h.done = map[string]bool{}, pleases, make(chan time.Time, 1)
	for _, t := range tunnels {
		h.awaited[t.GetName()] = true
	}
	return h.done
}

func (h *headEnds) hear(p *player, orders []*pb.TunnelOrder) error {
	req := &pb.ConnectRequest{}
	h.mu.Lock()
	for _, order := range orders {
		if order.GetNext() != nil {
			req.Tunnels = append(req.Tunnels, &pb.TunnelReport{Name: order.GetName(), Carrying: order.GetNext().GetId()})
		}
		if h.awaited[order.GetName()] && h.pleases(order) {
			if delete(h.awaited, order.GetName()); len(h.awaited) == 0 {
				h.done <- time.Now()
			}
		}
	}
	h.mu.Unlock()
	if len(req.Tunnels) == 0 {
		return nil
	}
	return p.send(req)
}

// reroute times a failure from an agent's report of it until each head-end has its new paths.
func reroute(ctx context.Context) (ratio float64, raw figures, err error) {
	spec, err := realBackbone(rf1239)
	if err != nil {
		return 0, nil, err
	}
	routers, random := spec.GetRouters(), seeded()
	for _, r := range routers {
		r.Role, r.Asn = "pe", 65000
	}
	addSites(spec)
	var tunnels []*pb.Tunnel
	for n := range 100_000 {
		from := random.IntN(len(routers))
		to := (from + 1 + random.IntN(len(routers)-1)) % len(routers)
		tunnels = append(tunnels, &pb.Tunnel{Name: fmt.Sprint("t", n), From: routers[from].GetName(), To: routers[to].GetName(), Bandwidth: "100k"})
	}
	err = onEmbeddedStage(ctx, spec, func(ctx context.Context, s *stage) error {
		heads := &headEnds{}
		up := heads.await(tunnels, func(o *pb.TunnelOrder) bool { return o.GetActive() != nil })
		if err := s.cast(ctx, routers, heads.hear); err != nil {
			return err
		}
		log.Printf("setting up %d tunnels", len(tunnels))
		spec.Tunnels = tunnels
		if _, err := s.ApplyNetwork(ctx, &pb.ApplyNetworkRequest{Network: spec}); err != nil {
			return err
		}
		if _, err := receive(ctx, up); err != nil {
			return err
		}
		raw, err = s.failBusiestLink(ctx, heads, spec)
		return err
	})
	if err != nil {
		return 0, nil, err
	}
	return raw["reroute_ms"].(float64) / 1000, raw, nil
}

func (s *stage) failBusiestLink(ctx context.Context, heads *headEnds, spec *pb.Network) (figures, error) {
	riders, err := s.tunnelsByLink(ctx)
	if err != nil {
		return nil, err
	}
	links := slices.Sorted(maps.Keys(riders))
	busiest := slices.MaxFunc(links, func(a, b string) int { return len(riders[a]) - len(riders[b]) })
	named, err := network.Compile(&pb.Network{Routers: spec.GetRouters(), Links: spec.GetLinks()})
	if err != nil {
		return nil, err
	}
	link := named.Spec.GetLinks()[slices.IndexFunc(named.Spec.GetLinks(), func(l *pb.Link) bool { return linkBetween(l.GetA(), l.GetB()) == busiest })]
	// Calls go on in a tunnel of one link, which is another.
	calm := spec.GetTunnels()[0]
	for _, name := range links {
		if i := slices.IndexFunc(riders[name], func(t *pb.Tunnel) bool { return len(t.GetStatus().GetPath()) == 2 }); i >= 0 && name != busiest {
			calm = riders[name][i]
		}
	}
	from, to := s.player(calm.GetFrom()), s.player(calm.GetTo())

	log.Printf("failing %s under %d tunnels", link.GetName(), len(riders[busiest]))
	moved := heads.await(riders[busiest], func(o *pb.TunnelOrder) bool { return o.GetNext() != nil })
	start := time.Now()
	report := &pb.AgentReport{Links: []*pb.LinkReport{{Name: link.GetName(), State: pb.LinkState_LINK_STATE_DOWN}}}
	if err := s.player(link.GetA()).send(&pb.ConnectRequest{Report: report}); err != nil {
		return nil, err
	}
	waits, err := from.probe(ctx, to, func() bool { return len(moved) > 0 })
	if err != nil {
		return nil, err
	}
	raw := figures{
		"reroute_ms": milliseconds((<-moved).Sub(start)), "tunnels": len(spec.GetTunnels()), "moved": len(riders[busiest]),
		"decisions_meanwhile": len(waits), "median_decision_ms": median(waits), "worst_decision_ms": slices.Max(waits),
	}
	// The last confirmations may still be on their way.
	for range 10 {
		if riders, err = s.tunnelsByLink(ctx); err != nil || len(riders[busiest]) == 0 {
			return raw, err
		}
	}
	return nil, errors.New("tunnels still cross the failed link")
}

func (s *stage) player(router string) *player {
	return s.players[slices.IndexFunc(s.players, func(p *player) bool { return p.router.GetName() == router })]
}

func linkBetween(a, b string) string { return min(a, b) + " - " + max(a, b) }

// tunnelsByLink counts both directions as one link.
func (s *stage) tunnelsByLink(ctx context.Context) (map[string][]*pb.Tunnel, error) {
	riders := map[string][]*pb.Tunnel{}
	for req := (&pb.ListTunnelsRequest{PageSize: 10_000}); ; {
		page, err := s.ListTunnels(ctx, req)
		if err != nil {
			return nil, err
		}
		for _, t := range page.GetTunnels() {
			for path := t.GetStatus().GetPath(); len(path) > 1; path = path[1:] {
				link := linkBetween(path[0], path[1])
				riders[link] = append(riders[link], t)
			}
		}
		if req.PageToken = page.GetNextPageToken(); req.PageToken == "" {
			return riders, nil
		}
	}
}
