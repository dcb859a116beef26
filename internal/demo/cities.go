package demo

import (
	"context"
	_ "embed"
	"fmt"
	"io"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/loopback"
)

//go:embed cities.yaml
var citiesFile []byte

const citiesOpening = "Starting etcd, the controller and the agents of twelve cities on loopback.\n"

// fragileLinks fail in turn.
var fragileLinks = []string{"frankfurt:paris", "frankfurt:milan", "berlin:frankfurt"}

// spell is how long the network stays whole, and how long a link then stays cut.
const spell = 20 * time.Second

func playCities(ctx context.Context, cfg Config, system *loopback.System) error {
	calls, err := newTraffic(ctx, system)
	defer calls.close()
	if err != nil {
		return err
	}
	pointToPage(cfg, system)
	fmt.Fprint(cfg.Out, "Three customers place calls by RSVP, and now and then a link fails. Press Ctrl-C to stop.\n\n")
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return calls.run(ctx) })
	group.Go(func() error {
		defer cancel()
		o := outage{out: cfg.Out, system: system, api: pb.NewNetworkServiceClient(system.Conn), pause: spell}
		if cfg.Exit {
			o.pause = 0
			return o.play(ctx, fragileLinks[0])
		}
		for n := 0; ; n++ {
			if err := o.play(ctx, fragileLinks[n%len(fragileLinks)]); err != nil {
				return err
			}
		}
	})
	return group.Wait()
}

// An outage cuts a link, waits for the controller to work around it, and mends it.
type outage struct {
	out    io.Writer
	system *loopback.System
	api    pb.NetworkServiceClient
	pause  time.Duration
}

func (o outage) play(ctx context.Context, link string) error {
	if err := sleep(ctx, o.pause); err != nil {
		return err
	}
	// Somebody may have drained the link, so only the run that ends by itself insists on tunnels there.
	before, err := o.await(ctx, link, func(v view) bool { return v.crossing > 0 || o.pause > 0 })
	if err != nil {
		return err
	}
	o.system.Cut(link, true)
	fmt.Fprintf(o.out, "%s is cut under %d of %d tunnels. There are %d calls.\n", link, before.crossing, before.tunnels, before.calls)
	after, err := o.await(ctx, link, func(v view) bool { return v.down && v.crossing == 0 })
	if err != nil {
		return err
	}
	fmt.Fprintf(o.out, "  Its routers miss their Hellos, and the tunnels leave it. There are %d calls.\n", after.calls)
	if err := sleep(ctx, o.pause); err != nil {
		return err
	}
	o.system.Cut(link, false)
	if _, err := o.await(ctx, link, func(v view) bool { return !v.down }); err != nil {
		return err
	}
	moved, err := o.api.ReoptimizeTunnels(ctx, &pb.ReoptimizeTunnelsRequest{})
	if err != nil {
		fmt.Fprintf(o.out, "  It is mended, but no tunnel moves: %v\n", err)
		return ctx.Err()
	}
	fmt.Fprintf(o.out, "  It is mended, and %d tunnels move to better paths.\n", len(moved.GetTunnelMoves()))
	return nil
}

// A view is what the controller says of one link, and of the network around it.
type view struct {
	down              bool
	crossing, tunnels int
	calls             uint32
}

func (o outage) await(ctx context.Context, link string, reached func(view) bool) (view, error) {
	for {
		resp, err := o.api.GetLink(ctx, &pb.GetLinkRequest{Name: link})
		if err != nil {
			return view{}, err
		}
		list, err := o.api.ListTunnels(ctx, &pb.ListTunnelsRequest{})
		if err != nil {
			return view{}, err
		}
		v := view{down: resp.GetLink().GetStatus().GetState() == pb.LinkState_LINK_STATE_DOWN, tunnels: len(list.GetTunnels())}
		for _, t := range list.GetTunnels() {
			if v.calls += t.GetStatus().GetFlows(); slices.Contains(t.GetStatus().GetLinks(), link) {
				v.crossing++
			}
		}
		if reached(v) {
			return v, nil
		}
		if err := sleep(ctx, 200*time.Millisecond); err != nil {
			return v, err
		}
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
