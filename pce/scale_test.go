package pce_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"sync"
	"testing"

	"github.com/trunkline-sdn/trunkline/pce"
)

// through draws a request that includes a node for each n in kinds, a link for
// each l and an SRLG for each s.
func (n *network) through(rng *rand.Rand, kinds string) pce.Request {
	nodes, links := rng.Perm(len(n.nodes)), rng.Perm(len(n.links)/2)
	r := pce.Request{From: n.nodes[nodes[0]], To: n.nodes[nodes[1]]}
	for i, kind := range kinds {
		switch link := n.links[2*links[i]]; kind {
		case 'n':
			r.IncludeNodes = append(r.IncludeNodes, n.nodes[nodes[2+i]])
		case 'l':
			r.IncludeLinks = append(r.IncludeLinks, link.Name)
		case 's':
			r.IncludeSRLGs = append(r.IncludeSRLGs, link.SRLGs...)
		}
	}
	return r
}

func TestInclusionsAreDecidedOnLargeNetworks(t *testing.T) {
	one, two := []string{"n", "l", "s"}, []string{"n", "l", "s", "nn", "nl", "ll"}
	for _, c := range []struct {
		name   string
		build  func(testing.TB) *network
		kinds  []string
		rounds int
	}{
		{"Kdl", func(t testing.TB) *network { return kdl(t, 100) }, two, 20},
		{"Kdl with equal metrics", func(t testing.TB) *network { return kdl(t, 1) }, two, 20},
		{"ring", func(testing.TB) *network { return ring(10_000) }, two, 5},
		{"grid", func(testing.TB) *network { return grid(100, 100) }, one, 2},
		{"grid with equal metrics", func(testing.TB) *network { return grid(100, 1) }, one, 2},
	} {
		t.Run(c.name, func(t *testing.T) {
			n, rng := c.build(t), seeded(1)
			g := n.graph(t)
			for range c.rounds {
				for _, kinds := range c.kinds {
					r := n.through(rng, kinds)
					p, err := g.Path(r)
					if e, ok := errors.AsType[*pce.NoPathError](err); ok && !e.Partial {
						continue
					}
					if err == nil {
						_, err = g.Check(r, p.Links)
					}
					if err != nil {
						t.Errorf("%+v: %v", r, err)
					}
				}
			}
		})
	}
}

// From west to east, and then from north to south: the last leg must go round
// one end of the first, and a grid has too many ways to fail at that.
func TestCrossingLegsYieldACandidate(t *testing.T) {
	const side = 40
	n := grid(side, 1)
	at := func(x, y int) string { return n.nodes[y*side+x] }
	g := n.graph(t)
	r := pce.Request{From: at(5, 20), IncludeNodes: []string{at(35, 20), at(20, 5)}, To: at(20, 35), Budget: 1_000_000}
	_, err := g.Path(r)
	e, ok := errors.AsType[*pce.BudgetError](err)
	if !ok || e.Candidate == nil || e.Budget != r.Budget {
		t.Fatalf("got %v, want a spent budget and a candidate", err)
	}
	if _, err := g.Check(r, e.Candidate.Links); err != nil {
		t.Error(err)
	}
}

func TestDelayBoundOnLargeGrid(t *testing.T) {
	n := grid(100, 100)
	g := n.graph(t)
	r := pce.Request{From: n.nodes[0], To: n.nodes[len(n.nodes)-1]}
	cheapest := mustPath(t, g, r)
	fastest := mustPath(t, g, pce.Request{From: r.From, To: r.To, Objective: pce.ObjectiveDelay})
	r.MaxDelay = (cheapest.Delay + fastest.Delay) / 2
	if p := mustPath(t, g, r); p.Delay > r.MaxDelay || p.Metric < cheapest.Metric || p.Metric >= fastest.Metric {
		t.Errorf("got metric %d and delay %v under a bound of %v", p.Metric, p.Delay, r.MaxDelay)
	}
}

func TestConcurrentSearchesAgree(t *testing.T) {
	n, rng := grid(8, 3), seeded(1)
	var requests []pce.Request
	for range 100 {
		requests = append(requests, n.anyRequest(rng))
		requests[len(requests)-1].Budget = 50_000
	}
	answer := func(g *pce.Graph) (all []string) {
		for _, r := range requests {
			all = append(all, fmt.Sprint(g.Path(r)))
		}
		return all
	}
	want, g := answer(n.graph(t)), n.graph(t)
	var searchers sync.WaitGroup
	for range 4 {
		searchers.Go(func() {
			if !reflect.DeepEqual(answer(g), want) {
				t.Error("a concurrent search gave another answer")
			}
		})
	}
	searchers.Wait()
}

// The best of many runs counts, as a sync.Pool may drop its scratch at any time.
func TestPlainSearchAllocatesOnlyItsResult(t *testing.T) {
	g := grid(20, 9).graph(t)
	r := pce.Request{From: "n0", To: "n399", Bandwidth: 1, ExcludeNodes: []string{"n21"}}
	least := 1e9
	for range 50 {
		least = min(least, testing.AllocsPerRun(1, func() { mustPath(t, g, r) }))
	}
	if least > 2 {
		t.Errorf("%v allocations, want one for the nodes and one for the links", least)
	}
}

func mustPath(t testing.TB, g *pce.Graph, r pce.Request) pce.Path {
	p, err := g.Path(r)
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
	return p
}
