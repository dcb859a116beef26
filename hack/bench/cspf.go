package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"

	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/topology"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

const rf1239, kdl = "rf1239_real_hard.graph", "Kdl.graphml"

func seeded() *rand.Rand { return rand.New(rand.NewPCG(6016, 4804)) }

// realBackbone reads a file from the folder "shared" beside the checkout.
func realBackbone(file string) (*pb.Network, error) {
	t, err := topology.Read(filepath.Join("..", "shared", "topologies", file), nil, topology.Options{})
	if err != nil {
		return nil, err
	}
	return t.Network(10 * units.Gbps)
}

// cspf has the ratio of the network on which it leads gonum by less.
func cspf(context.Context) (float64, figures, error) {
	ratio, raw := math.Inf(1), figures{}
	for name, file := range map[string]string{"rf1239": rf1239, "kdl": kdl} {
		spec, err := realBackbone(file)
		if err != nil {
			return 0, nil, err
		}
		if file == kdl { // it has no metrics
			random := seeded()
			for _, link := range spec.GetLinks() {
				link.Metric = new(1 + random.Uint32N(100))
			}
		}
		ours, gonum, allocated, err := searchPairs(spec)
		if err != nil {
			return 0, nil, fmt.Errorf("%s: %w", name, err)
		}
		ratio = min(ratio, gonum/ours)
		raw[name] = figures{"ratio": rounded(gonum / ours), "path_ns": int(ours), "gonum_ns": int(gonum), "allocations": allocated}
	}
	return ratio, raw, nil
}

// searchPairs fails unless both searches find the same cost for each pair.
func searchPairs(spec *pb.Network) (oursNs, gonumNs, allocated float64, err error) {
	net, err := network.Compile(spec)
	if err != nil {
		return 0, 0, 0, err
	}
	routers, numbers := spec.GetRouters(), map[string]simple.Node{}
	for n, r := range routers {
		numbers[r.GetName()] = simple.Node(n)
	}
	plain := simple.NewWeightedDirectedGraph(0, math.Inf(1))
	for _, d := range net.Directions() {
		from, to := numbers[d.From], numbers[d.To]
		if parallel, _ := plain.Weight(from.ID(), to.ID()); float64(d.Link.Metric) < parallel {
			plain.SetWeightedEdge(plain.NewWeightedEdge(from, to, float64(d.Link.Metric)))
		}
	}
	const count = 1024
	var pairs [count][2]int
	var costs [count]float64
	random, graph := seeded(), net.Graph()
	for n := range pairs {
		pairs[n] = [2]int(random.Perm(len(routers)))
	}
	ours := func(n int) error {
		p, err := graph.Path(pce.Request{From: routers[pairs[n][0]].GetName(), To: routers[pairs[n][1]].GetName(), Bandwidth: units.Mbps})
		costs[n] = float64(p.Metric)
		return err
	}
	oursNs, gonumNs, err = race(7, count, ours, func(n int) error {
		if _, cost := path.DijkstraFromTo(simple.Node(pairs[n][0]), simple.Node(pairs[n][1]), plain); cost != costs[n] {
			return fmt.Errorf("a path costs %v, and gonum's %v", costs[n], cost)
		}
		return nil
	})
	if err == nil {
		allocated, err = allocations(count, ours)
	}
	return oursNs, gonumNs, allocated, err
}
