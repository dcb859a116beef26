package pce_test

import (
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// withDucts replaces the SRLGs: at each node with three links or more, two of
// them leave through one duct.
func (n *network) withDucts() *network {
	rng, at, ducts := seeded(1), map[string][]string{}, map[string][]uint32{}
	for _, link := range n.links {
		at[link.From] = append(at[link.From], link.Name)
	}
	for v, node := range n.nodes {
		if names := at[node]; len(names) >= 3 {
			for _, i := range rng.Perm(len(names))[:2] {
				ducts[names[i]] = append(ducts[names[i]], uint32(v))
			}
		}
	}
	for i := range n.links {
		n.links[i].SRLGs = ducts[n.links[i].Name]
	}
	return n
}

// crowded has one link in 20 full. Such a link can still share what it holds for
// standbys, except with one working link in 20.
func crowded(working, standby pce.LinkID) units.Bandwidth {
	drawn := func(a, b pce.LinkID) bool { return rand.NewPCG(uint64(a), uint64(b)).Uint64()%20 == 0 }
	if drawn(standby, standby) && drawn(working, standby) {
		return 0
	}
	return units.Gbps
}

var pairKinds = []struct {
	name string
	pce.Protection
}{
	{"link", pce.Protection{}},
	{"node", pce.Protection{Diversity: pce.DiversityNode}},
	{"SRLG", pce.Protection{Diversity: pce.DiversitySRLG}},
	{"sharing", pce.Protection{Available: crowded}},
	{"all", pce.Protection{Diversity: pce.DiversityNode | pce.DiversitySRLG, Available: crowded}},
}

var backbones = []struct {
	name  string
	build func(testing.TB) *network
}{
	{"rf1239", func(t testing.TB) *network { return rf1239(t).withDucts() }},
	{"Kdl", func(t testing.TB) *network { return kdl(t, 100).withDucts() }},
}

func (n *network) randomEnds(count int) []pce.Request {
	rng, requests := seeded(1), make([]pce.Request, count)
	for i := range requests {
		requests[i] = n.through(rng, "")
		requests[i].Bandwidth = units.Mbps
	}
	return requests
}

// These networks are too large for brute force, but their links are symmetric:
// a search from the other end takes other steps and must reach the same cost.
func TestPairsOnLargeNetworks(t *testing.T) {
	for name, build := range map[string]func(testing.TB) *network{
		"Kdl":                     func(t testing.TB) *network { return kdl(t, 100) },
		"Kdl with equal metrics":  func(t testing.TB) *network { return kdl(t, 1) },
		"grid":                    func(testing.TB) *network { return grid(30, 100) },
		"grid with equal metrics": func(testing.TB) *network { return grid(30, 1) },
		"ring":                    func(testing.TB) *network { return ring(2000) },
	} {
		t.Run(name, func(t *testing.T) {
			n := build(t).withDucts()
			g := n.graph(t)
			for i, r := range n.randomEnds(60) {
				c := protected{network: n, r: r, p: pce.Protection{Diversity: pce.Diversity(i % 4)}}
				working, standby, err := g.Pair(r, c.p)
				back, backStandby, backErr := g.Pair(pce.Request{From: r.To, To: r.From}, c.p)
				_, refused := errors.AsType[*pce.DiversityError](err)
				if _, refusedBack := errors.AsType[*pce.DiversityError](backErr); refused && refusedBack {
					continue
				}
				_, badWorking := g.Check(r, working.Links)
				best, badStandby := g.Standby(r, c.p, working.Links)
				if err := errors.Join(err, backErr, badWorking, badStandby); err != nil {
					t.Fatalf("%v, %+v: %v", c.p.Diversity, r, err)
				}
				if compareCost(r, sum(working, standby), sum(back, backStandby)) != 0 || compareCost(r, standby, best) != 0 ||
					len(shared(c.exposure(working), c.exposure(standby))) > 0 {
					t.Fatalf("%v: got %+v and %+v, and back %+v and %+v", c.p.Diversity, working, standby, back, backStandby)
				}
			}
		})
	}
}

// BenchmarkPair asks for a path and for each kind of pair between the same 256
// random ends. One operation is all of them, refusals and their diagnosis included.
func BenchmarkPair(b *testing.B) {
	for _, backbone := range backbones {
		n := backbone.build(b)
		g, requests := n.graph(b), n.randomEnds(256)
		b.Run(backbone.name+"/path", func(b *testing.B) {
			for b.Loop() {
				for _, r := range requests {
					mustPath(b, g, r)
				}
			}
		})
		for _, kind := range pairKinds {
			b.Run(backbone.name+"/"+kind.name, func(b *testing.B) {
				var refused, gaveUp float64
				for b.Loop() {
					refused, gaveUp = 0, 0
					for _, r := range requests {
						_, _, err := g.Pair(r, kind.Protection)
						if _, ok := errors.AsType[*pce.BudgetError](err); ok {
							gaveUp++
						} else if err != nil {
							refused++
						}
					}
				}
				b.ReportMetric(refused, "refused")
				b.ReportMetric(gaveUp, "gave-up")
			})
		}
	}
}
