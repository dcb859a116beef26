package pce

import "slices"

// visit is what the search of one round knows about a node.
type visit struct {
	cost    cost  // from here to the end
	ahead   int64 // a lower bound on the objective from the start to here
	round   uint64
	next    int32 // the arc toward the end
	settled bool
}

// shortest appends the best route for a leg, ignoring bounds and inclusions
// and avoiding the nodes that are banned for the legs in self.
//
// It is A*, run backward from the end. That way each node chooses its next
// hop, and taking the lowest arc in a tie gives the first path by name.
func (s *search) shortest(route []int32, l leg, self legSet) ([]int32, bool) {
	places, weights, visits := s.landmarks[s.measure](), s.weights[s.measure], s.visits
	start := &places[l.from]
	s.round++
	visits[l.to] = visit{round: s.round}
	s.queue = s.queue[:0]
	s.queue.push(cost{}, l.to)
	for len(s.queue) > 0 {
		v := s.queue.pop()
		if v == l.from {
			for ; v != l.to; v = s.arcs[visits[v].next].head {
				route = append(route, visits[v].next)
			}
			return route, true
		}
		if visits[v].settled {
			continue
		}
		visits[v].settled = true
		here, first, end := visits[v].cost, s.firstIn[v], s.firstIn[v+1]
		s.steps -= int(end - first)
		for a := first; a < end; a++ {
			u, c := s.arcs[a].tail, here.step(weights[a])
			there := &visits[u]
			seen := there.round == s.round
			if seen && there.cost.less(c) || s.banned[u]&self != 0 && u != l.from || !s.usable(a) {
				continue
			}
			if !seen {
				there.round, there.ahead, there.settled = s.round, start.distance(&places[u]), false
			} else if c == there.cost {
				there.next = min(there.next, a)
				continue
			}
			there.cost, there.next = c, a
			c.first += there.ahead
			s.queue.push(c, u)
		}
	}
	return route, false
}

// tree returns the least cost between root and every node, by Dijkstra's
// algorithm. It reaches the nodes that are banned for self, but goes no further.
func (s *search) tree(m measure, root int32, dir direction, self legSet) []cost {
	costs := slices.Repeat([]cost{infinite}, len(s.names))
	s.steps -= len(costs)
	s.round++
	costs[root] = cost{}
	s.queue = s.queue[:0]
	s.queue.push(cost{}, root)
	for len(s.queue) > 0 {
		v := s.queue.pop()
		if s.visits[v].round == s.round || s.banned[v]&self != 0 && v != root {
			continue
		}
		s.visits[v].round = s.round
		s.neighbours(v, dir, func(a, u int32) {
			s.steps--
			if c := costs[v].step(s.weights[m][a]); c.less(costs[u]) && s.usable(a) {
				costs[u] = c
				s.queue.push(c, u)
			}
		})
	}
	return costs
}

// position is a node's distance from each of a few landmarks, over all links
// taken either way. No constraint can shorten a distance, so the triangle
// inequality gives lower bounds that hold for every request.
type position [8]int64

func (p *position) distance(q *position) int64 {
	var most int64
	for i := range p {
		d := p[i] - q[i]
		most = max(most, d, -d)
	}
	return most
}

// survey places each landmark as far as it can from the ones before. It starts
// at the busiest node, so as not to spend them on an island.
func (g *Graph) survey(m measure) []position {
	s := newSearch(g)
	var hub int32
	for v := range int32(len(g.names)) {
		if len(g.leaving(v)) > len(g.leaving(hub)) {
			hub = v
		}
	}
	places := make([]position, len(g.names))
	nearest := s.tree(m, hub, eitherWay, 0)
	for i := range len(position{}) {
		landmark := hub
		for v, c := range nearest {
			if c != infinite && nearest[landmark].less(c) {
				landmark = int32(v)
			}
		}
		for v, c := range s.tree(m, landmark, eitherWay, 0) {
			if c != infinite {
				places[v][i] = c.first
			}
			if i == 0 || c.less(nearest[v]) {
				nearest[v] = c
			}
		}
	}
	return places
}
