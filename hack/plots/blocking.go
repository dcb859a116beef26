package main

import (
	"fmt"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/sim"
	"github.com/trunkline-sdn/trunkline/internal/topology"
	"github.com/trunkline-sdn/trunkline/units"
)

// blocking loads a real backbone, whose tunnels either may take detours or may not.
func blocking(path string) (f figure, err error) {
	file, err := topology.Read(path, nil, topology.Options{})
	if err != nil {
		return f, err
	}
	spec, err := file.Network(10 * units.Gbps)
	if err != nil {
		return f, err
	}
	net, err := network.Compile(spec)
	if err != nil {
		return f, err
	}
	var scenarios []sim.Scenario
	for erlangs := 4.0; erlangs <= 11; erlangs++ {
		for _, policy := range []string{"on-demand", "on-demand+shortest-path"} {
			scenarios = append(scenarios, scenario(net, policy, 125_000, allPairs(net, erlangs, 100*units.Mbps)))
		}
	}
	results, err := runAll(scenarios)
	if err != nil {
		return f, err
	}
	f.chart = sim.BlockingChart(results)
	f.chart.Subtitle = "Abilene, with 100 Mb/s flows between all 11 cities. " + f.chart.Subtitle + "."
	f.chart.Series[0].Name, f.chart.Series[1].Name = "CSPF", "Shortest path"
	f.table = [][]string{{"Erlangs", "Blocked with CSPF", "Blocked with shortest paths"}}
	cell := func(r *sim.Result) string {
		return fmt.Sprintf("%.2f%% (%.2f to %.2f)", 100*r.Blocking, 100*r.BlockingLow, 100*r.BlockingHigh)
	}
	for i := 0; i < len(results); i += 2 {
		f.table = append(f.table, []string{fmt.Sprint(results[i].Erlangs), cell(results[i]), cell(results[i+1])})
	}
	return f, nil
}
