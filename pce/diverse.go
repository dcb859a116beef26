package pce

import (
	"fmt"

	"github.com/trunkline-sdn/trunkline/units"
)

// Diversity says what a standby may not share with its working path.
type Diversity int

// The diversities. Each keeps the two paths off each other's links, in both
// directions. DiversityNode|DiversitySRLG asks for both.
const (
	// DiversityLink asks for nothing more.
	DiversityLink Diversity = iota
	// DiversityNode also allows no common node but the ends.
	DiversityNode
	// DiversitySRLG also allows no SRLG that has a link on each path.
	DiversitySRLG
)

const fullDiversity = DiversityNode | DiversitySRLG

// String returns "link", "node", "SRLG" or "node-and-SRLG".
func (d Diversity) String() string {
	if d&^fullDiversity != 0 {
		return fmt.Sprintf("Diversity(%d)", int(d))
	}
	return [...]string{"link", "node", "SRLG", "node-and-SRLG"}[d]
}

// Protection describes a wanted standby. The standby also meets all of the
// [Request] but IncludeNodes, IncludeLinks and IncludeSRLGs, which would lead
// it onto the working path.
type Protection struct {
	// Diversity is what the two paths may not share: links by default.
	Diversity Diversity
	// Available, when set, replaces [Request.Available] for the standby, under
	// the same rules. It says how much of the link standby is open to the standby
	// of a path that crosses the link working. The least answer over the links
	// of the working path counts.
	//
	// It lets standbys share bandwidth: answer with what is free, plus what is
	// held for standbys and needed by no failure that takes working down.
	Available func(working, standby LinkID) units.Bandwidth
}

// Pair returns the diverse working path and standby that cost least together.
// It finds them even where the best single path has no standby.
//
// An error is a [*NoPathError] if there is not even a working path, and a
// [*DiversityError] if none has a standby. The others are as in [Graph.Path].
func (g *Graph) Pair(r Request, p Protection) (working, standby Path, err error) {
	if err := g.validateProtected(&r, p); err != nil {
		return Path{}, Path{}, err
	}
	s := g.beginPairing(&r, p)
	switch s.findPair(cheapestRoute) {
	case found:
		working, standby = s.describe(s.best)
	case impossible:
		err = s.diagnosePair()
	case undecided:
		gaveUp := &BudgetError{From: r.From, To: r.To, Budget: r.budget(), pair: true}
		if s.best[workingSide] != nil {
			first, second := s.describe(s.best)
			gaveUp.Candidate, gaveUp.Standby = &first, &second
		}
		err = gaveUp
	}
	s.end()
	return working, standby, err
}

// Standby returns the best standby for a given working path, which need not
// meet the request itself.
//
// An error is a [*DiversityError] if there is none, and a [*RouteError] if
// working is no loop-free path between the request's ends. A bad request or a
// spent budget fails as in [Graph.Path].
func (g *Graph) Standby(r Request, p Protection, working []LinkID) (standby Path, err error) {
	if err := g.validateProtected(&r, p); err != nil {
		return Path{}, err
	}
	given, err := g.arcsOf(working)
	if err != nil {
		return Path{}, err
	}
	s := g.beginPairing(&r, p)
	if err = s.sides[workingSide].checkShape(given); err == nil {
		switch route, outcome := s.standbyFor(given); outcome {
		case found:
			_, standby = s.describe(routes{given, route})
		case impossible:
			err = s.diagnoseStandby(given)
		case undecided:
			err = &BudgetError{From: r.From, To: r.To, Budget: r.budget()}
		}
	}
	s.end()
	return standby, err
}

func (g *Graph) validateProtected(r *Request, p Protection) error {
	switch err := g.validateRequest(r); {
	case err != nil:
		return err
	case p.Diversity&^fullDiversity != 0:
		return invalid("diversity %d is not link, node or SRLG", int(p.Diversity))
	case r.From == r.To:
		return invalid("both ends are %q, so there is no link to protect", r.From)
	}
	return nil
}
