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
	*Graph
	Protection
	sides [3]*search
	req   Request
	steps int

	// known holds the arcs that each path is taken to have, while the other is routed.
	known routes
	// whole says that the known arcs of the working path are all of it.
	whole bool

	best    routes
	ceiling cost // a pair must cost less to be of interest
}

func (g *Graph) beginPairing(r *Request, p Protection) *pairing {
	s := &pairing{Graph: g, Protection: p, steps: r.budget()}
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
	working := r
	r.IncludeNodes, r.IncludeLinks, r.IncludeSRLGs = nil, nil, nil
	standby, either := r, r
	if s.Available != nil {
		working.Available, standby.Available = s.free, s.spare
		either.Available = func(id LinkID) units.Bandwidth {
			if rate := s.free(id); rate >= s.req.Bandwidth {
				return rate
			}
			return s.spare(id)
		}
	}
	s.sides[workingSide].load(&working)
	s.sides[standbySide].load(&standby)
	s.sides[eitherSide].load(&either)
}

// behind returns what an arc has for the standby of a path that crosses another.
func (s *pairing) behind(working, standby int32) units.Bandwidth {
	s.steps--
	return max(0, s.Available(s.arcs[working].id, s.arcs[standby].id))
}

// free returns what a link has for the working path.
func (s *pairing) free(id LinkID) units.Bandwidth {
	for _, a := range s.known[standbySide] {
		if s.behind(s.arcOf[id], a) < s.req.Bandwidth {
			return 0
		}
	}
	return s.available(&s.req, s.arcOf[id])
}

// spare returns what a link has for the standby. While the working path is not
// known in full, it rules out only what no working path would allow.
func (s *pairing) spare(id LinkID) units.Bandwidth {
	allows := func(first int32) bool { return s.behind(first, s.arcOf[id]) >= s.req.Bandwidth }
	if !s.whole && !slices.ContainsFunc(s.leaving(s.sides[workingSide].from), allows) {
		return 0
	}
	least := units.MaxBandwidth
	for _, a := range s.known[workingSide] {
		least = min(least, s.behind(a, s.arcOf[id]))
	}
	return least
}

// assume sets some arcs that each path is taken to have.
func (s *pairing) assume(known routes) { s.known, s.whole = known, false }

// fix sets the whole working path.
func (s *pairing) fix(working []int32) { s.known, s.whole = routes{workingSide: working}, true }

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
	return s.route(standbySide, s.risks(working, s.Diversity))
}

func (s *pairing) total(pair routes) cost {
	m := measure(s.req.Objective)
	return s.costOf(m, pair[0]).plus(s.costOf(m, pair[1]))
}

// hopSteps is the price, for each hop, of comparing two paths.
const hopSteps = 8

// conflicts lists the risks that keep two paths from being a pair.
func (s *pairing) conflicts(pair routes) []risk {
	s.steps -= hopSteps * (len(pair[0]) + len(pair[1]))
	all := s.sharedRisks(pair, s.Diversity)
	if s.Available == nil || s.req.Bandwidth == 0 {
		return all
	}
	// One clash for each arc of the standby is choice enough.
	for _, a := range pair[standbySide] {
		if i := slices.IndexFunc(pair[workingSide], func(w int32) bool { return s.behind(w, a) < s.req.Bandwidth }); i >= 0 {
			all = append(all, risk{standbyClash, uint32(a)}, risk{workingClash, uint32(pair[workingSide][i])})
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
	s.assume(routes{})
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
