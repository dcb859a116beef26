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
