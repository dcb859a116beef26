package network

import (
	"slices"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// PathRequest checks a question about a path between any two routers, and returns
// it in the form that Graph takes. An empty bandwidth is zero, and constraints may
// be nil. The error is Problems, with fields such as "from" and "constraints.max_delay".
func (n *Network) PathRequest(from, to, bandwidth string, constraints *pb.PathConstraints) (pce.Request, error) {
	c := &compiler{Network: n, report: &report{}}
	p := place{report: c.report}
	c.router(p, "from", from)
	c.router(p, "to", to)
	var rate units.Bandwidth
	if bandwidth != "" {
		rate, _ = p.bandwidth(&bandwidth)
	}
	p.within("constraints").knownFields(constraints.ProtoReflect())
	request := c.request(p, from, to, rate, proto.CloneOf(constraints))
	if err := c.err(); err != nil {
		return pce.Request{}, err
	}
	return request, nil
}

// request checks the constraints of p, and rewrites them in canonical form.
func (c *compiler) request(p place, from, to string, bandwidth units.Bandwidth, spec *pb.PathConstraints) pce.Request {
	r := pce.Request{From: from, To: to, Bandwidth: bandwidth}
	if spec == nil {
		return r
	}
	p = p.within("constraints")
	if p.choice("objective", &spec.Objective) == "delay" {
		r.Objective = pce.ObjectiveDelay
	}
	r.MaxDelay = p.duration("max_delay", &spec.MaxDelay, 0, minDelayBound, maxDelayBound)
	r.MaxHops = int(min(spec.MaxHops, MaxRouters)) // no loop-free path is longer

	r.IncludeAny = p.affinities("include_any", &spec.IncludeAny)
	r.IncludeAll = p.affinities("include_all", &spec.IncludeAll)
	r.ExcludeAny = p.affinities("exclude_any", &spec.ExcludeAny)
	r.IncludeSRLGs = p.srlgs("include_srlgs", &spec.IncludeSrlgs)
	r.ExcludeSRLGs = p.srlgs("exclude_srlgs", &spec.ExcludeSrlgs)

	for i, name := range spec.ExcludeRouters {
		field := item("exclude_routers", i)
		if lookUp(c, p, field, "router", name, c.Routers) != nil && (name == from || name == to) {
			p.fault(field, "router %s is an end of the path, so it cannot be excluded", Quote(name))
		}
	}
	for i, name := range spec.ExcludeLinks {
		lookUp(c, p, item("exclude_links", i), "link", name, c.Links)
	}
	spec.ExcludeRouters, spec.ExcludeLinks = sortedSet(spec.ExcludeRouters), sortedSet(spec.ExcludeLinks)
	r.ExcludeNodes, r.ExcludeLinks = spec.ExcludeRouters, spec.ExcludeLinks
	r.IncludeNodes, r.IncludeLinks = spec.IncludeRouters, spec.IncludeLinks

	if count := len(r.IncludeNodes) + len(r.IncludeLinks) + len(r.IncludeSRLGs); count > pce.MaxIncludes {
		p.fault("", "the path must include %d routers, links and SRLGs: the limit is %d in all", count, pce.MaxIncludes)
		return r
	}
	waypoints(c, p, "include_routers", "router", r.IncludeNodes, r.ExcludeNodes, c.Routers)
	waypoints(c, p, "include_links", "link", r.IncludeLinks, r.ExcludeLinks, c.Links)
	for _, affinity := range r.IncludeAll {
		if slices.Contains(r.ExcludeAny, affinity) {
			p.fault("include_all", "affinity %s is both included and excluded: remove one", Quote(affinity))
		}
	}
	for _, group := range r.IncludeSRLGs {
		if slices.Contains(r.ExcludeSRLGs, group) {
			p.fault("include_srlgs", "SRLG %d is both included and excluded: remove one", group)
		}
	}
	return r
}

// waypoints checks the routers or links that a path must take in order.
func waypoints[T any](c *compiler, p place, list, noun string, included, excluded []string, table map[string]*T) {
	for i, name := range included {
		switch field := item(list, i); {
		case slices.Contains(included[:i], name):
			p.fault(field, "%s %s is included twice, but a path has no loop: remove one", noun, Quote(name))
		case slices.Contains(excluded, name):
			p.fault(field, "%s %s is both included and excluded: remove one", noun, Quote(name))
		default:
			lookUp(c, p, field, noun, name, table)
		}
	}
}
