package pce_test

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

var (
	colours = []string{"red", "green", "blue"}
	risks   = []uint32{0, 1, 2, 3, 4}
)

// tangle is a small network with parallel, one-way and asymmetric links, zero
// weights and many ties.
func tangle(rng *rand.Rand) *network {
	n := withNodes(2 + rng.IntN(11))
	metrics, delays, symmetric := 1+rng.IntN(6), 1+rng.IntN(6), rng.IntN(2) == 0
	draw := func(name string, a, b int) pce.Link {
		return pce.Link{
			Name: name, From: n.nodes[a], To: n.nodes[b], Bandwidth: units.Bandwidth(rng.IntN(10)),
			Metric: uint32(rng.IntN(metrics)), Delay: time.Duration(rng.IntN(delays)),
			Affinities: some(rng, 4, colours), SRLGs: some(rng, 2, risks)[rng.IntN(2):],
		}
	}
	for i := range 1 + len(n.nodes) + rng.IntN(len(n.nodes)+2) {
		ends := rng.Perm(len(n.nodes))
		link := draw(fmt.Sprint("l", i), ends[0], ends[1])
		n.links = append(n.links, link)
		if symmetric {
			link.From, link.To = link.To, link.From
			n.links = append(n.links, link)
		} else if rng.IntN(6) > 0 {
			n.links = append(n.links, draw(link.Name, ends[1], ends[0]))
		}
	}
	return n
}

func (n *network) anyRequest(rng *rand.Rand) pce.Request {
	r := pce.Request{From: pick(rng, n.nodes), To: pick(rng, n.nodes), Objective: pce.Objective(rng.IntN(2))}
	var names []string
	for _, link := range n.links {
		names = append(names, link.Name)
	}
	names = slices.Compact(names)
	oneIn := func(odds int, set func()) {
		if rng.IntN(odds) == 0 {
			set()
		}
	}
	oneIn(3, func() { r.Bandwidth = units.Bandwidth(rng.IntN(8)) })
	oneIn(3, func() { r.MaxDelay = time.Duration(rng.IntN(14)) })
	oneIn(3, func() { r.MaxHops = rng.IntN(8) })
	oneIn(12, func() { r.IncludeAny = some(rng, 2, colours) })
	oneIn(16, func() { r.IncludeAll = some(rng, 2, append([]string{"unused"}, colours...)) })
	oneIn(16, func() { r.ExcludeAny = some(rng, 1, colours) })
	oneIn(3, func() { r.IncludeNodes = some(rng, 3, n.nodes) })
	oneIn(4, func() { r.IncludeLinks = some(rng, 2, names) })
	oneIn(4, func() { r.IncludeSRLGs = some(rng, 3, risks) })
	oneIn(10, func() { r.ExcludeNodes = some(rng, 2, n.nodes) })
	oneIn(10, func() { r.ExcludeLinks = some(rng, 2, names) })
	oneIn(10, func() { r.ExcludeSRLGs = some(rng, 2, risks) })
	oneIn(4, func() {
		r.Available = func(id pce.LinkID) units.Bandwidth { return 8 - n.links[id].Bandwidth }
	})
	return r
}

// everyPath lists all loop-free paths between the ends of a request.
func (n *network) everyPath(r pce.Request) (all []pce.Path) {
	var walk func(p pce.Path)
	walk = func(p pce.Path) {
		at := p.Nodes[len(p.Nodes)-1]
		if at == r.To {
			all = append(all, p)
			return
		}
		for id, link := range n.links {
			if link.From != at || slices.Contains(p.Nodes, link.To) {
				continue
			}
			if r.Available != nil {
				link.Bandwidth = max(0, r.Available(pce.LinkID(id)))
			}
			walk(pce.Path{
				Nodes: append(slices.Clip(p.Nodes), link.To), Links: append(slices.Clip(p.Links), pce.LinkID(id)),
				Metric: p.Metric + uint64(link.Metric), Delay: p.Delay + link.Delay, Bandwidth: min(p.Bandwidth, link.Bandwidth),
			})
		}
	}
	walk(pce.Path{Nodes: []string{r.From}, Links: []pce.LinkID{}, Bandwidth: units.MaxBandwidth})
	return all
}

