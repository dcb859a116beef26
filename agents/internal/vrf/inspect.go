package vrf

import "iter"

// All yields the router's own routes and those that others offer, in no order. The table may change between two.
func (t *Table) All() iter.Seq[Route] {
	return func(yield func(Route) bool) {
		for _, r := range t.local {
			if !yield(*r) {
				return
			}
		}
		for _, r := range t.signaling {
			if !yield(r) {
				return
			}
		}
		for _, routes := range t.learned {
			for _, r := range routes {
				if r.NextHop != t.self && !yield(r) {
					return
				}
			}
		}
	}
}

// Taken yields the route that a site takes to each prefix that it can reach, in no order. The table may change between two.
func (t *Table) Taken(site string) iter.Seq[Route] {
	return func(yield func(Route) bool) {
		a := t.sites[site]
		for i := 0; a != nil && i < len(a.sees); i++ {
			x := t.indexes[a.sees[i]]
			if x == nil {
				continue
			}
			for prefix := range x.routes {
				// A prefix is yielded with the first scope that has it.
				var best *Route
				first := -1
				for j, s := range a.sees {
					if y := t.indexes[s]; y != nil && len(y.routes[prefix]) > 0 {
						if first < 0 {
							first = j
						}
						if r := y.routes[prefix][0]; beats(site, r, best) {
							best = r
						}
					}
				}
				if first == i && !yield(*best) {
					return
				}
			}
		}
	}
}

// Len returns how many routes the router's sites have, and to how many destinations others offer one.
func (t *Table) Len() (local, learned int) { return len(t.local), len(t.learned) }
