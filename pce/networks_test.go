package pce_test

import (
	"encoding/xml"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

type network struct {
	nodes []string
	links []pce.Link
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 1)) }

func pick[T any](rng *rand.Rand, from []T) T { return from[rng.IntN(len(from))] }

// some returns between one and most of the items, in a random order.
func some[T any](rng *rand.Rand, most int, from []T) (chosen []T) {
	for _, i := range rng.Perm(len(from))[:min(len(from), 1+rng.IntN(most))] {
		chosen = append(chosen, from[i])
	}
	return chosen
}

func withNodes(count int) *network {
	n := &network{}
	for v := range count {
		n.nodes = append(n.nodes, fmt.Sprint("n", v))
	}
	return n
}

func (n *network) graph(t testing.TB) *pce.Graph {
	t.Helper()
	g, err := pce.NewGraph(n.nodes, n.links)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// connect adds both directions of a link, with a metric and a delay in
// milliseconds between 1 and spread. Every four links form an SRLG.
func (n *network) connect(rng *rand.Rand, spread, a, b int) {
	link := pce.Link{
		Name: fmt.Sprint("l", len(n.links)/2), From: n.nodes[a], To: n.nodes[b], Bandwidth: units.Gbps,
		Metric: uint32(1 + rng.IntN(spread)), Delay: time.Duration(1+rng.IntN(spread)) * time.Millisecond,
		SRLGs: []uint32{uint32(len(n.links) / 8)},
	}
	n.links = append(n.links, link)
	link.From, link.To = link.To, link.From
	n.links = append(n.links, link)
}

func grid(side, spread int) *network {
	n, rng := withNodes(side*side), seeded(side)
	for v := range n.nodes {
		if v%side > 0 {
			n.connect(rng, spread, v-1, v)
		}
		if v >= side {
			n.connect(rng, spread, v-side, v)
		}
	}
	return n
}

func ring(size int) *network {
	n, rng := withNodes(size), seeded(size)
	for v := range size {
		n.connect(rng, 100, v, (v+1)%size)
	}
	return n
}

func topology(t testing.TB, file string) []byte {
	t.Helper()
	text, err := os.ReadFile(testenv.Shared(t, "topologies", file))
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// kdl is a sparse fibre network of 754 nodes. Its file has no metrics.
func kdl(t testing.TB, spread int) *network {
	t.Helper()
	var file struct {
		Nodes []struct{} `xml:"graph>node"`
		Edges []struct {
			Source int `xml:"source,attr"`
			Target int `xml:"target,attr"`
		} `xml:"graph>edge"`
	}
	if err := xml.Unmarshal(topology(t, "Kdl.graphml"), &file); err != nil {
		t.Fatal(err)
	}
	n, rng := withNodes(len(file.Nodes)), seeded(1)
	for _, e := range file.Edges {
		n.connect(rng, spread, e.Source, e.Target)
	}
	return n
}

// rf1239 is a dense backbone of 315 nodes.
func rf1239(t testing.TB) *network {
	t.Helper()
	n := withNodes(315)
	for line := range strings.Lines(string(topology(t, "rf1239_real_hard.graph"))) {
		var id, a, b, kbps, delay int
		var metric uint32
		if _, err := fmt.Sscanf(line, "Link_%d %d %d %d %d %d", &id, &a, &b, &metric, &kbps, &delay); err == nil {
			n.links = append(n.links, pce.Link{
				Name: fmt.Sprint(min(a, b), "-", max(a, b)), From: n.nodes[a], To: n.nodes[b], Metric: metric,
				Bandwidth: units.Bandwidth(kbps) * units.Kbps, Delay: time.Duration(delay) * time.Millisecond,
				SRLGs: []uint32{uint32(id / 8)},
			})
		}
	}
	if len(n.links) != 1944 {
		t.Fatalf("read %d links, want 1944", len(n.links))
	}
	return n
}
