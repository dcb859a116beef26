package pce

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

// Path is a loop-free route and what it adds up to.
type Path struct {
	// Nodes runs from the request's From to its To.
	Nodes []string
	// Links joins each node to the next.
	Links []LinkID
	// Metric is the sum of the links' metrics.
	Metric uint64
	// Delay is the sum of the links' delays.
	Delay time.Duration
	// Bandwidth is the least that any of the links has available. It is
	// [units.MaxBandwidth] for a path without links.
	Bandwidth units.Bandwidth
}

// Path returns the best path that meets a request. An error is a [*NoPathError],
// a [*BudgetError] or an [*UnknownNameError], or wraps [ErrInvalidRequest].
func (g *Graph) Path(r Request) (path Path, err error) {
	if err := g.validateRequest(&r); err != nil {
		return Path{}, err
	}
	s := g.begin(&r)
	switch route, outcome := s.find(bestRoute); outcome {
	case found:
		path = s.describe(route)
	case impossible:
		err = s.diagnose()
	case undecided:
		gaveUp := &BudgetError{From: r.From, To: r.To, Budget: r.budget()}
		if route != nil {
			gaveUp.Candidate = new(s.describe(route))
		}
		err = gaveUp
	}
	s.end()
	return path, err
}

// Check says whether a route meets a request, even if a better one exists. If
// it does not, the error is a [*RouteError]; a bad request fails as in
// [Graph.Path]. Available should count what the route already holds as free.
func (g *Graph) Check(r Request, links []LinkID) (path Path, err error) {
	if err := g.validateRequest(&r); err != nil {
		return Path{}, err
	}
	route, err := g.arcsOf(links)
	if err != nil {
		return Path{}, err
	}
	s := g.begin(&r)
	if err = s.check(route); err == nil {
		path = s.describe(route)
	}
	s.end()
	return path, err
}

func (g *Graph) arcsOf(links []LinkID) ([]int32, error) {
	route := make([]int32, len(links))
	for i, id := range links {
		if id < 0 || int(id) >= len(g.links) {
			return nil, breaks(ConstraintConnectivity, "the network has no link with ID %d", id)
		}
		route[i] = g.arcOf[id]
	}
	return route, nil
}

func (s *search) describe(route []int32) Path {
	total := s.costOf(byMetric, route)
	p := Path{
		Nodes:     make([]string, len(route)+1),
		Links:     make([]LinkID, len(route)),
		Metric:    uint64(total.first),
		Delay:     time.Duration(total.second),
		Bandwidth: s.bottleneck(route),
	}
	p.Nodes[0] = s.names[s.from]
	for i, a := range route {
		p.Nodes[i+1], p.Links[i] = s.names[s.arcs[a].head], s.arcs[a].id
	}
	return p
}

func (s *search) bottleneck(route []int32) units.Bandwidth {
	least := units.MaxBandwidth
	for _, a := range route {
		least = min(least, s.available(&s.req, a))
	}
	return least
}

func (s *search) nameOf(a int32) string { return s.links[s.arcs[a].id].Name }

func breaks(c Constraint, format string, args ...any) error {
	return &RouteError{Constraint: c, reason: fmt.Sprintf(format, args...)}
}

// check tests a route against all of the current request.
func (s *search) check(route []int32) error {
	if err := s.checkShape(route); err != nil {
		return err
	}
	r := &s.req
	if slices.Contains(r.ExcludeNodes, r.From) {
		return breaks(ConstraintExcludeNodes, "it starts at %q", r.From)
	}
	for _, a := range route {
		if c := s.barred[a]; c != 0 {
			link := &s.links[s.arcs[a].id]
			return breaks(Constraint(c), "link %q from %q to %q is ruled out", link.Name, link.From, link.To)
		}
	}
	switch left := s.remaining(route); {
	case len(left.nodes) > 0:
		return breaks(ConstraintIncludeNodes, "it does not visit %q in its turn", left.nodes[0])
	case len(left.links) > 0:
		return breaks(ConstraintIncludeLinks, "it does not cross %q in its turn", left.links[0])
	case len(left.srlgs) > 0:
		return breaks(ConstraintIncludeSRLGs, "it has no link in SRLG %d", left.srlgs[0])
	}
	if int64(len(route)) > s.limit(byHops) {
		return breaks(ConstraintMaxHops, "it has %d hops, and the bound is %d", len(route), r.MaxHops)
	}
	if delay := s.costOf(byDelay, route).first; delay > s.limit(byDelay) {
		return breaks(ConstraintMaxDelay, "it takes %v, and the bound is %v", time.Duration(delay), r.MaxDelay)
	}
	for _, a := range route {
		if has := s.available(r, a); has < r.Bandwidth {
			return breaks(ConstraintBandwidth, "link %q has %v, not %v", s.nameOf(a), has, r.Bandwidth)
		}
	}
	return nil
}

func (s *search) checkShape(route []int32) error {
	s.round++
	at := s.from
	for _, a := range route {
		if s.arcs[a].tail != at {
			return breaks(ConstraintConnectivity, "link %q leaves %q, not %q", s.nameOf(a), s.names[s.arcs[a].tail], s.names[at])
		}
		s.visits[at].round = s.round
		if at = s.arcs[a].head; s.visits[at].round == s.round {
			return breaks(ConstraintConnectivity, "it visits %q twice", s.names[at])
		}
	}
	if at != s.to {
		return breaks(ConstraintConnectivity, "it ends at %q, not %q", s.names[at], s.req.To)
	}
	return nil
}

// inclusions are what a path has yet to pass.
type inclusions struct {
	nodes, links []string
	srlgs        []uint32
}

// remaining returns the inclusions that the first arcs of a path leave unmet.
func (s *search) remaining(route []int32) inclusions {
	left := inclusions{after(s.req.IncludeNodes, s.req.From), s.req.IncludeLinks, s.req.IncludeSRLGs}
	for _, a := range route {
		left.nodes = after(left.nodes, s.names[s.arcs[a].head])
		left = left.crossing(&s.links[s.arcs[a].id])
	}
	return left
}

func (in inclusions) crossing(link *Link) inclusions {
	in.links = after(in.links, link.Name)
	met := func(srlg uint32) bool { return slices.Contains(link.SRLGs, srlg) }
	if slices.ContainsFunc(in.srlgs, met) {
		in.srlgs = slices.DeleteFunc(slices.Clone(in.srlgs), met)
	}
	return in
}

// after drops name if it is next in line.
func after(names []string, name string) []string {
	if len(names) > 0 && names[0] == name {
		return names[1:]
	}
	return names
}
