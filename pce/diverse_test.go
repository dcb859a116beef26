package pce_test

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// braid is a tangle whose SRLGs are small enough to be avoided.
func braid(rng *rand.Rand) *network {
	n := tangle(rng)
	for i := range n.links {
		n.links[i].SRLGs = nil
		for range rng.IntN(3) {
			n.links[i].SRLGs = append(n.links[i].SRLGs, uint32(rng.IntN(len(n.links))))
		}
	}
	return n
}

// protected is a request for a pair, and all that brute force knows about it.
type protected struct {
	*network
	r     pce.Request
	p     pce.Protection
	paths []pce.Path
	// exposures holds the exposure of each of the paths.
	exposures [][]string
}

func eachProtected(t *testing.T, networks int, test func(protected, *pce.Graph, *rand.Rand) error) {
	t.Helper()
	rng := seeded(0)
	run := func(n *network, g *pce.Graph, r pce.Request) error {
		if r.From == r.To {
			return nil
		}
		if rng.IntN(2) > 0 {
			r.IncludeNodes, r.IncludeLinks, r.IncludeSRLGs = nil, nil, nil
		}
		c := protected{n, r, pce.Protection{Diversity: pce.Diversity(rng.IntN(4))}, n.everyPath(r), nil}
		if len(c.paths) > 200 {
			return nil // too many pairs to try
		}
		for _, p := range c.paths {
			c.exposures = append(c.exposures, c.exposure(p))
		}
		if salt := rng.Uint64(); rng.IntN(3) == 0 {
			c.r.Bandwidth = units.Bandwidth(rng.IntN(4))
			c.p.Available = func(working, standby pce.LinkID) units.Bandwidth {
				return units.Bandwidth(rand.NewPCG(salt, uint64(working<<16|standby)).Uint64()%24) - 1
			}
		}
		if err := test(c, g, rng); err != nil {
			return fmt.Errorf("%v diversity, sharing %t: %w", c.p.Diversity, c.p.Available != nil, err)
		}
		return nil
	}
	eachCase(t, networks, braid, run)
	eachCase(t, networks/80, func(rng *rand.Rand) *network { return grid(4, 1+rng.IntN(9)).inNanoseconds() }, run)
}

// exposure lists what a path may not share.
func (c protected) exposure(p pce.Path) (all []string) {
	for hop, id := range p.Links {
		all = append(all, "link "+c.links[id].Name)
		if c.p.Diversity&pce.DiversityNode != 0 && hop > 0 {
			all = append(all, "node "+p.Nodes[hop])
		}
		if c.p.Diversity&pce.DiversitySRLG != 0 {
			for _, srlg := range c.links[id].SRLGs {
				all = append(all, fmt.Sprint("srlg ", srlg))
			}
		}
	}
	return all
}

// asStandby gives a path the bandwidth that it has behind a working path.
func (c protected) asStandby(working, p pce.Path) pce.Path {
	if c.p.Available != nil {
		p.Bandwidth = units.MaxBandwidth
		for _, w := range working.Links {
			for _, id := range p.Links {
				p.Bandwidth = min(p.Bandwidth, max(0, c.p.Available(w, id)))
			}
		}
	}
	return p
}

// met stands for no constraint broken.
const met = pce.ConstraintBandwidth + 1

func (c protected) firstBroken(p pce.Path) pce.Constraint { return append(c.broken(c.r, p), met)[0] }

func (c protected) firstBrokenByStandby(p pce.Path) pce.Constraint {
	c.r.IncludeNodes, c.r.IncludeLinks, c.r.IncludeSRLGs = nil, nil, nil
	return c.firstBroken(p)
}

func (c protected) legal(working, standby pce.Path) bool {
	known := func(p pce.Path) bool { return reflect.DeepEqual(p, working) }
	behind := func(p pce.Path) bool { return reflect.DeepEqual(c.asStandby(working, p), standby) }
	return slices.ContainsFunc(c.paths, known) && slices.ContainsFunc(c.paths, behind) &&
		len(shared(c.exposure(working), c.exposure(standby))) == 0 &&
		c.firstBroken(working) == met && c.firstBrokenByStandby(standby) == met
}

