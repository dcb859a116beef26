package main

import (
	"fmt"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/sim"
	"github.com/trunkline-sdn/trunkline/units"
)

// efficiency sizes one tunnel with more and more headroom.
func efficiency() (f figure, err error) {
	net, err := network.Compile(&pb.Network{
		Routers: []*pb.Router{
			{Name: "pe1", Role: "pe", Address: "192.0.2.1", Asn: 65000}, {Name: "pe2", Role: "pe", Address: "192.0.2.2", Asn: 65000},
		},
		Links: []*pb.Link{{A: "pe1", B: "pe2", Bandwidth: "10G", Delay: "5ms"}},
	})
	if err != nil {
		return f, err
	}
	loads := []float64{100, 1000}
	policies := []struct {
		label, text string
		calls       uint64 // more where resizes are rare
	}{
		{"tight", "tight", 100_000},
		{"1%", "headroom=0+headroom_percent=1+shrink_percent=2", 200_000},
		{"3%", "headroom=0+headroom_percent=3+shrink_percent=6", 500_000},
		{"default", "overreserved", 2_000_000},
		{"10%", "headroom=0+headroom_percent=10+shrink_percent=17", 2_000_000},
	}
	var scenarios []sim.Scenario
	for _, erlangs := range loads {
		for _, p := range policies {
			scenarios = append(scenarios, scenario(net, p.text, p.calls, allPairs(net, erlangs, 80*units.Kbps)[:1]))
		}
	}
	results, err := runAll(scenarios)
	if err != nil {
		return f, err
	}
	f.chart = sim.EfficiencyChart(results)
	f.chart.Subtitle, f.chart.Series = "One tunnel with 80 kb/s calls. Each point is labelled with its headroom.", make([]sim.Series, len(loads))
	f.table = [][]string{{"Erlangs", "Policy", "Calls", "Resizes", "Times rarer than tight", "Efficiency"}}
	perMillion := func(r *sim.Result) float64 { return 1e6 * float64(r.Resizes) / float64(r.Calls) }
	for i, r := range results {
		series, tight := &f.chart.Series[i/len(policies)], results[i-i%len(policies)]
		series.Name = fmt.Sprint(r.Erlangs, " erlangs")
		series.Points = append(series.Points, sim.Point{X: perMillion(r), Y: r.Efficiency, Label: policies[i%len(policies)].label})
		f.table = append(f.table, []string{
			fmt.Sprint(r.Erlangs), "`" + r.Policy + "`", fmt.Sprint(r.Calls), fmt.Sprint(r.Resizes),
			fmt.Sprintf("%.0f", perMillion(tight)/perMillion(r)), percent(r.Efficiency),
		})
	}
	return f, nil
}
