package pce

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

// The limits of a request.
const (
	// MaxIncludes is the most nodes, links and SRLGs that a request may include in all.
	MaxIncludes = 16
	// DefaultBudget is the work that a search may do unless the request says
	// otherwise. A step is about one look at one link.
	DefaultBudget = 30_000_000
)

// Objective is the quantity that a search minimizes.
type Objective int

// The objectives.
const (
	ObjectiveMetric Objective = iota
	ObjectiveDelay
)

// String returns "metric" or "delay".
func (o Objective) String() string {
	switch o {
	case ObjectiveMetric:
		return "metric"
	case ObjectiveDelay:
		return "delay"
	}
	return fmt.Sprintf("Objective(%d)", int(o))
}

// Request describes a wanted path. A field left at zero constrains nothing.
// Nodes and links must exist; an affinity or SRLG that no link has is legal.
type Request struct {
	// From and To name the ends. If they are equal, the only path has no links.
	From, To string
	// Bandwidth must be available on every link.
	Bandwidth units.Bandwidth
	// Objective is what to minimize: the metric by default.
	Objective Objective
	// MaxDelay bounds the sum of the links' delays.
	MaxDelay time.Duration
	// MaxHops bounds the number of links.
	MaxHops int

	// Every link must have one of the affinities in IncludeAny, all of those in
	// IncludeAll, and none of those in ExcludeAny (RFC 3209 §4.7.4).
	IncludeAny, IncludeAll, ExcludeAny []string
	// The path visits IncludeNodes in the given order, and avoids ExcludeNodes.
	// Its ends count as visited.
	IncludeNodes, ExcludeNodes []string
	// The path crosses IncludeLinks in the given order, each in either
	// direction, and avoids ExcludeLinks. Included links and included nodes
	// may interleave in any way.
	IncludeLinks, ExcludeLinks []string
	// Each of IncludeSRLGs has a link on the path, and none of ExcludeSRLGs has.
	IncludeSRLGs, ExcludeSRLGs []uint32

	// Available, when set, replaces each link's Bandwidth. It is called on the
	// caller's goroutine, perhaps more than once for a link, and must give the
	// same answer each time. A negative answer counts as zero.
	Available func(LinkID) units.Bandwidth
	// Budget replaces [DefaultBudget]. It bounds memory as well as time.
	// Explaining why there is no path may take as much again.
	Budget int
}

func (r *Request) includes() int {
	return len(r.IncludeNodes) + len(r.IncludeLinks) + len(r.IncludeSRLGs)
}

func (r *Request) bounded() bool { return r.MaxDelay > 0 || r.MaxHops > 0 }

func (r *Request) affinities() int { return len(r.IncludeAny) + len(r.IncludeAll) + len(r.ExcludeAny) }

func (g *Graph) available(r *Request, a int32) units.Bandwidth {
	if r.Available == nil {
		return g.arcs[a].bandwidth
	}
	return max(0, r.Available(g.arcs[a].id))
}

func (g *Graph) validateRequest(r *Request) error {
	switch {
	case r.Bandwidth < 0 || r.Bandwidth > units.MaxBandwidth:
		return invalid("bandwidth %v is not between 0 and %v", r.Bandwidth, units.MaxBandwidth)
	case r.Objective != ObjectiveMetric && r.Objective != ObjectiveDelay:
		return invalid("objective %d is neither metric nor delay", int(r.Objective))
	case r.MaxDelay < 0:
		return invalid("max delay %v is negative: use 0 for no bound", r.MaxDelay)
	case r.MaxHops < 0:
		return invalid("max hops %d is negative: use 0 for no bound", r.MaxHops)
	case r.Budget < 0:
		return invalid("budget %d is negative: use 0 for the default", r.Budget)
	case r.includes() > MaxIncludes:
		return invalid("it includes %d nodes, links and SRLGs, and the limit is %d", r.includes(), MaxIncludes)
	}
	for _, names := range [][]string{{r.From, r.To}, r.IncludeNodes, r.ExcludeNodes} {
		if err := g.knowsNodes(names...); err != nil {
			return err
		}
	}
	for _, names := range [][]string{r.IncludeLinks, r.ExcludeLinks} {
		for _, name := range names {
			if g.byName[name] == nil {
				return &UnknownNameError{Kind: "link", Name: name}
			}
		}
	}
	for _, names := range [][]string{r.IncludeNodes, r.IncludeLinks} {
		for i, name := range names {
			if slices.Contains(names[:i], name) {
				return invalid("%q is included twice, but a path may not loop", name)
			}
		}
	}
	return nil
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalidRequest, fmt.Sprintf(format, args...))
}
