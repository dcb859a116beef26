package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// A contest is a lab with a trunk whose calls ask the controller and one whose calls are delegated, and an etcd for the baseline.
type contest struct {
	*testbed
	trunks [2]*trunk
	etcd   string
}

// The figures of each of the trunks have these before their names.
var trunkPrefixes = [2]string{"", "delegated_"}

// inContest has so long a period that no refresh falls into the measurement.
func inContest(ctx context.Context, run func(context.Context, contest) error) error {
	return inLab(ctx, signalingNetwork(time.Hour), func(b *testbed) error {
		return withEtcd(ctx, func(endpoint string) error {
			return b.withTrunk(ctx, "a", "b", time.Hour, func(ctx context.Context, asking *trunk) error {
				return b.withTrunk(ctx, "c", "d", time.Hour, func(ctx context.Context, delegated *trunk) error {
					c := contest{b, [2]*trunk{asking, delegated}, endpoint}
					for _, t := range c.trunks { // the first call waits for ARP, and opens the shares
						if _, err := t.place(ctx, load{calls: 10, window: 1}); err != nil {
							return err
						}
					}
					if err := run(ctx, c); err != nil {
						return err
					}
					return b.awaitBooked(ctx, c.trunks[:]...)
				})
			})
		})
	})
}

// awaitBooked checks that the controller has every call on the tunnel, and nothing else.
func (b *testbed) awaitBooked(ctx context.Context, trunks ...*trunk) error {
	var bps int64
	for _, t := range trunks {
		bps += int64(len(t.calls)) * int64(callRate)
	}
	if _, err := b.awaitTunnel(ctx, func(s *pb.TunnelStatus) bool { return s.GetAllocatedBps()-s.GetLentBps() == bps }); err != nil {
		return fmt.Errorf("the calls have %d b/s: %w", bps, err)
	}
	return nil
}

// setup places calls as fast as they are admitted. The two trunks and the baseline take turns.
func setup(ctx context.Context) (ratio float64, raw figures, err error) {
	const rounds, count = 5, 20_000
	err = inContest(ctx, func(ctx context.Context, c contest) error {
		var baselines []float64
		var rates [2][]float64
		cpu := [2]map[string]time.Duration{{}, {}}
		for range rounds {
			for i, t := range c.trunks {
				passed, err := c.meter(cpu[i], func() error {
					_, err := t.place(ctx, load{calls: count, window: trunkWindow})
					return err
				})
				if err != nil {
					return err
				}
				// The next turn must not share the cores with a controller that is catching up.
				if err := c.awaitBooked(ctx, c.trunks[:]...); err != nil {
					return err
				}
				rates[i] = append(rates[i], count/passed.Seconds())
			}
			baseline, err := transactionRate(ctx, c.etcd, time.Second)
			if err != nil {
				return err
			}
			last := len(baselines)
			baselines = append(baselines, baseline)
			log.Printf("a second: %.0f calls, %.0f delegated, %.0f transactions", rates[0][last], rates[1][last], baseline)
		}
		baseline := median(baselines)
		ratio, raw = median(rates[0])/baseline, figures{"transactions_per_s": math.Round(baseline), "delegated_ratio": rounded(median(rates[1]) / baseline)}
		for i, prefix := range trunkPrefixes {
			raw[prefix+"calls_per_s"], raw[prefix+"cpu_us_per_call"] = math.Round(median(rates[i])), shares(cpu[i], rounds*count*time.Microsecond)
		}
		return nil
	})
	return ratio, raw, err
}
