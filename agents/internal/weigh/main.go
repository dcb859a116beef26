// Weigh is the part of "go run ./hack/bench agent" that needs the agent's own
// packages. It holds flows in the cores of two PEs, on a virtual clock and
// without sockets, and prints what they cost each as one line of JSON.
package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"runtime"
	"time"
)

// A cost is what one PE spends.
type cost struct {
	HeapBytes float64 `json:"heap_bytes_per_flow"`
	// The times are those of the goroutine that owns the core.
	SetupUs     float64 `json:"setup_us_per_flow"`
	RefreshUs   float64 `json:"refresh_us_per_flow"`
	ReconnectMs float64 `json:"reconnect_ms"`
	// Showing the Path state takes this long in all, and each of its turns as long as ShowTurnMs at the 99th percentile.
	ShowMs     float64 `json:"show_ms"`
	ShowTurnMs float64 `json:"show_turn_ms"`
}

func main() {
	log.SetFlags(0)
	flows := flag.Int("flows", 1_000_000, "how many flows to hold")
	flag.Parse()
	if *flows < 1 {
		log.Fatal("-flows must be at least 1")
	}
	ingress, egress, err := weigh(*flows)
	if err == nil {
		err = json.NewEncoder(os.Stdout).Encode(map[string]cost{"ingress": ingress, "egress": egress})
	}
	if err != nil {
		log.Fatal(err)
	}
}

func weigh(flows int) (ingress, egress cost, err error) {
	p, err := newPair()
	if err != nil {
		return cost{}, cost{}, err
	}
	costs := [...]*cost{&ingress, &egress}
	timed := func(work func(), note func(c *cost, spent time.Duration)) {
		work()
		for i, pe := range p.pes {
			note(costs[i], pe.spent)
			pe.spent = 0
		}
	}
	usPerFlow := func(spent time.Duration) float64 { return float64(spent/time.Duration(flows)) / 1000 }
	timed(func() { p.period(flows, p.announce) }, func(c *cost, spent time.Duration) { c.SetupUs = usPerFlow(spent) })
	timed(func() { p.period(flows, p.refresh) }, func(c *cost, spent time.Duration) { c.RefreshUs = usPerFlow(spent) })
	timed(p.reconnect, func(c *cost, spent time.Duration) { c.ReconnectMs = float64(spent.Milliseconds()) })
	for i, c := range costs {
		c.ShowMs, c.ShowTurnMs = p.show(i, flows)
	}
	if p.err != nil {
		return cost{}, cost{}, p.err
	}
	if p.reserved != flows || p.granted != flows {
		return cost{}, cost{}, fmt.Errorf("of %d flows, %d got a Resv and %d a policer", flows, p.reserved, p.granted)
	}
	// What a PE holds is what the heap loses with it.
	before := liveHeap()
	for i, c := range costs {
		p.pes[i] = nil
		after := liveHeap()
		c.HeapBytes, before = float64((before-after)/int64(flows)), after
	}
	runtime.KeepAlive(p)
	return ingress, egress, nil
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