func (c protected) compare(a, b pce.Path) int {
	return cmp.Or(compareCost(c.r, a, b), slices.Compare(c.spell(a), c.spell(b)))
}

// bestStandby returns the standby for a path, or else the constraint to blame.
func (c protected) bestStandby(working pce.Path) (best *pce.Path, blame pce.Constraint) {
	blame, taken := pce.ConstraintConnectivity, c.exposure(working)
	for i, p := range c.paths {
		if slices.ContainsFunc(c.exposures[i], func(risk string) bool { return slices.Contains(taken, risk) }) {
			continue
		}
		p = c.asStandby(working, p)
		first := c.firstBrokenByStandby(p)
		if blame = max(blame, first); first == met && (best == nil || c.compare(p, *best) < 0) {
			best = &p
		}
	}
	return best, blame
}

func sum(a, b pce.Path) pce.Path {
	return pce.Path{Metric: a.Metric + b.Metric, Delay: a.Delay + b.Delay, Links: slices.Concat(a.Links, b.Links)}
}

// bestPair returns the sum of the cheapest pair, or else the constraint to blame.
func (c protected) bestPair() (best *pce.Path, blame pce.Constraint) {
	blame = pce.ConstraintConnectivity
	for _, working := range c.paths {
		own := c.firstBroken(working)
		if own < blame || best != nil && compareCost(c.r, working, *best) > 0 {
			continue
		}
		standby, first := c.bestStandby(working)
		first = min(first, own)
		if blame = max(blame, first); first == met && (best == nil || compareCost(c.r, sum(working, *standby), *best) < 0) {
			best = new(sum(working, *standby))
		}
	}
	return best, blame
}

// explains tests a refusal, of a standby if there is a working path.
func (c protected) explains(err error, blame pce.Constraint, working *pce.Path) bool {
	e, ok := errors.AsType[*pce.DiversityError](err)
	if !ok || e.Partial || e.Constraint != blame {
		return ok && e.Partial && c.r.Budget > 0 && e.Constraint >= blame
	}
	var named, common []string
	for _, name := range e.Nodes {
		named = append(named, "node "+name)
	}
	for _, name := range e.Links {
		named = append(named, "link "+name)
	}
	for _, srlg := range e.SRLGs {
		named = append(named, fmt.Sprint("srlg ", srlg))
	}
	allowed := 0
	for _, p := range c.paths {
		if working != nil {
			p = c.asStandby(*working, p)
		}
		if c.firstBrokenByStandby(p) > blame {
			if allowed++; allowed == 1 {
				common = c.exposure(*cmp.Or(working, &p))
			}
			common = shared(c.exposure(p), common)
		}
	}
	if working == nil && c.p.Available != nil && blame == pce.ConstraintBandwidth {
		// More paths count as allowed: those that only a standby has room on.
		return len(shared(common, named)) == len(named)
	}
	slices.Sort(named)
	slices.Sort(common)
	return slices.Equal(named, slices.Compact(common))
}

func (c protected) judgePair(working, standby pce.Path, err error) error {
	want, blame := c.bestPair()
	single, _ := c.bruteForce(c.r)
	_, noPath := errors.AsType[*pce.NoPathError](err)
	var right bool
	switch e, gaveUp := errors.AsType[*pce.BudgetError](err); {
	case gaveUp:
		right = c.r.Budget > 0 && (e.Candidate == nil && e.Standby == nil || c.legal(*e.Candidate, *e.Standby))
	case noPath || single == nil && c.r.Budget == 0:
		right = noPath && single == nil
	case want == nil:
		right = c.explains(err, blame, nil)
	case err == nil:
		other := c.paths[slices.IndexFunc(c.paths, func(p pce.Path) bool { return slices.Equal(p.Links, standby.Links) })]
		right = c.legal(working, standby) && compareCost(c.r, sum(working, standby), *want) == 0 &&
			(c.compare(working, standby) < 0 || !c.legal(other, c.asStandby(other, working)))
	}
	if !right {
		return fmt.Errorf("got %+v and %+v, %w; want a sum of %+v, or %v", working, standby, err, want, blame)
	}
	return nil
}

