package pce

import (
	"cmp"
	"math"
	"slices"
)

// search is the state of one computation. It is pooled, so that its arrays
// are allocated once.
type search struct {
	*Graph
	req      Request
	from, to int32
	measure  measure
	steps    int // what is left of the budget

	// barred holds, for each arc, a constraint that rules it out, or zero.
	barred []uint8
	// banned holds, for each node, the legs that may not pass through it.
	banned []legSet
	dirty  bool // barred has marks

	queue  queue
	visits []visit
	round  uint64
	route  []int32
	flow   *flow

	shunned  []int32 // arcs that are barred for one search only
	residual *residual
}

func newSearch(g *Graph) *search {
	return &search{
		Graph:  g,
		barred: make([]uint8, len(g.arcs)),
		banned: make([]legSet, len(g.names)),
		visits: make([]visit, len(g.names)),
	}
}

// begin takes a search from the pool, for a valid request.
func (g *Graph) begin(r *Request) *search {
	s := g.searches.Get().(*search)
	s.from, s.to = g.numbers[r.From], g.numbers[r.To]
	s.measure = measure(r.Objective)
	s.steps = r.budget()
	s.load(r)
	return s
}

func (r *Request) budget() int { return cmp.Or(r.Budget, DefaultBudget) }

// end returns the search to the pool. It is not deferred, since a panic in
// Available would leave the arrays unfit for the next user.
func (s *search) end() {
	s.req = Request{}
	s.searches.Put(s)
}

func (s *search) spent() bool { return s.steps < 0 }

// load makes r the current request, and bars the arcs that it rules out
// whatever their bandwidth.
func (s *search) load(r *Request) {
	s.req = *r
	if s.dirty {
		clear(s.barred)
		s.dirty = false
	}
	if r.affinities() > 0 {
		s.barAffinities()
	}
	for _, srlg := range r.ExcludeSRLGs {
		s.bar(ConstraintExcludeSRLGs, s.bySRLG[srlg]...)
	}
	for _, name := range r.ExcludeLinks {
		s.bar(ConstraintExcludeLinks, s.byName[name]...)
	}
	for _, name := range r.ExcludeNodes {
		s.neighbours(s.numbers[name], eitherWay, func(a, _ int32) { s.bar(ConstraintExcludeNodes, a) })
	}
}

func (s *search) bar(c Constraint, arcs ...int32) {
	s.dirty = true
	for _, a := range arcs {
		s.barred[a] = uint8(c)
	}
}

// barAffinities applies the three tests of RFC 3209 §4.7.4.
func (s *search) barAffinities() {
	if len(s.req.IncludeAny) > 0 {
		for a := range s.arcs {
			s.bar(ConstraintAffinities, int32(a))
		}
		for _, name := range s.req.IncludeAny {
			s.bar(0, s.byAffinity[name]...)
		}
	}
	for i, name := range s.req.IncludeAll {
		if slices.Contains(s.req.IncludeAll[:i], name) {
			continue
		}
		having := s.byAffinity[name]
		for a := range int32(len(s.arcs)) {
			if len(having) > 0 && having[0] == a {
				having = having[1:]
			} else {
				s.bar(ConstraintAffinities, a)
			}
		}
		if s.byAffinity[name] == nil {
			return // every arc is barred
		}
	}
	for _, name := range s.req.ExcludeAny {
		s.bar(ConstraintAffinities, s.byAffinity[name]...)
	}
}

func (s *search) usable(a int32) bool {
	return s.barred[a] == 0 && s.available(&s.req, a) >= s.req.Bandwidth
}

// limit returns the request's bound on delay or hops.
func (s *search) limit(m measure) int64 {
	if m == byDelay {
		return cmp.Or(int64(s.req.MaxDelay), math.MaxInt64)
	}
	return cmp.Or(int64(s.req.MaxHops), math.MaxInt64)
}

// bounds lists the measures that the request bounds.
func (s *search) bounds() []measure {
	return slices.DeleteFunc([]measure{byDelay, byHops}, func(m measure) bool { return s.limit(m) == math.MaxInt64 })
}

func (s *search) withinBounds(route []int32) bool {
	return int64(len(route)) <= s.limit(byHops) && s.costOf(byDelay, route).first <= s.limit(byDelay)
}

// goal says how good a route must be.
type goal int

const (
	bestRoute     goal = iota
	cheapestRoute      // as bestRoute, but inclusions may leave a tie unordered
	anyRoute
)

// verdict is how a search ended.
type verdict int

const (
	impossible verdict = iota
	found
	undecided // the budget ran out
)

// find returns a route for the current request, valid until the next search.
// With undecided, a route that is not nil is legal but perhaps not the best.
func (s *search) find(want goal) ([]int32, verdict) {
	if s.from == s.to {
		if s.check(nil) != nil {
			return nil, impossible
		}
		return nil, found
	}
	if s.req.includes() > 0 {
		return s.findThrough(want)
	}
	whole := leg{from: s.from, to: s.to, then: none}
	var ok bool
	if s.route, ok = s.shortest(s.route[:0], whole, 0); !ok {
		return nil, impossible
	}
	if !s.req.bounded() || s.withinBounds(s.route) {
		return s.route, found
	}
	parts, outcome := s.shortestBounded(nil, []leg{whole}, want)
	if outcome != found {
		return nil, outcome
	}
	return parts[0], found
}
