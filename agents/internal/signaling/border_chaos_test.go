package signaling

import "testing"

// acrossBorders moves a play to three ASes, whose peerings fail and change their modes.
func acrossBorders(g *gremlin) {
	g.world = worldOf(g.tb, "borders")
	a, b, c := [2]string{"red-a", "198.51.100.7"}, [2]string{"red-b", "203.0.113.9"}, [2]string{"red-c", "192.0.2.34"}
	g.repertoire = []call{
		{b, [][2]string{a, {"red-a", "198.51.100.8"}, c}},
		{c, [][2]string{a}},
		{[2]string{"blue-b", "203.0.113.9"}, [][2]string{{"blue-a", "198.51.100.7"}}},
	}
	peerings := []string{"1-2", "2-1", "2-3", "3-2"}
	g.operation = func() []string {
		peering, mode := "peerings."+oneOf(g, peerings...), oneOf(g, "admission", "state", "stateless")
		size := " 1M"
		if !g.modest {
			size = oneOf(g, " 200k", " 1M")
		}
		edits := []string{peering + ".mode: " + mode, peering + ".bandwidth:" + when(mode == "admission", "%s", size), peering + ".preemption:"}
		if mode == "admission" && !g.modest {
			edits = append(edits, peering+".preemption: {max_priority: 2}", "tunnels.through.bandwidth:"+oneOf(g, " 300k", " 1M"))
		}
		return append(edits, "rsvp.refresh_reduction: "+oneOf(g, "true", "true", "false"))
	}
	g.extra = func() {
		switch g.pick(60) {
		case 0:
			g.severed[oneOf(g, peerings...)] = true
			g.converge()
		case 1, 2, 3, 4:
			clear(g.severed)
			g.converge()
		}
	}
}

// borderPlays is fewer than -seeds, as a play with seven routers takes that much longer.
func borderPlays() int { return *seeds/4 + 1 }

func TestAllBandwidthComesBackAcrossBorders(t *testing.T) {
	seededTimes(t, borderPlays(), false, func(_ *testing.T, g *gremlin) { g.drain() }, acrossBorders)
}

func TestLossLeavesNoTraceAcrossBorders(t *testing.T) {
	seededTimes(t, borderPlays(), true, leavesNoTrace, acrossBorders)
}