func shared[T comparable](wanted, have []T) []T {
	return slices.DeleteFunc(slices.Clone(have), func(item T) bool { return !slices.Contains(wanted, item) })
}

// broken lists the constraints that a path fails, in the order of diagnosis.
func (n *network) broken(r pce.Request, p pce.Path) (failed []pce.Constraint) {
	var names []string
	var srlgs []uint32
	miscoloured := false
	for _, id := range p.Links {
		link := n.links[id]
		names, srlgs = append(names, link.Name), append(srlgs, link.SRLGs...)
		miscoloured = miscoloured || len(shared(link.Affinities, r.ExcludeAny)) > 0 ||
			len(r.IncludeAny) > 0 && len(shared(link.Affinities, r.IncludeAny)) == 0 ||
			len(shared(link.Affinities, r.IncludeAll)) < len(r.IncludeAll)
	}
	for c, fails := range []bool{
		pce.ConstraintExcludeNodes: len(shared(r.ExcludeNodes, p.Nodes)) > 0,
		pce.ConstraintExcludeLinks: len(shared(r.ExcludeLinks, names)) > 0,
		pce.ConstraintExcludeSRLGs: len(shared(r.ExcludeSRLGs, srlgs)) > 0,
		pce.ConstraintAffinities:   miscoloured,
		pce.ConstraintIncludeNodes: !slices.Equal(shared(r.IncludeNodes, p.Nodes), r.IncludeNodes),
		pce.ConstraintIncludeLinks: !slices.Equal(shared(r.IncludeLinks, names), r.IncludeLinks),
		pce.ConstraintIncludeSRLGs: len(shared(srlgs, r.IncludeSRLGs)) < len(r.IncludeSRLGs),
		pce.ConstraintMaxHops:      r.MaxHops > 0 && len(p.Links) > r.MaxHops,
		pce.ConstraintMaxDelay:     r.MaxDelay > 0 && p.Delay > r.MaxDelay,
		pce.ConstraintBandwidth:    p.Bandwidth < r.Bandwidth,
	} {
		if fails {
			failed = append(failed, pce.Constraint(c))
		}
	}
	return failed
}

func compareCost(r pce.Request, a, b pce.Path) int {
	first, second := cmp.Compare(a.Metric, b.Metric), cmp.Compare(a.Delay, b.Delay)
	if r.Objective == pce.ObjectiveDelay {
		first, second = second, first
	}
	return cmp.Or(first, second, cmp.Compare(len(a.Links), len(b.Links)))
}

func (n *network) spell(p pce.Path) (names []string) {
	for _, id := range p.Links {
		names = append(names, n.links[id].To, n.links[id].Name)
	}
	return names
}

// refusal is the part of a NoPathError that brute force can predict.
type refusal struct {
	constraint pce.Constraint
	fits       bool
	largest    units.Bandwidth
}

func (n *network) bruteForce(r pce.Request) (*pce.Path, refusal) {
	var legal []pce.Path
	why := refusal{constraint: pce.ConstraintConnectivity}
	for _, p := range n.everyPath(r) {
		failed := n.broken(r, p)
		if len(failed) == 0 {
			legal = append(legal, p)
			continue
		}
		why.constraint = max(why.constraint, failed[0])
		if failed[0] == pce.ConstraintBandwidth {
			why.fits, why.largest = true, max(why.largest, p.Bandwidth)
		}
	}
	if legal == nil {
		return nil, why
	}
	return new(slices.MinFunc(legal, func(a, b pce.Path) int {
		return cmp.Or(compareCost(r, a, b), slices.Compare(n.spell(a), n.spell(b)))
	})), refusal{}
}

func eachCase(t *testing.T, networks int, build func(*rand.Rand) *network, test func(*network, *pce.Graph, pce.Request) error) {
	t.Helper()
	for seed := range networks {
		rng := seeded(seed)
		n := build(rng)
		g := n.graph(t)
		for range 20 {
			r := n.anyRequest(rng)
			if err := test(n, g, r); err != nil {
				t.Fatalf("seed %d, request %+v: %v", seed, r, err)
			}
		}
	}
}

