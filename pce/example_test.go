package pce_test

import (
	"fmt"
	"log"
	"time"

	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

func Example() {
	graph, err := pce.NewGraph([]string{"pe1", "p1", "p2", "pe2"}, []pce.Link{
		{Name: "a", From: "pe1", To: "p1", Bandwidth: units.Gbps, Metric: 10, Delay: time.Millisecond},
		{Name: "b", From: "p1", To: "pe2", Bandwidth: units.Mbps, Metric: 10, Delay: time.Millisecond},
		{Name: "c", From: "pe1", To: "p2", Bandwidth: units.Gbps, Metric: 20, Delay: 4 * time.Millisecond},
		{Name: "d", From: "p2", To: "pe2", Bandwidth: units.Gbps, Metric: 20, Delay: 4 * time.Millisecond},
	})
	if err != nil {
		log.Fatal(err)
	}

	// The short way is too narrow for 2 Mb/s.
	request := pce.Request{From: "pe1", To: "pe2", Bandwidth: 2 * units.Mbps}
	path, err := graph.Path(request)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(path.Nodes, path.Metric, path.Delay)

	// And the wide way is too slow for 5 ms.
	request.MaxDelay = 5 * time.Millisecond
	_, err = graph.Check(request, path.Links)
	fmt.Println(err)
	_, err = graph.Path(request)
	fmt.Println(err)

	// Output:
	// [pe1 p2 pe2] 40 8ms
	// the route fails on max delay: it takes 8ms, and the bound is 5ms
	// no path from "pe1" to "pe2": bandwidth: 2 Mb/s does not fit, and the largest that would is 1 Mb/s; ask for less or add capacity
}

func ExampleGraph_Pair() {
	graph, err := pce.NewGraph([]string{"pe1", "p1", "p2", "pe2"}, []pce.Link{
		{Name: "a", From: "pe1", To: "p1", Metric: 10, SRLGs: []uint32{7}},
		{Name: "b", From: "p1", To: "p2", Metric: 10},
		{Name: "c", From: "p2", To: "pe2", Metric: 10},
		{Name: "d", From: "p1", To: "pe2", Metric: 30},
		{Name: "e", From: "pe1", To: "p2", Metric: 40, SRLGs: []uint32{7}},
	})
	if err != nil {
		log.Fatal(err)
	}
	request := pce.Request{From: "pe1", To: "pe2"}
	protection := pce.Protection{Diversity: pce.DiversityNode}

	// The best path is a trap: it takes both core routers.
	best, err := graph.Path(request)
	if err != nil {
		log.Fatal(err)
	}
	_, err = graph.Standby(request, protection, best.Links)
	fmt.Println(best.Nodes)
	fmt.Println(err)

	// Chosen together, the two paths take one each.
	working, standby, err := graph.Pair(request, protection)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(working.Nodes, standby.Nodes)

	// But both leave pe1 through one duct.
	_, _, err = graph.Pair(request, pce.Protection{Diversity: pce.DiversitySRLG})
	fmt.Println(err)

	// Output:
	// [pe1 p1 p2 pe2]
	// no node-diverse standby from "pe1" to "pe2": connectivity: every path has a risk in common with the working path; move it, or choose the two as a pair
	// [pe1 p1 pe2] [pe1 p2 pe2]
	// no SRLG-diverse pair from "pe1" to "pe2": connectivity: every path uses SRLGs [7]; add or repair a link, or ask for less diversity
}
