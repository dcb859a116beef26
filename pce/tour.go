package pce

import (
	"math"
	"slices"
)

// tour is a branch-and-bound search for a path with inclusions.
//
// An itinerary cuts the path into legs. Routed on their own, the legs give a
// lower bound, and the answer if they happen not to meet. Where two meet, the
// problem splits: either one leg avoids that node, or all the others do. A
// minimum-cost flow (see flow.go) settles most problems before they split.
type tour struct {
	*search
	want   goal
	prefix []int32 // arcs that the path must start with
	trees  map[treeKey][]cost

	best    []int32
	ceiling cost // a path must cost less to be of interest

	problems []*problem
	open     queue
}

// problem is a set of paths: those that follow an itinerary and obey some bans.
type problem struct {
	*itinerary
	bans *ban
	// bound is a cost that none of the paths is below.
	bound cost
	// estimate is the bound that distances alone give.
	estimate cost
}

// ban keeps some legs away from a node. Problems share the tail of the list.
type ban struct {
	node int32
	legs legSet
	next *ban
}

func (s *search) findThrough(want goal) ([]int32, verdict) {
	t := &tour{search: s, want: want, trees: map[treeKey][]cost{}, ceiling: infinite}
	outcome := t.solve()
	if outcome == found && want == bestRoute {
		return t.firstByName(), found
	}
	return t.best, outcome
}

// firstByName turns a cheapest path into the first of them by name. At each
// hop it asks whether an earlier arc also leads on to a path of that cost. So
// small a gain gets only a quarter of the budget.
func (t *tour) firstByName() []int32 {
	route, ceiling := t.best, t.ceiling.plus(cost{hops: 1})
	t.want, t.steps = anyRoute, min(t.steps, t.req.budget()/4)
	for hop := 0; hop < len(route) && !t.spent(); hop++ {
		v := t.arcs[route[hop]].tail
		t.banned[v] = allLegs
		for _, a := range t.leaving(v) {
			if a == route[hop] {
				break
			}
			if t.banned[t.arcs[a].head] != 0 || !t.usable(a) {
				continue
			}
			t.steps -= hop
			t.prefix, t.ceiling = slices.Concat(route[:hop], []int32{a}), ceiling
			if t.solve() == found {
				route = t.best
				break
			}
		}
	}
	clear(t.banned)
	return route
}

// solve looks for a path below the ceiling that starts with the prefix.
func (t *tour) solve() verdict {
	t.best, t.problems, t.open = nil, t.problems[:0], t.open[:0]
	if it := t.firstItinerary(); it != nil {
		estimate := t.estimate(it)
		t.enqueue(&problem{itinerary: it, bound: estimate, estimate: estimate})
	}
	for len(t.open) > 0 {
		p := t.problems[^t.open.pop()&math.MaxInt32]
		if !t.promising(p.bound) {
			break
		}
		if t.spent() || !t.expand(p) {
			return undecided
		}
	}
	if t.best == nil {
		return impossible
	}
	return found
}

func (t *tour) promising(bound cost) bool {
	return bound.less(t.ceiling) && (t.best == nil || t.want != anyRoute)
}

// enqueue breaks a tie between bounds in favour of an untried itinerary, which
// is often solved at once, and then of the newest problem, to dive toward a path.
func (t *tour) enqueue(p *problem) {
	if !t.promising(p.bound) {
		return
	}
	ticket := ^int32(len(t.problems))
	if p.bans == nil {
		ticket &= math.MaxInt32
	}
	t.open.push(p.bound, ticket)
	t.problems = append(t.problems, p)
}

// expand solves a problem or splits it. It returns false if the budget ran out first.
func (t *tour) expand(p *problem) bool {
	if !p.complete() {
		t.place(p)
		return !t.spent()
	}
	for _, l := range p.legs {
		t.banned[l.from], t.banned[l.to] = allLegs, allLegs
	}
	for b := p.bans; b != nil; b = b.next {
		t.steps--
		t.banned[b.node] |= b.legs
	}
	parts, outcome := t.routeApart(p.legs)
	if outcome == found {
		t.untangle(p, parts)
	}
	for _, l := range p.legs {
		t.banned[l.from], t.banned[l.to] = 0, 0
	}
	for b := p.bans; b != nil; b = b.next {
		t.banned[b.node] = 0
	}
	return outcome != undecided
}

// routeApart returns the best walk within the bounds, if legs may share nodes.
func (t *tour) routeApart(legs []leg) ([][]int32, verdict) {
	parts := make([][]int32, len(legs))
	for i, l := range legs {
		var ok bool
		if parts[i], ok = t.shortest(nil, l, only(i)); !ok {
			return nil, impossible
		}
	}
	walk := t.join(legs, parts)
	switch {
	case !t.promising(t.costOf(t.measure, walk)):
		return nil, impossible
	case t.withinBounds(walk):
		return parts, found
	}
	return t.shortestBounded(t.prefix, legs, bestRoute)
}

