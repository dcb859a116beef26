package pce

import "slices"

// flow routes several legs at once so that they share no node, as a
// minimum-cost flow by successive shortest paths.
//
// Every second leg is turned round, so that a node where two legs join is the
// source of both or the sink of both. The flow may therefore cross a link
// either way, and may pair sources with the wrong sinks. Both only lower its
// cost, which makes it a lower bound. For one included node or link among
// symmetric links, it is the answer.
type flow struct {
	nodes []flowNode
	// Each node v is split into an entrance 2v and an exit 2v+1, with room for
	// one unit between them.
	gates   []gate
	settled []int32
}

type flowNode struct {
	source bool
	demand uint8    // how many legs end here
	count  uint8    // how many units enter
	in     [2]int32 // the arcs that they enter by
}

type gate struct {
	potential, cost cost
	round           uint64
	parent, arc     int32
	settled         bool
}

// ends returns the source and the sink for the nth leg of a group.
func (l leg) ends(n int) (source, sink int32) {
	if n%2 == 0 {
		return l.from, l.to
	}
	return l.to, l.from
}

func (g *Graph) otherEnd(a, v int32) int32 { return g.arcs[a].tail ^ g.arcs[a].head ^ v }

// minCostFlow returns a cost that the group of legs cannot go below together.
// The group lists consecutive legs, leaving out the empty ones.
func (s *search) minCostFlow(m measure, legs []leg, group []int) cost {
	if s.flow == nil {
		s.flow = &flow{nodes: make([]flowNode, len(s.names)), gates: make([]gate, 2*len(s.names))}
	}
	f := s.flow
	clear(f.nodes)
	clear(f.gates)
	s.steps -= len(f.nodes) / 4
	var members legSet
	for n, i := range group {
		source, sink := legs[i].ends(n)
		f.nodes[source].source = true
		f.nodes[sink].demand++
		members |= only(i)
	}
	for n, i := range group {
		if source, _ := legs[i].ends(n); !s.augment(m, source, members) {
			return infinite
		}
	}
	var total cost
	for _, node := range f.nodes {
		total = total.plus(s.costOf(m, node.in[:node.count]))
	}
	return total
}

// augment sends one more unit from source to the nearest sink that has room,
// moving earlier units where that is cheaper.
func (s *search) augment(m measure, source int32, members legSet) bool {
	f, weights := s.flow, s.weights[m]
	s.round++
	s.queue, f.settled = s.queue[:0], f.settled[:0]
	reach := func(to, from, a int32, c cost) {
		g := &f.gates[to]
		if c = c.minus(g.potential); g.round != s.round || c.less(g.cost) {
			g.cost, g.round, g.parent, g.arc, g.settled = c, s.round, from, a, false
			s.queue.push(c, to)
		}
	}
	reach(2*source+1, none, none, f.gates[2*source+1].potential)
	for len(s.queue) > 0 {
		at := s.queue.pop()
		g, v := &f.gates[at], at/2
		if g.settled {
			continue
		}
		g.settled, f.settled = true, append(f.settled, at)
		node, here := &f.nodes[v], g.cost.plus(g.potential)
		switch {
		case at%2 == 1:
			if node.count > 0 {
				reach(at-1, at, none, here)
			}
			s.neighbours(v, eitherWay, func(a, u int32) {
				s.steps--
				if (f.nodes[u].demand > 0 || s.banned[u]&members != members) && s.usable(a) {
					reach(2*u, at, a, here.step(weights[a]))
				}
			})
		case node.count < node.demand:
			f.commit(at)
			return true
		case node.count == 0:
			reach(at+1, at, none, here)
		default:
			for _, a := range node.in[:node.count] {
				reach(2*s.otherEnd(a, v)+1, at, a, here.minus(cost{}.step(weights[a])))
			}
		}
	}
	return false
}

// commit moves the flow along the way found to sink, and updates the
// potentials so that no reduced cost is negative.
func (f *flow) commit(sink int32) {
	for _, at := range f.settled {
		g := &f.gates[at]
		g.potential = g.potential.plus(g.cost).minus(f.gates[sink].cost)
	}
	for at := sink; at != none; at = f.gates[at].parent {
		switch g := &f.gates[at]; {
		case g.arc == none:
		case at%2 == 0:
			node := &f.nodes[at/2]
			node.in[node.count] = g.arc
			node.count++
		default:
			node := &f.nodes[g.parent/2]
			if node.count--; node.in[0] == g.arc {
				node.in[0] = node.in[1]
			}
		}
	}
}

// readFlow sets the group's parts from the last flow. It reports false if the
// flow took a liberty that a path may not.
func (s *search) readFlow(legs []leg, group []int, parts [][]int32) bool {
	for n, i := range group {
		nodes := s.trace(legs[i].ends(n))
		if nodes == nil {
			return false
		}
		if nodes[0] != legs[i].from {
			slices.Reverse(nodes)
		}
		parts[i] = nil
		for hop, v := range nodes[1:] {
			a := s.cheapestArc(nodes[hop], v)
			if a == none || v != legs[i].to && s.banned[v]&only(i) != 0 {
				return false
			}
			parts[i] = append(parts[i], a)
		}
	}
	return true
}

// trace returns the nodes of the unit that flows from source to sink, last
// first, or nil if none does.
func (s *search) trace(source, sink int32) []int32 {
	all := s.flow.nodes
	for _, a := range all[sink].in[:all[sink].count] {
		v := s.otherEnd(a, sink)
		nodes := []int32{sink, v}
		for !all[v].source {
			v = s.otherEnd(all[v].in[0], v)
			nodes = append(nodes, v)
		}
		if v == source {
			return nodes
		}
	}
	return nil
}

func (s *search) cheapestArc(from, to int32) int32 {
	best, least := int32(none), infinite
	for _, a := range s.leaving(from) {
		s.steps--
		if c := (cost{}).step(s.weights[s.measure][a]); s.arcs[a].head == to && c.less(least) && s.usable(a) {
			best, least = a, c
		}
	}
	return best
}