func TestPairMatchesBruteForce(t *testing.T) {
	seen, traps := map[pce.Constraint]int{}, 0
	eachProtected(t, 500, func(c protected, g *pce.Graph, _ *rand.Rand) error {
		working, standby, err := g.Pair(c.r, c.p)
		if e, ok := errors.AsType[*pce.DiversityError](err); ok {
			seen[e.Constraint]++
		} else if err == nil {
			if _, err := g.Standby(c.r, c.p, mustPath(t, g, c.r).Links); err != nil {
				traps++
			}
		}
		return c.judgePair(working, standby, err)
	})
	for c := pce.ConstraintConnectivity; c < met; c++ {
		// Chance seldom blames an inclusion: see TestInclusionsCanLeaveNoPair.
		if seen[c] < 5 && (c < pce.ConstraintIncludeNodes || c > pce.ConstraintIncludeSRLGs) {
			t.Errorf("only %d cases ended in %v", seen[c], c)
		}
	}
	if traps < 100 {
		t.Errorf("only %d pairs were found where the best path has no standby", traps)
	}
}

func TestStandbyMatchesBruteForce(t *testing.T) {
	eachProtected(t, 300, func(c protected, g *pce.Graph, rng *rand.Rand) error {
		if len(c.paths) == 0 {
			return nil
		}
		working := pick(rng, c.paths)
		want, blame := c.bestStandby(working)
		got, err := g.Standby(c.r, c.p, working.Links)
		if want == nil && !c.explains(err, blame, &working) || want != nil && (err != nil || !reflect.DeepEqual(got, *want)) {
			return fmt.Errorf("for %+v got %+v, %w; want %+v, or %v", working, got, err, want, blame)
		}
		return nil
	})
}

func TestSmallBudgetNeverGivesWrongPair(t *testing.T) {
	gaveUp, candidates, partial := 0, 0, 0
	eachProtected(t, 250, func(c protected, g *pce.Graph, rng *rand.Rand) error {
		c.r.Budget = 1 + rng.IntN(1<<rng.IntN(12))
		working, standby, err := g.Pair(c.r, c.p)
		if e, ok := errors.AsType[*pce.BudgetError](err); ok {
			if c.p.Diversity&pce.DiversitySRLG == 0 && c.p.Available == nil && c.r.MaxHops == 0 && c.r.MaxDelay == 0 &&
				len(c.r.IncludeNodes)+len(c.r.IncludeLinks)+len(c.r.IncludeSRLGs) == 0 {
				return fmt.Errorf("a plain pair has no budget, yet: %w", err)
			}
			if gaveUp++; e.Candidate != nil {
				candidates++
			}
		} else if e, ok := errors.AsType[*pce.DiversityError](err); ok && e.Partial {
			partial++
		}
		return c.judgePair(working, standby, err)
	})
	if candidates < 20 || gaveUp-candidates < 20 || partial < 20 {
		t.Errorf("only %d searches, %d with a candidate, and %d diagnoses ran out of budget", gaveUp, candidates, partial)
	}
}

func TestInputOrderDoesNotMatterToPairs(t *testing.T) {
	eachProtected(t, 160, func(c protected, g *pce.Graph, rng *rand.Rand) error {
		c.r.Available, c.p.Available, c.r.Budget = nil, nil, pick(rng, []int{0, 300, 1000})
		m := &network{slices.Clone(c.nodes), slices.Clone(c.links)}
		rng.Shuffle(len(m.nodes), reflect.Swapper(m.nodes))
		rng.Shuffle(len(m.links), reflect.Swapper(m.links))
		answer := func(n *network, g *pce.Graph) string {
			working, standby, err := g.Pair(c.r, c.p)
			return fmt.Sprint(n.spell(working), n.spell(standby), err)
		}
		if first, second := answer(c.network, g), answer(m, m.graph(t)); first != second {
			return fmt.Errorf("got %s, and after a shuffle %s", first, second)
		}
		return nil
	})
}
