package pce

import (
	"fmt"
	"slices"

	"github.com/trunkline-sdn/trunkline/units"
)

// diagnose explains why the current request has no path. It drops constraints
// from the last to the first, until a path appears.
func (s *search) diagnose() error {
	asked := s.req
	e := &NoPathError{From: asked.From, To: asked.To, Constraint: ConstraintConnectivity}
	s.steps = asked.budget()
	relaxed := asked
	for c := ConstraintBandwidth; c > ConstraintConnectivity; c-- {
		if !relaxed.drop(c) {
			continue
		}
		s.load(&relaxed)
		route, outcome := s.find(anyRoute)
		if outcome == impossible {
			continue
		}
		e.Constraint, e.Partial = c, outcome == undecided
		if c == ConstraintBandwidth && outcome == found {
			e.Fits = true
			e.Largest, e.Partial = s.widest(s.bottleneck(route), asked.Bandwidth)
		}
		break
	}
	e.reason = e.explain(&asked)
	return e
}

// drop removes a constraint, and reports whether the request had it.
func (r *Request) drop(c Constraint) (had bool) {
	switch c {
	case ConstraintExcludeNodes:
		had, r.ExcludeNodes = len(r.ExcludeNodes) > 0, nil
	case ConstraintExcludeLinks:
		had, r.ExcludeLinks = len(r.ExcludeLinks) > 0, nil
	case ConstraintExcludeSRLGs:
		had, r.ExcludeSRLGs = len(r.ExcludeSRLGs) > 0, nil
	case ConstraintAffinities:
		had, r.IncludeAny, r.IncludeAll, r.ExcludeAny = r.affinities() > 0, nil, nil, nil
	case ConstraintIncludeNodes:
		had, r.IncludeNodes = len(r.IncludeNodes) > 0, nil
	case ConstraintIncludeLinks:
		had, r.IncludeLinks = len(r.IncludeLinks) > 0, nil
	case ConstraintIncludeSRLGs:
		had, r.IncludeSRLGs = len(r.IncludeSRLGs) > 0, nil
	case ConstraintMaxHops:
		had, r.MaxHops = r.MaxHops > 0, 0
	case ConstraintMaxDelay:
		had, r.MaxDelay = r.MaxDelay > 0, 0
	case ConstraintBandwidth:
		had, r.Bandwidth = r.Bandwidth > 0, 0
	case ConstraintConnectivity:
	}
	return had
}

// widest returns the most bandwidth that has a path, given one rate that has
// and one that has not. The answer is some link's, so it bisects among those.
func (s *search) widest(fits, fails units.Bandwidth) (largest units.Bandwidth, partial bool) {
	var rates []units.Bandwidth
	for a := range int32(len(s.arcs)) {
		if rate := s.available(&s.req, a); fits < rate && rate < fails {
			rates = append(rates, rate)
		}
	}
	slices.Sort(rates)
	for rates = slices.Compact(rates); len(rates) > 0; {
		middle := len(rates) / 2
		s.req.Bandwidth = rates[middle]
		switch route, outcome := s.find(anyRoute); outcome {
		case undecided:
			return fits, true
		case impossible:
			rates = rates[:middle]
		case found:
			fits = s.bottleneck(route)
			above, _ := slices.BinarySearch(rates, fits+1)
			rates = rates[above:]
		}
	}
	return fits, false
}

func (e *NoPathError) explain(r *Request) string {
	var text string
	switch e.Constraint {
	case ConstraintConnectivity:
		return "no links lead from one to the other; add or repair a link"
	case ConstraintBandwidth:
		switch {
		case !e.Fits:
			return fmt.Sprintf("%v does not fit; ask for less or relax another constraint", r.Bandwidth)
		case e.Largest == 0:
			return fmt.Sprintf("%v does not fit, as every allowed path has a full link; free or add capacity", r.Bandwidth)
		}
		return fmt.Sprintf("%v does not fit, and the largest that would is %v; ask for less or add capacity", r.Bandwidth, e.Largest)
	case ConstraintExcludeNodes:
		text = fmt.Sprintf("every path visits one of %s; exclude fewer", list("%q", r.ExcludeNodes))
	case ConstraintExcludeLinks:
		text = fmt.Sprintf("every allowed path crosses one of %s; exclude fewer", list("%q", r.ExcludeLinks))
	case ConstraintExcludeSRLGs:
		text = fmt.Sprintf("every allowed path has a link in one of %s; exclude fewer", list("%d", r.ExcludeSRLGs))
	case ConstraintAffinities:
		text = fmt.Sprintf("every allowed path has a link that fails include-any %s, include-all %s or exclude-any %s; relax them",
			list("%q", r.IncludeAny), list("%q", r.IncludeAll), list("%q", r.ExcludeAny))
	case ConstraintIncludeNodes:
		text = fmt.Sprintf("no allowed path visits %q in that order without a loop; drop or reorder some", r.IncludeNodes)
	case ConstraintIncludeLinks:
		text = fmt.Sprintf("no allowed path crosses %q in that order without a loop; drop or reorder some", r.IncludeLinks)
	case ConstraintIncludeSRLGs:
		text = fmt.Sprintf("no allowed path has a link in each of %d without a loop; drop some", r.IncludeSRLGs)
	case ConstraintMaxHops:
		text = fmt.Sprintf("every allowed path has more hops than %d; raise the bound", r.MaxHops)
	case ConstraintMaxDelay:
		text = fmt.Sprintf("every allowed path takes longer than %s; raise the bound", units.FormatDuration(r.MaxDelay))
	}
	return text + " (no bandwidth would fit)"
}

// list formats the start of a list that may be long.
func list[T any](verb string, items []T) string {
	const shown = 8
	if len(items) <= shown {
		return fmt.Sprintf(verb, items)
	}
	return fmt.Sprintf(verb+" and %d more", items[:shown], len(items)-shown)
}
