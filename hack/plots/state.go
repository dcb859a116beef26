package main

import (
	"fmt"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/sim"
	"github.com/trunkline-sdn/trunkline/units"
)

// tiered has two core routers, four border routers that each join both, and some PEs spread over the borders.
func tiered(pes int) (*network.Network, error) {
	const cores, borders = 2, 4
	spec := &pb.Network{}
	add := func(name, role string, depth uint32, uplinks ...string) {
		address := fmt.Sprint("192.0.2.", len(spec.Routers)+1)
		spec.Routers = append(spec.Routers, &pb.Router{Name: name, Role: role, Address: address, Asn: 65000, Depth: depth})
		for _, to := range uplinks {
			spec.Links = append(spec.Links, &pb.Link{A: name, B: to, Bandwidth: "100G", Delay: "1ms"})
		}
	}
	for i := range cores {
		add(fmt.Sprint("core", i), "p", 1)
	}
	for i := range borders {
		add(fmt.Sprint("border", i), "p", 1, "core0", "core1")
	}
	for i := range pes {
		add(fmt.Sprint("pe", i), "pe", 0, fmt.Sprint("border", i%borders))
	}
	return network.Compile(spec)
}

// state grows a network, and counts what its routers hold with each kind of aggregation.
func state() (f figure, err error) {
	sizes, policies := []int{8, 16, 24, 32, 48, 64}, []string{"on-demand+flat", "on-demand", "on-demand+funnel"}
	var scenarios []sim.Scenario
	for _, pes := range sizes {
		net, err := tiered(pes)
		if err != nil {
			return f, err
		}
		for _, policy := range policies {
			s := scenario(net, policy, 20_000, allPairs(net, 5, 80*units.Kbps))
			s.WarmUp /= 2 // the load is then within 1% of its end, which a logarithmic plot cannot show
			scenarios = append(scenarios, s)
		}
	}
	results, err := runAll(scenarios)
	if err != nil {
		return f, err
	}
	f.chart = sim.Chart{
		Title: "Core state as the network grows", Subtitle: "5 erlangs from each PE to each other, across four border routers and two in the core.",
		X: sim.Axis{Label: "PEs"}, Y: sim.Axis{Label: "Entries in the busiest core router", Log: true},
		Series: []sim.Series{{Name: "No aggregation"}, {Name: "Flat tunnels"}, {Name: "Funnels"}, {Name: "Hierarchy"}},
	}
	f.table = [][]string{{"PEs", "No aggregation", "Flat tunnels", "Funnels", "Hierarchy"}}
	for i, pes := range sizes {
		flat, nested, funnels := results[3*i], results[3*i+1], results[3*i+2]
		entries := func(tier string) (n [4]float64) {
			in := func(r sim.RouterState) bool { return strings.HasPrefix(r.Name, tier) }
			n[1], n[0] = flat.Busiest(in)
			n[2], _ = funnels.Busiest(in)
			n[3], _ = nested.Busiest(in)
			return n
		}
		row, border := []string{fmt.Sprint(pes)}, entries("border")
		for k, core := range entries("core") {
			f.chart.Series[k].Points = append(f.chart.Series[k].Points, sim.Point{X: float64(pes), Y: core})
			row = append(row, fmt.Sprintf("%.0f (%.0f)", core, border[k]))
		}
		f.table = append(f.table, row)
	}
	return f, nil
}
