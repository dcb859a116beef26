package pce

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/units"
)

// The sides of a pairing.
const (
	workingSide = iota
	standbySide
	// eitherSide may take any link that one of the two may, and includes nothing.
	eitherSide
)

// routes is a working path and its standby.
type routes [2][]int32

// pairing is the state of one computation of diverse paths: a search for each
// side, and the budget that they share.
type pairing struct {
	Protection
	sides [3]*search
	req   Request
	steps int

	// behind is the working path, or the arcs that it is taken to have.
	behind []int32
	// starts are the arcs that the working path may begin with, or nil while
	// behind is all of it.
	starts []int32

	best    routes
	ceiling cost // a pair must cost less to be of interest
}

func (g *Graph) beginPairing(r *Request, p Protection) *pairing {
	s := &pairing{Protection: p, steps: r.budget()}
	bare := Request{From: r.From, To: r.To, Objective: r.Objective}
	for side := range s.sides {
		s.sides[side] = g.begin(&bare)
	}
	s.load(*r)
	return s
}

func (s *pairing) end() {
	for _, side := range s.sides {
		side.end()
	}
}

// load makes r the current request.
func (s *pairing) load(r Request) {
	s.req = r
	s.sides[workingSide].load(&r)
	r.IncludeNodes, r.IncludeLinks, r.IncludeSRLGs = nil, nil, nil
	either := r
	if s.Available != nil {
		r.Available = s.spare
		either.Available = func(id LinkID) units.Bandwidth {
			working := s.sides[workingSide]
			if rate := working.available(&s.req, working.arcOf[id]); rate >= s.req.Bandwidth {
				return rate
			}
			return s.spare(id)
		}
	}
	s.sides[standbySide].load(&r)
	s.sides[eitherSide].load(&either)
}

// spare returns what a link has for the standby. While the working path is not
// known in full, it errs only by saying too much.
func (s *pairing) spare(id LinkID) units.Bandwidth {
	given := func(a int32) units.Bandwidth {
		s.steps--
		return max(0, s.Available(s.sides[workingSide].arcs[a].id, id))
	}
	if s.starts != nil && !slices.ContainsFunc(s.starts, func(a int32) bool { return given(a) >= s.req.Bandwidth }) {
		return 0
	}
	least := units.MaxBandwidth
	for _, a := range s.behind {
		least = min(least, given(a))
	}
	return least
}

// assume sets the arcs that the working path is taken to have, among others.
func (s *pairing) assume(arcs []int32) {
	working := s.sides[workingSide]
	s.behind, s.starts = arcs, working.leaving(working.from)
}

// fix sets the whole working path.
func (s *pairing) fix(working []int32) { s.behind, s.starts = working, nil }

// route finds the best path for one side that is free of some risks.
func (s *pairing) route(side int, risks []risk) ([]int32, verdict) {
	search, lent := s.sides[side], s.steps
	search.steps = lent
	route, outcome := search.findAvoiding(risks)
	s.steps -= lent - search.steps
	return route, outcome
}

func (s *pairing) standbyFor(working []int32) ([]int32, verdict) {
	s.fix(working)
	return s.route(standbySide, s.sides[workingSide].risks(working, s.Diversity))
}

func (s *pairing) total(pair routes) cost {
	working := s.sides[workingSide]
	return working.costOf(working.measure, pair[0]).plus(working.costOf(working.measure, pair[1]))
}

// hopSteps is the price, for each hop, of comparing two paths.
const hopSteps = 8

// conflicts lists the risks that keep two paths from being a pair.
func (s *pairing) conflicts(pair routes) []risk {
	g := s.sides[workingSide].Graph
	s.steps -= hopSteps * (len(pair[0]) + len(pair[1]))
	all := g.sharedRisks(pair, s.Diversity)
	if len(all) > 0 || s.Available == nil || s.req.Bandwidth == 0 {
		return all
	}
	for _, w := range pair[workingSide] {
		s.steps -= len(pair[standbySide])
		if slices.ContainsFunc(pair[standbySide], func(a int32) bool { return s.Available(g.arcs[w].id, g.arcs[a].id) < s.req.Bandwidth }) {
			all = append(all, risk{sharingRisk, uint32(w)})
		}
	}
	return all
}

// consider keeps two paths if they are the best pair so far. The cheaper is the
// working path, if the request allows.
func (s *pairing) consider(pair routes) {
	total := s.total(pair)
	if !total.less(s.ceiling) {
		return
	}
	pair = s.sides[workingSide].cheaperFirst(pair)
	for _, pair := range []routes{pair, {pair[1], pair[0]}} {
		s.fix(pair[workingSide])
		if s.sides[workingSide].check(pair[workingSide]) == nil &&
			s.sides[standbySide].check(pair[standbySide]) == nil && len(s.conflicts(pair)) == 0 {
			s.best, s.ceiling = pair, total
			return
		}
	}
}

func (s *pairing) describe(pair routes) (working, standby Path) {
	s.fix(pair[workingSide])
	return s.sides[workingSide].describe(pair[workingSide]), s.sides[standbySide].describe(pair[standbySide])
}

// findPair leaves a pair for the current request in best. With undecided, one
// that is not empty is legal but perhaps not the cheapest.
func (s *pairing) findPair(want goal) verdict {
	s.best, s.ceiling = routes{}, infinite
	s.assume(nil)
	either := s.sides[eitherSide]
	either.steps = 0
	relaxed, ok := either.disjoint(s.Diversity)
	s.steps += either.steps
	if !ok {
		return impossible
	}
	// No pair costs less, so if this one is legal it is the answer.
	if s.consider(relaxed); s.ceiling != infinite {
		return found
	}
	c := contest{pairing: s, want: want, floor: s.total(relaxed)}
	switch {
	case !c.settle(relaxed):
		return undecided
	case s.ceiling == infinite:
		return impossible
	}
	return found
}
