package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/inspect"
	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// show reads a PE's Path state, and returns the time of all turns and of a long one, in milliseconds.
func (p *pair) show(side, flows int) (all, long float64) {
	clock := &softstate.New(p.now, [32]byte{}).Clock // one of its own, so that no refresh is timed
	router := func() inspect.Router { return inspect.Router{Self: p.ces[side].site.Router, Flows: p.pes[side].node} }
	shown := 0
	inspect.NewReads(clock).Start(&pb.GetRouterTableRequest{Table: pb.RouterTable_ROUTER_TABLE_PATHS}, router, func(a *pb.AgentAnswer) {
		shown = int(a.GetTable().GetTotal())
	})
	var turns []float64
	for next, due := clock.NextDeadline(); due; next, due = clock.NextDeadline() {
		start := time.Now()
		clock.Advance(next)
		took := float64(time.Since(start).Microseconds()) / 1000
		turns, all = append(turns, took), all+took
	}
	if shown != flows {
		p.fail(fmt.Errorf("of %d flows, %d are shown", flows, shown))
	}
	slices.Sort(turns)
	return all, turns[len(turns)*99/100]
}
