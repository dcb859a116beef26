package pce

import (
	"fmt"
	"strings"

	"github.com/trunkline-sdn/trunkline/units"
)

// DiversityError says that there is no diverse pair, or no standby for a given
// working path, and why.
type DiversityError struct {
	// From and To are the ends that were asked for.
	From, To string
	// Diversity is what was asked for.
	Diversity Diversity
	// Constraint is the first that leaves no pair or standby, as the constraints
	// are added one by one in their order. It is [ConstraintConnectivity] if the
	// network has none whatever else is asked.
	Constraint Constraint
	// Nodes, Links and SRLGs are what the two paths may not share, yet no path
	// avoids under the constraints up to that one, inclusions aside. They are
	// empty if no single one is to blame.
	Nodes, Links []string
	SRLGs        []uint32
	// Partial says that the diagnosis ran out of budget. There is certainly no
	// answer, but an earlier constraint may suffice to explain that, and the
	// lists may be incomplete.
	Partial bool

	sought, reason string
}

// Error names the constraint and what every path depends on, and says what to change.
func (e *DiversityError) Error() string {
	text := fmt.Sprintf("no %v-diverse %s from %q to %q: %v: %s", e.Diversity, e.sought, e.From, e.To, e.Constraint, e.reason)
	if e.Partial {
		text += " (the search for the cause was cut short)"
	}
	return text
}

func (s *pairing) diagnosePair() error {
	s.steps = s.req.budget()
	s.assume(routes{})
	working := s.sides[workingSide]
	working.steps = s.steps
	if _, outcome := working.find(anyRoute); outcome == impossible {
		return working.diagnose()
	}
	s.steps = working.steps
	e := s.blame("pair", func() verdict { return s.findPair(anyRoute) })
	s.assume(routes{})
	s.listUnavoidable(e, eitherSide, nil)
	e.reason = e.explain(&s.req)
	return e
}

func (s *pairing) diagnoseStandby(working []int32) error {
	s.steps = s.req.budget()
	e := s.blame("standby", func() verdict {
		_, outcome := s.standbyFor(working)
		return outcome
	})
	s.fix(working)
	s.listUnavoidable(e, standbySide, working)
	e.reason = e.explain(&s.req)
	return e
}

// blame drops constraints from the last to the first, until try succeeds. It
// leaves the last request that failed as the current one.
func (s *pairing) blame(sought string, try func() verdict) *DiversityError {
	failed := s.req
	e := &DiversityError{From: failed.From, To: failed.To, Diversity: s.Diversity, Constraint: ConstraintConnectivity, sought: sought}
	for c := ConstraintBandwidth; c > ConstraintConnectivity; c-- {
		relaxed := failed
		if !relaxed.drop(c) {
			continue
		}
		s.load(relaxed)
		if outcome := try(); outcome != impossible {
			e.Constraint, e.Partial = c, outcome == undecided
			break
		}
		failed = relaxed
	}
	s.load(failed)
	return e
}

// listUnavoidable names the risks that every path of a side takes, among those
// of the working path if there is one.
func (s *pairing) listUnavoidable(e *DiversityError, side int, working []int32) {
	search := s.sides[side]
	route, outcome := s.route(side, nil)
	if outcome != found {
		e.Partial = e.Partial || outcome == undecided
		return
	}
	if working == nil {
		working = route
	}
	for _, r := range search.sharedRisks(routes{working, route}, s.Diversity) {
		outcome = undecided
		if s.steps >= 0 {
			_, outcome = s.route(side, []risk{r})
		}
		switch {
		case outcome == undecided:
			e.Partial = true
			return
		case outcome == found:
		case r.kind == nodeRisk:
			e.Nodes = append(e.Nodes, search.names[r.id])
		case r.kind == linkRisk:
			e.Links = append(e.Links, search.nameOf(int32(r.id)))
		default:
			e.SRLGs = append(e.SRLGs, r.id)
		}
	}
}

func (e *DiversityError) explain(r *Request) string {
	paths, advice := "every allowed path", "relax that constraint"
	switch e.Constraint {
	case ConstraintConnectivity:
		paths, advice = "every path", "add or repair a link"
		if e.Diversity != DiversityLink && len(e.Links) == 0 {
			advice += ", or ask for less diversity"
		}
	case ConstraintBandwidth:
		paths, advice = fmt.Sprintf("every allowed path with room for %v", r.Bandwidth), "ask for less or add capacity"
	case ConstraintMaxHops:
		paths, advice = fmt.Sprintf("every allowed path within the bound of %d", r.MaxHops), "raise the bound"
	case ConstraintMaxDelay:
		paths, advice = "every allowed path within "+units.FormatDuration(r.MaxDelay), "raise the bound"
	}
	var common []string
	if len(e.Nodes) > 0 {
		common = append(common, "nodes "+list("%q", e.Nodes))
	}
	if len(e.Links) > 0 {
		common = append(common, "links "+list("%q", e.Links))
	}
	if len(e.SRLGs) > 0 {
		common = append(common, "SRLGs "+list("%d", e.SRLGs))
	}
	switch {
	case len(common) > 0:
		return fmt.Sprintf("%s uses %s; %s", paths, strings.Join(common, " and "), advice)
	case e.Constraint == ConstraintBandwidth:
		return fmt.Sprintf("no allowed %s has room for %v; %s", e.sought, r.Bandwidth, advice)
	case e.Constraint != ConstraintConnectivity:
		return fmt.Sprintf("it rules out every %s that is left; %s", e.sought, advice)
	case e.sought == "pair":
		return "any two paths have a risk in common; " + advice
	}
	return "every path has a risk in common with the working path; move it, or choose the two as a pair"
}
