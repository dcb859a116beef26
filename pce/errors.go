package pce

import (
	"errors"
	"fmt"

	"github.com/trunkline-sdn/trunkline/units"
)

// ErrInvalidRequest is wrapped by the error for a request that has a value out
// of range, too many inclusions, or the same node or link included twice, and
// for one that asks to protect a path from a node to itself.
var ErrInvalidRequest = errors.New("invalid path request")

// Constraint is one kind of demand that a request makes.
type Constraint int

// The constraints, in the order in which a diagnosis applies them.
const (
	ConstraintConnectivity Constraint = iota + 1
	ConstraintExcludeNodes
	ConstraintExcludeLinks
	ConstraintExcludeSRLGs
	ConstraintAffinities
	ConstraintIncludeNodes
	ConstraintIncludeLinks
	ConstraintIncludeSRLGs
	ConstraintMaxHops
	ConstraintMaxDelay
	ConstraintBandwidth
)

var constraintNames = [...]string{
	ConstraintConnectivity: "connectivity",
	ConstraintExcludeNodes: "excluded nodes",
	ConstraintExcludeLinks: "excluded links",
	ConstraintExcludeSRLGs: "excluded SRLGs",
	ConstraintAffinities:   "affinities",
	ConstraintIncludeNodes: "included nodes",
	ConstraintIncludeLinks: "included links",
	ConstraintIncludeSRLGs: "included SRLGs",
	ConstraintMaxHops:      "max hops",
	ConstraintMaxDelay:     "max delay",
	ConstraintBandwidth:    "bandwidth",
}

// String returns the constraint's name, such as "max delay".
func (c Constraint) String() string {
	if c < ConstraintConnectivity || int(c) >= len(constraintNames) {
		return fmt.Sprintf("Constraint(%d)", int(c))
	}
	return constraintNames[c]
}

// NoPathError says that no path meets a request, and why.
type NoPathError struct {
	// From and To are the ends that were asked for.
	From, To string
	// Constraint is the first that leaves no path, as the constraints are added
	// one by one in their order. Bandwidth comes last, so it is blamed only
	// when asking for less would help.
	Constraint Constraint
	// Fits says whether some path meets every constraint but bandwidth.
	Fits bool
	// Largest is the most bandwidth that such a path has. It may be zero.
	Largest units.Bandwidth
	// Partial says that the diagnosis ran out of budget. There is certainly no
	// path, but an earlier constraint may suffice to explain that, and a path
	// with more than Largest may exist.
	Partial bool

	reason string
}

// Error names the constraint and says what to change.
func (e *NoPathError) Error() string {
	text := fmt.Sprintf("no path from %q to %q: %v", e.From, e.To, e.Constraint)
	if e.reason != "" {
		text += ": " + e.reason
	}
	if e.Partial {
		text += " (the search for the cause was cut short)"
	}
	return text
}

// RouteError says that a route given to [Graph.Check] does not meet the
// request, or that one given to [Graph.Standby] is no path.
type RouteError struct {
	// Constraint is one that the route breaks. It is [ConstraintConnectivity]
	// if the links are not a loop-free path between the request's ends.
	Constraint Constraint

	reason string
}

// Error names the constraint and where the route breaks it.
func (e *RouteError) Error() string {
	return fmt.Sprintf("the route fails on %v: %s", e.Constraint, e.reason)
}

// UnknownNameError says that the graph has no node or link of some name.
type UnknownNameError struct {
	// Kind is "node" or "link".
	Kind string
	// Name is the name as it was given.
	Name string
}

// Error names what is missing.
func (e *UnknownNameError) Error() string {
	return fmt.Sprintf("the network has no %s %q", e.Kind, e.Name)
}

// BudgetError says that a search stopped before it could prove its answer.
type BudgetError struct {
	// From and To are the ends that were asked for.
	From, To string
	// Budget is the number of steps that were allowed.
	Budget int
	// Candidate, if not nil, meets the request, but a better path may exist.
	Candidate *Path
	// Standby is the standby of a Candidate from [Graph.Pair].
	Standby *Path

	pair bool
}

// Error says how to make the request easier.
func (e *BudgetError) Error() string {
	if e.pair {
		return fmt.Sprintf("the search for the best pair from %q to %q gave up after %d steps: "+
			"include fewer nodes, links or SRLGs, drop a bound on delay or hops, or ask for less diversity",
			e.From, e.To, e.Budget)
	}
	return fmt.Sprintf("the search for the best path from %q to %q gave up after %d steps: "+
		"include fewer nodes, links or SRLGs, put them in the order of travel, or drop a bound on delay or hops",
		e.From, e.To, e.Budget)
}
