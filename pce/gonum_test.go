package pce_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"

	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// gonum returns the links that have a request's bandwidth, weighted by its objective.
func (n *network) gonum(r pce.Request) *simple.WeightedDirectedGraph {
	g := simple.NewWeightedDirectedGraph(0, math.Inf(1))
	numbers := map[string]simple.Node{}
	for v, name := range n.nodes {
		numbers[name] = simple.Node(v)
		g.AddNode(simple.Node(v))
	}
	for _, link := range n.links {
		from, to, weight := numbers[link.From], numbers[link.To], float64(link.Metric)
		if r.Objective == pce.ObjectiveDelay {
			weight = float64(link.Delay)
		}
		if parallel, _ := g.Weight(from.ID(), to.ID()); link.Bandwidth >= r.Bandwidth && weight < parallel {
			g.SetWeightedEdge(g.NewWeightedEdge(from, to, weight))
		}
	}
	return g
}

func TestPathMatchesGonum(t *testing.T) {
	for name, build := range map[string]func(testing.TB) *network{
		"grid":   func(testing.TB) *network { return grid(20, 50) },
		"Kdl":    func(t testing.TB) *network { return kdl(t, 100) },
		"rf1239": rf1239,
	} {
		t.Run(name, func(t *testing.T) {
			n, rng := build(t), seeded(1)
			for i := range n.links {
				n.links[i].Bandwidth = units.Bandwidth(rng.IntN(100))
				n.links[i].Metric += uint32(rng.IntN(20))
			}
			g := n.graph(t)
			for range 20 {
				r := pce.Request{From: pick(rng, n.nodes), Bandwidth: units.Bandwidth(rng.IntN(20)), Objective: pce.Objective(rng.IntN(2))}
				tree := path.DijkstraFrom(simple.Node(slices.Index(n.nodes, r.From)), n.gonum(r))
				for range 50 {
					to := rng.IntN(len(n.nodes))
					r.To = n.nodes[to]
					p, err := g.Path(r)
					got := []float64{float64(p.Metric), float64(p.Delay)}[r.Objective]
					if _, refused := errors.AsType[*pce.NoPathError](err); refused {
						got = math.Inf(1)
					} else if _, err := g.Check(r, p.Links); err != nil {
						t.Fatalf("%+v: %v", r, err)
					}
					if want := tree.WeightTo(int64(to)); got != want {
						t.Fatalf("%+v: cost %v, gonum says %v", r, got, want)
					}
				}
			}
		})
	}
}

// BenchmarkPath searches between the same random pairs with this package and
// with gonum, which also stops as soon as it reaches the target.
func BenchmarkPath(b *testing.B) {
	for _, c := range []struct {
		name string
		*network
	}{{"rf1239", rf1239(b)}, {"Kdl", kdl(b, 100)}} {
		rng := seeded(1)
		pairs := make([][2]int, 1024)
		for i := range pairs {
			pairs[i] = [2]int(rng.Perm(len(c.nodes)))
		}
		b.Run(c.name+"/pce", func(b *testing.B) {
			g := c.graph(b)
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				pair := pairs[i%len(pairs)]
				if _, err := g.Path(pce.Request{From: c.nodes[pair[0]], To: c.nodes[pair[1]], Bandwidth: units.Mbps}); err != nil {
					b.Fatal(err)
				}
			}
		})
		b.Run(c.name+"/gonum", func(b *testing.B) {
			g := c.gonum(pce.Request{Bandwidth: units.Mbps})
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				pair := pairs[i%len(pairs)]
				if nodes, _ := path.DijkstraFromTo(simple.Node(pair[0]), simple.Node(pair[1]), g); nodes == nil {
					b.Fatal("no path")
				}
			}
		})
	}
}
