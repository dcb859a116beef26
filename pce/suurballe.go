package pce

import "slices"

// residual is the scratch of Suurballe's algorithm.
type residual struct {
	// next holds, for each node, the arc by which the first path leaves it, or none.
	next []int32
	// Gate 2v is node v. Gate 2v+1 is v for a second path that may not pass
	// through it, and so must undo a stretch of the first.
	gates []gate
}

// disjoint returns the two paths of least total cost that share no link, and
// under DiversityNode no node. It ignores SRLGs, bounds and inclusions.
//
// This is Suurballe's algorithm: a best path, and then a second that may undo
// arcs of the first. Every arc costs something, so the result has no cycle, and
// in particular never has both directions of a link.
func (s *search) disjoint(d Diversity) (pair routes, ok bool) {
	first, ok := s.shortest(nil, leg{from: s.from, to: s.to, then: none}, 0)
	if !ok {
		return pair, false
	}
	if s.residual == nil {
		s.residual = &residual{slices.Repeat([]int32{none}, len(s.names)), make([]gate, 2*len(s.names))}
	}
	next := s.residual.next
	for _, a := range first {
		next[s.arcs[a].tail] = a
	}
	var arcs []int32
	if ok = s.secondPath(s.costOf(s.measure, first), d); ok {
		for g := s.residual.gates[2*s.from]; g.arc != none; g = s.residual.gates[g.parent] {
			if tail := s.arcs[g.arc].tail; next[tail] == g.arc {
				next[tail] = none
			} else {
				arcs = append(arcs, g.arc)
			}
		}
	}
	for _, a := range first {
		if tail := s.arcs[a].tail; next[tail] == a {
			next[tail], arcs = none, append(arcs, a)
		}
	}
	if !ok {
		return pair, false
	}
	return s.unbraid(arcs), true
}

// secondPath searches backward through what the first path leaves. It must
// follow the search for that path, from which it takes the potentials that make
// no cost negative: a settled node's cost, or else what its landmarks imply.
func (s *search) secondPath(first cost, d Diversity) bool {
	next, gates := s.residual.next, s.residual.gates
	places, weights := s.landmarks[s.measure](), s.weights[s.measure]
	reach := func(to, from, a int32, c cost) {
		g := &gates[to]
		fresh := g.round != s.round
		if fresh {
			if v := &s.visits[to/2]; v.round == s.round && v.settled {
				g.potential = v.cost
			} else {
				g.potential = first.minus(cost{first: places[s.from].distance(&places[to/2])})
			}
		}
		if c = c.minus(g.potential); fresh || c.less(g.cost) {
			g.cost, g.round, g.parent, g.arc, g.settled = c, s.round, from, a, false
			s.queue.push(c, to)
		}
	}
	s.queue = s.queue[:0]
	reach(2*s.to, none, none, cost{})
	for len(s.queue) > 0 {
		at := s.queue.pop()
		g, v := &gates[at], at/2
		if v == s.from {
			return true
		}
		if g.settled {
			continue
		}
		g.settled = true
		here := g.cost.plus(g.potential)
		if a := next[v]; a != none {
			reach(2*s.arcs[a].head, at, a, here.minus(cost{}.step(weights[a])))
		}
		if at%2 == 1 {
			continue
		}
		s.neighbours(v, backward, func(a, u int32) {
			s.steps--
			if next[u] == a || !s.usable(a) {
				return
			}
			to := 2 * u
			if d&DiversityNode != 0 && next[u] != none && u != s.from {
				to++
			}
			reach(to, at, a, here.step(weights[a]))
		})
	}
	return false
}

// unbraid sorts the arcs of two paths into those paths. From each node where
// they meet to the next, the working path gets the cheaper strand.
func (s *search) unbraid(arcs []int32) (pair routes) {
	slices.Sort(arcs)
	leaving := make(map[int32][]int32, len(arcs))
	for _, a := range arcs {
		leaving[s.arcs[a].tail] = append(leaving[s.arcs[a].tail], a)
	}
	for at := s.from; at != s.to; {
		var strands routes
		for i, a := range leaving[at] {
			strands[i] = []int32{a}
			for at = s.arcs[a].head; len(leaving[at]) == 1; at = s.arcs[a].head {
				a = leaving[at][0]
				strands[i] = append(strands[i], a)
			}
		}
		for side, strand := range s.cheaperFirst(strands) {
			pair[side] = append(pair[side], strand...)
		}
	}
	return pair
}

// cheaperFirst orders two routes from one node by cost, and then by name.
func (s *search) cheaperFirst(pair routes) routes {
	a, b := s.costOf(s.measure, pair[0]), s.costOf(s.measure, pair[1])
	if b.less(a) || a == b && pair[1][0] < pair[0][0] {
		return routes{pair[1], pair[0]}
	}
	return pair
}
