package pce

// contest is a branch-and-bound search for a pair, where SRLGs, bounds,
// inclusions or shared bandwidth rule out the one that Suurballe's algorithm gives.
//
// Routed on their own, the two paths give a lower bound, and the answer if they
// happen to be diverse. Where both take a risk, the problem splits: either the
// working path gives way, or the standby does.
type contest struct {
	*pairing
	want  goal
	floor cost // no pair costs less

	disputes []*dispute
	open     queue
}

// dispute is a set of pairs: those of its parent in which one side avoids a risk.
type dispute struct {
	parent *dispute
	side   int
	risk   risk
	// apart is the best path for each side if it ignores the other, and bound
	// is their cost: infinite if a side has no path.
	apart routes
	bound cost
}

// disputeSteps is the price of a dispute, set so that the budget bounds memory too.
const disputeSteps = 64

// settle looks for a pair below the ceiling, starting from two paths that are
// nearly one. It returns false if the budget ran out first.
func (c *contest) settle(near routes) bool {
	root := &dispute{}
	c.assume(routes{})
	for side := range root.apart {
		route, outcome := c.route(side, nil)
		if outcome != found {
			if route != nil {
				c.complete(side, route)
			}
			return outcome == impossible
		}
		root.apart[side] = route
	}
	root.bound = c.total(root.apart)
	for side, route := range near {
		c.complete(side, route)
	}
	for c.enqueue(root); len(c.open) > 0; {
		d := c.disputes[^c.open.pop()]
		if !c.promising(d.bound) {
			break
		}
		if !c.split(d) {
			return false
		}
	}
	return true
}

// complete tries the path of one side with its best partner, to have a ceiling.
func (c *contest) complete(side int, route []int32) {
	var pair routes
	pair[side] = route
	c.assume(pair)
	if pair[1-side], _ = c.route(1-side, c.risks(route, c.Diversity)); pair[1-side] != nil {
		c.consider(pair)
	}
}

func (c *contest) promising(bound cost) bool {
	return bound.less(c.ceiling) && c.floor.less(c.ceiling) && (c.want != anyRoute || c.ceiling == infinite)
}

// enqueue breaks a tie in favour of the newest dispute, to dive toward a pair.
func (c *contest) enqueue(d *dispute) {
	if c.promising(d.bound) {
		c.open.push(d.bound, ^int32(len(c.disputes)))
		c.disputes = append(c.disputes, d)
	}
}

// split solves a dispute, or divides it over the risk that raises the bound
// most. It returns false if the budget ran out first.
func (c *contest) split(d *dispute) bool {
	conflicts := c.conflicts(d.apart)
	if len(conflicts) == 0 {
		c.consider(d.apart)
		return true
	}
	c.complete(d.side, d.apart[d.side])
	var chosen [2]*dispute
	for _, r := range conflicts {
		if !c.promising(d.bound) {
			return true
		}
		var halves [2]*dispute
		for side := range halves {
			if halves[side] = c.giveWay(d, side, r); halves[side] == nil {
				return false
			}
		}
		if halves[1].bound.less(halves[0].bound) {
			halves[0], halves[1] = halves[1], halves[0]
		}
		// With one half of no interest, the search goes on without growing.
		forced := !c.promising(halves[1].bound)
		if forced || chosen[0] == nil || chosen[0].bound.less(halves[0].bound) {
			chosen = halves
		}
		if forced {
			break
		}
	}
	c.enqueue(chosen[0])
	// While the two sides are alike, one half is the mirror of the other.
	if d.parent != nil || c.req.includes() > 0 || c.Available != nil {
		c.enqueue(chosen[1])
	}
	return true
}

// giveWay returns the part of a dispute in which one side avoids a risk, or nil
// if the budget ran out.
func (c *contest) giveWay(parent *dispute, side int, r risk) *dispute {
	if c.steps -= disputeSteps; c.steps < 0 {
		return nil
	}
	d := &dispute{parent: parent, side: side, risk: r, apart: parent.apart, bound: infinite}
	var avoided []risk
	var known routes
	other := 1 - side
	for at := d; at.parent != nil; at = at.parent {
		c.steps--
		switch {
		case at.side != side:
		case at.risk.kind == clashOf[other]:
			known[other] = append(known[other], int32(at.risk.id))
		default:
			avoided = append(avoided, at.risk)
		}
	}
	c.assume(known)
	switch route, outcome := c.route(side, avoided); outcome {
	case undecided:
		return nil
	case found:
		d.apart[side] = route
		d.bound = c.total(d.apart)
	case impossible:
	}
	return d
}
