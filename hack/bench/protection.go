package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"slices"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/traffic"
	"github.com/trunkline-sdn/trunkline/units"
)

const protectedNetwork = `
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: p1, role: p, address: 192.0.2.11}
  - {name: p2, role: p, address: 192.0.2.12}
  - {name: p3, role: p, address: 192.0.2.13}
  - {name: p4, role: p, address: 192.0.2.14}
links:
  - {a: pe1, b: p1, bandwidth: 100M}
  - {a: p1, b: p2, bandwidth: 100M}
  - {a: p2, b: pe2, bandwidth: 100M}
  - {a: pe1, b: p3, bandwidth: 100M}
  - {a: p3, b: p4, bandwidth: 100M}
  - {a: p4, b: pe2, bandwidth: 100M}
tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 10M, protection: node}
mpls: {hello_interval: 250ms}
` + customer

const (
	allowedOutageMs = 50
	// Each of the path's links is cut as often as the others.
	pathLinks, cuts = 3, 12
	// These make 2,000 packets a second.
	probeRate, probeSize = 1600 * units.Kbps, 100
)

// protection cuts the links under a reserved flow, one after another.
func protection(ctx context.Context) (ratio float64, raw figures, err error) {
	var outages []float64
	var lost []int
	var silent traffic.Tally
	err = inLab(ctx, protectedNetwork, func(b *testbed) error {
		if err := b.reserve(ctx, 1, 2*probeRate); err != nil {
			return err
		}
		for i := range cuts {
			tally, err := b.interrupt(ctx, i%pathLinks)
			if err != nil {
				return err
			}
			outages, lost = append(outages, milliseconds(tally.Outage)), append(lost, tally.Lost())
		}
		silent, err = b.interrupt(ctx, 1, "--silent")
		return err
	})
	if err != nil {
		return 0, nil, err
	}
	return slices.Max(outages) / allowedOutageMs, figures{
		"worst_ms": slices.Max(outages), "median_ms": median(outages), "outages_ms": outages, "lost_packets": lost, "silent_cut_ms": milliseconds(silent.Outage),
	}, nil
}

func milliseconds(d time.Duration) float64 { return rounded(d.Seconds() * 1000) }

// interrupt cuts one link of the tunnel's path while packets flow, and mends it afterwards.
func (b *testbed) interrupt(ctx context.Context, hop int, flags ...string) (tally traffic.Tally, err error) {
	before, err := b.awaitTunnel(ctx, func(s *pb.TunnelStatus) bool {
		return s.GetLsp().GetState() == pb.LspState_LSP_STATE_UP && s.GetStandby().GetLsp().GetState() == pb.LspState_LSP_STATE_UP
	})
	if err != nil {
		return tally, err
	}
	// It must be the standby that takes over, and not a new LSP from the controller.
	if err := b.do(ctx, "lab", "stop", "controller", "--kill"); err != nil {
		return tally, err
	}
	link := before.GetPath()[hop : hop+2]
	from, to := callEnds(0)
	stream, err := traffic.Start(traffic.Flow{
		From: traffic.End{Namespace: b.namespace("a"), Address: from}, To: traffic.End{Namespace: b.namespace("b"), Address: to},
		Rate: probeRate, Size: probeSize,
	})
	if err != nil {
		return tally, err
	}
	err = awaitDelivery(ctx, stream)
	if err == nil {
		err = b.do(ctx, slices.Concat([]string{"lab", "cut"}, link, flags)...)
	}
	if err == nil {
		err = awaitDelivery(ctx, stream)
	}
	tally, stopErr := stream.Stop()
	if err := errors.Join(err, stopErr); err != nil {
		return tally, err
	}
	log.Printf("cut %v %v: %v, %d packets lost", link, flags, tally.Outage, tally.Lost())
	if err := b.do(ctx, "lab", "start", "controller"); err != nil {
		return tally, err
	}
	if _, err := b.awaitTunnel(ctx, func(s *pb.TunnelStatus) bool { return slices.Equal(s.GetPath(), before.GetStandby().GetPath()) }); err != nil {
		return tally, err
	}
	return tally, b.do(ctx, append([]string{"lab", "mend"}, link...)...)
}

// awaitDelivery returns once a fifth of a second's packets have arrived.
func awaitDelivery(ctx context.Context, stream *traffic.Stream) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for want := stream.Tally().Received + int(probeRate/8/probeSize/5); stream.Tally().Received < want; time.Sleep(10 * time.Millisecond) {
		if ctx.Err() != nil {
			return fmt.Errorf("packets do not arrive: %w", ctx.Err())
		}
	}
	return nil
}