// untangle takes the best walk of a problem, and splits the problem unless
// it can find its best path or prove that it has none of interest.
func (t *tour) untangle(p *problem, parts [][]int32) {
	if c := t.costOf(t.measure, t.join(p.legs, parts)); p.bound.less(c) {
		p.bound = c
	}
	node, culprit := t.consider(p.legs, parts)
	if node == none || !t.promising(p.bound) {
		return
	}
	if p.bans == nil {
		if t.prefix == nil {
			t.routeInTurn(p.legs)
		}
		if !t.promising(p.bound) || !t.flowWithinBounds(p.legs) {
			return
		}
	}
	if better := t.tighten(p, parts); better != nil {
		if v, i := t.consider(p.legs, better); v != none {
			node, culprit = v, i
		}
	}
	for _, legs := range []legSet{only(culprit), ^only(culprit)} {
		t.steps -= itinerarySteps
		t.enqueue(&problem{itinerary: p.itinerary, bound: p.bound, bans: &ban{node, legs, p.bans}})
	}
}

// consider keeps a walk that is the best path so far. If the walk has a loop,
// it returns a node where two legs meet, and one of those legs.
func (t *tour) consider(legs []leg, parts [][]int32) (node int32, culprit int) {
	t.round++
	node = none
	for i, part := range parts {
		for _, a := range part {
			v := t.arcs[a].head
			if t.visits[v].round == t.round && (node == none || len(t.leaving(v)) > len(t.leaving(node))) {
				node, culprit = v, i
			}
			t.visits[v].round = t.round
		}
	}
	if node == none {
		walk := t.join(legs, parts)
		if c := t.costOf(t.measure, walk); c.less(t.ceiling) && t.withinBounds(walk) {
			t.best, t.ceiling = walk, c
		}
	}
	return node, culprit
}

// routeInTurn looks for a path cheaply, to have a ceiling: each leg avoids the
// ones routed before it, and each gets a turn at going first.
func (t *tour) routeInTurn(legs []leg) {
	saved := slices.Clone(t.banned)
	for first := 0; first < len(legs) && !t.spent(); first++ {
		parts, ok := make([][]int32, len(legs)), true
		for n := 0; n < len(legs) && ok; n++ {
			i := (first + n) % len(legs)
			parts[i], ok = t.shortest(nil, legs[i], only(i))
			for _, a := range parts[i] {
				t.banned[t.arcs[a].head] = allLegs
			}
		}
		if ok {
			t.consider(legs, parts)
		}
		copy(t.banned, saved)
		t.steps -= len(saved) / 16
	}
}

// tighten raises a problem's bound by routing legs together: each pair of
// neighbours, and then all. It returns the walk that gave the bound, if it is legal.
func (t *tour) tighten(p *problem, apart [][]int32) (walk [][]int32) {
	open := openLegs(p.legs)
	if t.req.bounded() {
		// A leg routed with others may leave more of a bound to the rest.
		apart = make([][]int32, len(p.legs))
		for _, i := range open {
			apart[i], _ = t.shortest(nil, p.legs[i], only(i))
		}
	}
	var groups [][]int
	for i := 2; i <= len(open); i++ {
		groups = append(groups, open[i-2:i])
	}
	if len(open) > 2 {
		groups = append(groups, open)
	}
	var strongest cost
	for _, group := range groups {
		if !t.promising(p.bound) || t.spent() {
			return nil
		}
		bound := t.minCostFlow(t.measure, p.legs, group)
		if bound == infinite {
			p.bound = infinite
			return nil
		}
		parts := slices.Clone(apart)
		for _, i := range group {
			parts[i] = nil
		}
		if bound = bound.plus(t.costOf(t.measure, t.join(p.legs, parts))); p.bound.less(bound) {
			p.bound = bound
		}
		if t.readFlow(p.legs, group, parts) {
			t.consider(p.legs, parts)
			if strongest.less(bound) {
				strongest, walk = bound, parts
			}
		}
	}
	return walk
}

// flowWithinBounds reports false if legs that do not meet must break a bound.
func (t *tour) flowWithinBounds(legs []leg) bool {
	open := openLegs(legs)
	fixed := t.join(legs, make([][]int32, len(legs)))
	for _, m := range t.bounds() {
		least := t.minCostFlow(m, legs, open)
		if least == infinite || least.first+t.costOf(m, fixed).first > t.limit(m) {
			return false
		}
		if parts := make([][]int32, len(legs)); t.readFlow(legs, open, parts) {
			t.consider(legs, parts)
		}
	}
	return true
}

func openLegs(legs []leg) (open []int) {
	for i, l := range legs {
		if l.from != l.to {
			open = append(open, i)
		}
	}
	return open
}