func TestPathMatchesBruteForce(t *testing.T) {
	seen := map[pce.Constraint]int{}
	matches := func(n *network, g *pce.Graph, r pce.Request) error {
		want, why := n.bruteForce(r)
		seen[why.constraint]++
		got, err := g.Path(r)
		if want != nil {
			if err != nil || !reflect.DeepEqual(got, *want) {
				return fmt.Errorf("got %+v, %w; want %+v", got, err, *want)
			}
		} else if e, ok := errors.AsType[*pce.NoPathError](err); !ok || e.Partial || (refusal{e.Constraint, e.Fits, e.Largest}) != why {
			return fmt.Errorf("got %+v, %w; want %+v", got, err, why)
		}
		return nil
	}
	eachCase(t, 1500, tangle, matches)
	// In a grid, legs must go round each other.
	eachCase(t, 80, func(rng *rand.Rand) *network { return grid(4, 1+rng.IntN(9)).inNanoseconds() }, matches)
	for c := range pce.ConstraintBandwidth + 1 {
		if seen[c] < 50 {
			t.Errorf("only %d cases ended in %v", seen[c], c)
		}
	}
}

// inNanoseconds scales delays to the bounds that anyRequest draws.
func (n *network) inNanoseconds() *network {
	for i := range n.links {
		n.links[i].Delay /= 2 * time.Millisecond
	}
	return n
}

func TestCheckMatchesBruteForce(t *testing.T) {
	eachCase(t, 200, tangle, func(n *network, g *pce.Graph, r pce.Request) error {
		for _, p := range n.everyPath(r) {
			failed := n.broken(r, p)
			got, err := g.Check(r, p.Links)
			if failed == nil && err == nil && reflect.DeepEqual(got, p) {
				continue
			}
			if e, ok := errors.AsType[*pce.RouteError](err); !ok || !slices.Contains(failed, e.Constraint) {
				return fmt.Errorf("route %+v breaks %v, got %+v, %w", p, failed, got, err)
			}
		}
		return nil
	})
}

func TestSmallBudgetNeverGivesWrongAnswer(t *testing.T) {
	rng := seeded(0)
	gaveUp, partial := 0, 0
	eachCase(t, 1000, tangle, func(n *network, g *pce.Graph, r pce.Request) error {
		r.Budget = 1 + rng.IntN(1<<rng.IntN(11))
		want, why := n.bruteForce(r)
		got, err := g.Path(r)
		var right bool
		if e, ok := errors.AsType[*pce.BudgetError](err); ok {
			gaveUp++
			right = e.Candidate == nil || n.broken(r, *e.Candidate) == nil
		} else if e, ok := errors.AsType[*pce.NoPathError](err); ok {
			right = want == nil && refusal{e.Constraint, e.Fits, e.Largest} == why
			if e.Partial {
				partial++
				right = want == nil && e.Constraint >= why.constraint && e.Largest <= why.largest && (why.fits || !e.Fits)
			}
		} else {
			right = err == nil && want != nil && n.broken(r, got) == nil && compareCost(r, got, *want) == 0
		}
		if !right {
			return fmt.Errorf("got %+v, %w; want %+v, %+v", got, err, want, why)
		}
		return nil
	})
	if gaveUp < 50 || partial < 10 {
		t.Errorf("only %d searches and %d diagnoses ran out of budget", gaveUp, partial)
	}
}

func TestInputOrderDoesNotMatter(t *testing.T) {
	rng := seeded(0)
	eachCase(t, 300, tangle, func(n *network, g *pce.Graph, r pce.Request) error {
		r.Available, r.Budget = nil, pick(rng, []int{0, 100, 400})
		m := &network{slices.Clone(n.nodes), slices.Clone(n.links)}
		rng.Shuffle(len(m.nodes), reflect.Swapper(m.nodes))
		rng.Shuffle(len(m.links), reflect.Swapper(m.links))
		a, errA := g.Path(r)
		b, errB := m.graph(t).Path(r)
		if first, second := fmt.Sprint(n.spell(a), errA), fmt.Sprint(m.spell(b), errB); first != second {
			return fmt.Errorf("got %s, and after a shuffle %s", first, second)
		}
		return nil
	})
}
