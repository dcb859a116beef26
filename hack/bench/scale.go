package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"runtime"
	"slices"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// scale fills two controllers, one with a tenth of everything, and compares how fast they admit.
func scale(ctx context.Context) (float64, figures, error) {
	small, smallRaw, err := atScale(ctx, 1)
	if err != nil {
		return 0, nil, err
	}
	large, raw, err := atScale(ctx, 10)
	if err != nil {
		return 0, nil, err
	}
	raw["tenth"] = smallRaw
	return large / small, raw, nil
}

func atScale(ctx context.Context, tenths int) (rate float64, raw figures, err error) {
	reservations, tunnels, routers, agents := 100_000*tenths, 10_000*tenths, 1000*tenths, 20*tenths
	log.Printf("applying %d routers and %d tunnels", routers, tunnels)
	spec, start := continent(routers, tunnels, agents), time.Now()
	err = onStage(ctx, spec, func(ctx context.Context, s *stage) error {
		applied := time.Since(start)
		if err := s.awaitTunnels(ctx); err != nil {
			return err
		}
		routed := time.Since(start)
		if err := s.cast(ctx, spec.GetRouters()[:agents], nil); err != nil {
			return err
		}
		log.Printf("admitting %d calls", reservations)
		c, empty := &calls{players: s.players}, liveHeap()
		if _, err := c.place(ctx, reservations, false); err != nil {
			return err
		}
		// Both sizes make as many decisions, and enough for a checkpoint and a garbage collection of the larger.
		if rate, err = c.place(ctx, 750_000, true); err != nil {
			return err
		}
		full := liveHeap()
		raw = figures{
			"reservations": reservations, "tunnels": tunnels, "routers": routers, "agents": agents,
			"apply_s": rounded(applied.Seconds()), "routed_s": rounded(routed.Seconds()),
			"decisions_per_s": int(rate), "longest_wait_ms": milliseconds(c.longestWait),
			"heap_bytes_per_reservation": (full - empty) / reservations, "heap_mib": full >> 20,
		}
		if err := s.timeStatus(ctx, raw); err != nil {
			return err
		}
		raw["site_edit_stall_ms"], err = s.stall(ctx, &pb.Network{Vpns: []*pb.Vpn{{Name: "blue", RouteTarget: "65000:200"}}})
		if err == nil {
			link := &pb.Link{A: spec.GetRouters()[0].GetName(), B: spec.GetRouters()[routers-1].GetName(), Bandwidth: "100G"}
			raw["link_edit_stall_ms"], err = s.stall(ctx, &pb.Network{Links: []*pb.Link{link}})
		}
		return err
	})
	return rate, raw, err
}

// liveHeap first waits for a checkpoint to end, since all that is allocated during a collection counts as live.
func liveHeap() int {
	var stats runtime.MemStats
	for before := uint64(0); before == 0 || stats.TotalAlloc-before > 1<<20; time.Sleep(300 * time.Millisecond) {
		before = stats.TotalAlloc
		runtime.ReadMemStats(&stats)
	}
	runtime.GC()
	runtime.GC() // the first leaves what sync.Pools held
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// continent is a square grid of routers with random metrics. The first few are the PEs,
// and lie anywhere in it. They have a full mesh of tunnels, as many times over as it takes.
func continent(routers, tunnels, pes int) *pb.Network {
	spec, random, side := &pb.Network{}, seeded(), int(math.Sqrt(float64(routers)))
	name, at := func(n int) string { return fmt.Sprint("r", n) }, random.Perm(routers)
	for n := range routers {
		if n == pes {
			addSites(spec)
		}
		r := &pb.Router{Name: name(n), Role: "p"}
		if n < pes {
			r.Role, r.Asn, r.Address = "pe", 65000, fmt.Sprint("192.0.2.", 1+n)
		}
		spec.Routers = append(spec.Routers, r)
		for _, far := range []int{n + 1, n + side} {
			if far < routers && (far != n+1 || far%side != 0) {
				spec.Links = append(spec.Links, &pb.Link{A: name(at[n]), B: name(at[far]), Bandwidth: "1T", Metric: new(1 + random.Uint32N(20))})
			}
		}
	}
	for n := range tunnels {
		from, to := n%pes, 1+n/pes%(pes-1)
		spec.Tunnels = append(spec.Tunnels, &pb.Tunnel{Name: fmt.Sprint("t", n), From: name(from), To: name((from + to) % pes), Bandwidth: "10M", Setup: "external"})
	}
	return spec
}

// awaitTunnels returns once every tunnel is up.
func (s *stage) awaitTunnels(ctx context.Context) error {
	for req := (&pb.ListTunnelsRequest{PageSize: 1000}); ; {
		page, err := s.ListTunnels(ctx, req)
		if err != nil {
			return err
		}
		waits := false
		for _, t := range page.GetTunnels() {
			if t.GetStatus().GetState() == pb.TunnelState_TUNNEL_STATE_DOWN {
				return fmt.Errorf("tunnel %s is down: %s", t.GetName(), t.GetStatus().GetReason())
			}
			waits = waits || t.GetStatus().GetState() != pb.TunnelState_TUNNEL_STATE_UP
		}
		if waits {
			time.Sleep(200 * time.Millisecond)
		} else if req.PageToken = page.GetNextPageToken(); req.PageToken == "" {
			return nil
		}
	}
}

// stall applies an edit, and returns the longest that one decision took meanwhile, in milliseconds.
func (s *stage) stall(ctx context.Context, edit *pb.Network) (float64, error) {
	applied := make(chan error, 1)
	s.running.Go(func() {
		_, err := s.ApplyNetwork(ctx, &pb.ApplyNetworkRequest{Network: edit})
		applied <- err
	})
	waits, err := s.players[0].probe(ctx, s.players[1], func() bool { return len(applied) > 0 })
	if err != nil {
		return 0, err
	}
	return slices.Max(waits), <-applied
}
