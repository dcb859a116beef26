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

// crowded leaves no room for a standby on one in 200 combinations of links.
func crowded(working, standby pce.LinkID) units.Bandwidth {
	return units.Bandwidth(rand.NewPCG(uint64(working), uint64(standby)).Uint64()%200) * units.Mbps
}

type pairKind struct {
	name string
	pce.Protection
}

var pairKinds = []pairKind{
	{"link", pce.Protection{}},
	{"node", pce.Protection{Diversity: pce.DiversityNode}},
	{"SRLG", pce.Protection{Diversity: pce.DiversitySRLG}},
	{"sharing", pce.Protection{Available: crowded}},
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
				var refused, gaveUp, candidates float64
				for b.Loop() {
					refused, gaveUp, candidates = 0, 0, 0
					for _, r := range requests {
						_, _, err := g.Pair(r, kind.Protection)
						if e, ok := errors.AsType[*pce.BudgetError](err); ok {
							if gaveUp++; e.Candidate != nil {
								candidates++
							}
						} else if err != nil {
							refused++
						}
					}
				}
				b.ReportMetric(refused, "refused")
				b.ReportMetric(gaveUp, "gave-up")
				b.ReportMetric(candidates, "candidates")
			})
		}
	}
}
