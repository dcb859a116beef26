package pce

import "slices"

// leg is a stretch of a path that the search is free to route. It is empty if
// from is to.
type leg struct {
	from, to int32
	then     int32 // the included arc that leads to the next leg, or none
}

// legSet has a bit for each leg. There are at most MaxIncludes+1.
type legSet uint32

const allLegs = ^legSet(0)

func only(leg int) legSet { return 1 << leg }

// itinerary is a choice of the order in which a path meets its inclusions, of
// the direction of each included link, and of a link for each included SRLG.
type itinerary struct {
	legs []leg
	// unplaced are the links and SRLGs that have yet to be given an arc.
	unplaced inclusions
	// earliest is the first leg that follows all the included links placed so far.
	earliest int
}

// itinerarySteps is the price of an itinerary, for each of its legs.
const itinerarySteps = 24

func (it *itinerary) complete() bool { return len(it.unplaced.links)+len(it.unplaced.srlgs) == 0 }

func (it *itinerary) stopsAt(v int32) bool {
	return slices.ContainsFunc(it.legs, func(l leg) bool { return l.from == v || l.to == v })
}

// firstItinerary leads from the end of the prefix through the included nodes.
// It is nil if that must revisit a node.
func (t *tour) firstItinerary() *itinerary {
	it := &itinerary{unplaced: t.remaining(t.prefix)}
	at := t.from
	if len(t.prefix) > 0 {
		at = t.arcs[t.prefix[len(t.prefix)-1]].head
	}
	stops := it.unplaced.nodes
	if len(stops) == 0 || stops[len(stops)-1] != t.req.To {
		stops = append(slices.Clip(stops), t.req.To)
	}
	for i, name := range stops {
		v := t.numbers[name]
		if t.banned[v] != 0 || it.stopsAt(v) || v == at && i < len(stops)-1 {
			return nil
		}
		it.legs = append(it.legs, leg{at, v, none})
		at = v
	}
	return it
}

// place queues an itinerary for each way to meet the next link or SRLG. Links
// go first, as they may meet an SRLG too.
func (t *tour) place(p *problem) {
	it := p.itinerary
	var choices []int32
	first := 0
	if len(it.unplaced.links) > 0 {
		choices, first = t.byName[it.unplaced.links[0]], it.earliest
	} else {
		choices = t.bySRLG[it.unplaced.srlgs[0]]
	}
	for i := first; i < len(it.legs) && !t.spent(); i++ {
		old := it.legs[i]
		if old.from == old.to {
			continue
		}
		head, tail := t.distances(old.from, forward), t.distances(old.to, backward)
		rest := p.estimate.minus(tail[old.from])
		for _, a := range choices {
			t.steps--
			u, v := t.arcs[a].tail, t.arcs[a].head
			if head[u] == infinite || tail[v] == infinite || t.banned[u]|t.banned[v] != 0 || !t.usable(a) ||
				u != old.from && it.stopsAt(u) || v != old.to && it.stopsAt(v) {
				continue
			}
			estimate := rest.plus(head[u]).plus(tail[v]).step(t.weights[t.measure][a])
			if !t.promising(estimate) {
				continue
			}
			t.steps -= itinerarySteps * len(it.legs)
			t.enqueue(&problem{bound: estimate, estimate: estimate, itinerary: &itinerary{
				legs:     slices.Concat(it.legs[:i], []leg{{old.from, u, a}, {v, old.to, old.then}}, it.legs[i+1:]),
				unplaced: it.unplaced.crossing(&t.links[t.arcs[a].id]),
				earliest: i + 1,
			}})
		}
	}
}

type treeKey struct {
	root int32
	dir  direction
}

// distances returns the least costs from or to a node, whatever is banned.
func (t *tour) distances(root int32, dir direction) []cost {
	const kept = 4 * MaxIncludes
	key := treeKey{root, dir}
	if t.trees[key] == nil {
		if len(t.trees) == kept {
			clear(t.trees)
		}
		t.trees[key] = t.tree(t.measure, root, dir, 0)
	}
	return t.trees[key]
}

// estimate returns the cost of the first itinerary if its legs could overlap.
func (t *tour) estimate(it *itinerary) cost {
	total := t.costOf(t.measure, t.prefix)
	for _, l := range it.legs {
		c := t.distances(l.to, backward)[l.from]
		if c == infinite {
			return infinite
		}
		total = total.plus(c)
	}
	return total
}

// join returns the walk that takes the given arcs on each leg.
func (t *tour) join(legs []leg, parts [][]int32) []int32 {
	walk := slices.Clone(t.prefix)
	for i, l := range legs {
		if walk = append(walk, parts[i]...); l.then != none {
			walk = append(walk, l.then)
		}
	}
	t.steps -= len(walk)
	return walk
}
