package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os/exec"
	"time"
)

const (
	coreFlows, wireFlows = 1_000_000, 100_000
	flowBudget           = 1536 // bytes
	// State lives for 5.25 periods, so in fewer none could time out. These last as long as three of the default.
	wireRefresh, wirePeriods = 15 * time.Second, 6
)

// agent holds flows in real agents until any that is not refreshed has timed out, and then weighs more of them in the core alone.
func agent(ctx context.Context) (ratio float64, raw figures, err error) {
	raw = figures{"core_flows": coreFlows, "wire_flows": wireFlows, "refresh_s": wireRefresh.Seconds(), "periods": wirePeriods}
	err = inLab(ctx, signalingNetwork(wireRefresh), func(b *testbed) error {
		return b.withTrunk(ctx, "a", "b", wireRefresh, func(ctx context.Context, t *trunk) error { return b.hold(ctx, t, raw) })
	})
	if err != nil {
		return 0, nil, err
	}
	log.Printf("weighing %d flows", coreFlows)
	out, err := output(exec.CommandContext(ctx, "go", "run", "github.com/trunkline-sdn/trunkline/agents/internal/weigh", "-flows", fmt.Sprint(coreFlows)))
	if err != nil {
		return 0, nil, err
	}
	var roles map[string]map[string]float64
	if err := json.Unmarshal(out, &roles); err != nil {
		return 0, nil, err
	}
	for role, costs := range roles {
		raw[role], ratio = costs, max(ratio, costs["heap_bytes_per_flow"]/flowBudget)
	}
	return ratio, raw, nil
}

// hold places calls and keeps them up. One that times out anywhere is torn down toward a CE, which ends the context.
func (b *testbed) hold(ctx context.Context, t *trunk, raw figures) error {
	log.Printf("placing %d calls", wireFlows)
	if _, err := t.place(ctx, load{calls: wireFlows, window: callWindow}); err != nil {
		return err
	}
	log.Printf("refreshing them for %d periods of %v", wirePeriods, wireRefresh)
	cpu := make(map[string]time.Duration)
	passed, err := b.meter(cpu, func() error { return t.keepUp(ctx, wirePeriods) })
	if err != nil {
		return err
	}
	silent := t.silentFor(2 * wireRefresh) // a PE refreshes within 1.5 periods
	if silent > 0 {
		return fmt.Errorf("the PEs have stopped refreshing %d calls", silent)
	}
	usages, err := b.usages()
	if err != nil {
		return err
	}
	raw["timed_out"], raw["cores"] = silent, shares(cpu, passed)
	raw["resident_mb"] = figures{"pe1": usages["pe1"].resident / 1e6, "pe2": usages["pe2"].resident / 1e6}
	return b.awaitBooked(ctx, t)
}

// keepUp sends the Path and the Resv of every call once in each of some periods, evenly spread.
func (t *trunk) keepUp(ctx context.Context, periods int) error {
	tick, start, count := time.Tick(time.Millisecond), time.Now(), len(t.calls)
	for sent := 0; sent < periods*count; {
		if _, err := receive(ctx, tick); err != nil {
			return err
		}
		numbers := span(sent, min(int(time.Since(start)*time.Duration(count)/t.refresh), periods*count))
		for i := range numbers {
			numbers[i] %= count
		}
		if err := errors.Join(t.sendPaths(numbers...), t.sendResvs(numbers...)); err != nil {
			return err
		}
		sent += len(numbers)
	}
	return nil
}

// silentFor counts the calls of which a CE has heard nothing for a time.
func (t *trunk) silentFor(d time.Duration) (count int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, c := range t.calls {
		if max(time.Since(c.pathAt), time.Since(c.resvAt)) > d {
			count++
		}
	}
	return count
}
