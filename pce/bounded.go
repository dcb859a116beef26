package pce

// label is one way to get from a node, within a leg, to the end of the path.
type label struct {
	cost      cost
	leg, node int32
	arc       int32 // the first arc of that way; none at a joint without one
	next      int32 // the label after that arc
	older     int32 // the label settled here before this one
}

// labelSteps is the price of a label, set so that the budget bounds memory too.
const labelSteps = 12

// labelling is a search for the best walk within the bounds on delay and hops.
// A node keeps every label that no better label also matches in what is bounded.
type labelling struct {
	*search
	legs   []leg
	bounds []measure
	// ahead is the least cost from the start of the path, by measure, leg and node.
	ahead  [measures][][]cost
	labels []label
	newest [][]int32 // by leg and node: the last label settled; 0 is no label
	open   queue
}

// shortestBounded returns the arcs of each leg in the best walk that follows
// prefix and keeps to the bounds. No leg has a loop, but two legs may meet.
func (s *search) shortestBounded(prefix []int32, legs []leg, want goal) ([][]int32, verdict) {
	b := labelling{search: s, legs: legs, bounds: s.bounds(), labels: make([]label, 1)}
	for _, m := range append(s.bounds(), s.measure) {
		if b.ahead[m] == nil && !b.lookAhead(m, prefix) {
			return nil, impossible
		}
	}
	for range legs {
		b.newest = append(b.newest, make([]int32, len(s.names)))
	}
	b.offer(label{leg: int32(len(legs) - 1), node: s.to, arc: none})
	var winner int32
	for len(b.open) > 0 {
		if s.spent() {
			return nil, undecided
		}
		i := b.open.pop()
		l := b.labels[i]
		done := l.leg == 0 && l.node == legs[0].from
		if winner != 0 && (want == anyRoute || b.labels[winner].cost.less(b.rank(l).minus(b.origin()))) {
			break
		}
		if !b.settle(i) {
			continue
		}
		if !done {
			b.extend(i)
		} else if winner == 0 {
			winner = i
		}
	}
	if winner == 0 {
		return nil, impossible
	}
	parts := make([][]int32, len(legs))
	for l := b.labels[winner]; l.next != 0; l = b.labels[l.next] {
		if b.labels[l.next].leg == l.leg {
			parts[l.leg] = append(parts[l.leg], l.arc)
		}
	}
	return parts, found
}

// lookAhead fills in ahead, and reports whether every leg can be crossed.
func (b *labelling) lookAhead(m measure, prefix []int32) bool {
	before := b.costOf(m, prefix)
	for i, l := range b.legs {
		costs := b.tree(m, l.from, forward, only(i))
		if costs[l.to] == infinite {
			return false
		}
		for v, c := range costs {
			if c != infinite {
				costs[v] = c.plus(before)
			}
		}
		b.ahead[m] = append(b.ahead[m], costs)
		if before = costs[l.to]; l.then != none {
			before = before.step(b.weights[m][l.then])
		}
	}
	return true
}

// rank orders labels by the least objective that they can end with.
func (b *labelling) rank(l label) cost {
	l.cost.first += b.ahead[b.measure][l.leg][l.node].first
	return l.cost
}

// origin is what rank adds at the start of the first leg.
func (b *labelling) origin() cost { return cost{first: b.ahead[b.measure][0][b.legs[0].from].first} }

// used returns the delay or the hops in a cost.
func (b *labelling) used(m measure, c cost) int64 {
	switch m {
	case byHops:
		return c.hops
	case b.measure:
		return c.first
	}
	return c.second
}

func (b *labelling) extend(i int32) {
	l, weights := b.labels[i], b.weights[b.measure]
	from := b.legs[l.leg].from
	if l.node == from {
		joint := b.legs[l.leg-1]
		if joint.then != none {
			l.cost = l.cost.step(weights[joint.then])
		}
		b.offer(label{cost: l.cost, leg: l.leg - 1, node: joint.to, arc: joint.then, next: i})
		return
	}
	b.neighbours(l.node, backward, func(a, u int32) {
		b.steps--
		if (u == from || b.banned[u]&only(int(l.leg)) == 0) && b.usable(a) {
			b.offer(label{cost: l.cost.step(weights[a]), leg: l.leg, node: u, arc: a, next: i})
		}
	})
}

func (b *labelling) offer(l label) {
	for _, m := range b.bounds {
		if ahead := b.ahead[m][l.leg][l.node]; ahead == infinite || ahead.first+b.used(m, l.cost) > b.limit(m) {
			return
		}
	}
	if b.dominated(l) {
		return
	}
	b.steps -= labelSteps
	b.labels = append(b.labels, l)
	b.open.push(b.rank(l), int32(len(b.labels)-1))
}

// dominated reports whether a settled label, which can only be cheaper, also
// uses no more of anything bounded.
func (b *labelling) dominated(l label) bool {
	for i := b.newest[l.leg][l.node]; i != 0; i = b.labels[i].older {
		b.steps--
		covers := true
		for _, m := range b.bounds {
			covers = covers && b.used(m, b.labels[i].cost) <= b.used(m, l.cost)
		}
		// Under a single bound, the newest label is the one that uses least.
		if covers || len(b.bounds) == 1 {
			return covers
		}
	}
	return false
}

// settle reports whether a label is worth extending. Of two with equal costs
// the first stays, and takes the lower of their arcs.
func (b *labelling) settle(i int32) bool {
	l := &b.labels[i]
	newest := &b.newest[l.leg][l.node]
	if rival := &b.labels[*newest]; *newest != 0 && rival.cost == l.cost && l.arc < rival.arc {
		rival.arc, rival.next = l.arc, l.next
	}
	if b.dominated(*l) {
		return false
	}
	l.older, *newest = *newest, i
	return true
}
