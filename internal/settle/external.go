package settle

import (
	"net/netip"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Borders are the links between ASes that are wired, as network.Mirrors has them.
type Borders map[*network.Site]*network.Site

// Across adds the eBGP sessions that agents have with each other, and the routes that cross them.
// reaches is as in Expect.
func (e *Expectation) Across(n *network.Network, borders Borders, reaches func(from, to string) bool) {
	x := crossing{e, map[*network.Peering]*network.Peering{}, Borders{}, map[*network.Site]map[netip.Prefix]bool{}}
	for _, pe := range e.PEs {
		for _, g := range pe.Peerings {
			if other := otherSide(n, g, borders); other != nil && !e.isForeign(other.Router.Name) && (g.Option != network.Multihop || reaches(pe.Name, other.Router.Name)) {
				x.peerings[g], e.external[pe] = other, append(e.external[pe], g.Name)
			} else {
				e.Unanswered = append(e.Unanswered, g.Name)
			}
		}
		for _, s := range pe.Sites {
			switch other := borders[s]; {
			case s.BGP == nil:
			case other != nil && other.BGP != nil && !e.isForeign(other.Router.Name):
				x.sites[s], e.external[pe] = other, append(e.external[pe], s.Name)
			default:
				e.Unanswered = append(e.Unanswered, s.Name)
			}
		}
	}
	if len(e.external) == 0 {
		return
	}
	for _, pe := range e.PEs {
		for _, s := range pe.Sites {
			x.announce(s, s.Routes(), nil)
		}
	}
	for s, prefixes := range x.learnt {
		e.routes[s.Name] = max(e.routes[s.Name], len(prefixes))
	}
}

// otherSide returns the peering that answers one, or nil.
func otherSide(n *network.Network, g *network.Peering, borders Borders) *network.Peering {
	var far *network.Router
	switch g.Option {
	case network.OptionB:
		if other := borders[g.Access]; other != nil {
			return other.Peering
		}
	case network.OptionC:
		_, end := g.Link.EndsFrom(g.Router.Name)
		far = end.Router
	case network.Multihop:
		far = n.RouterAt(g.Peer)
	}
	if far == nil || far.ASN != g.ASN {
		return nil
	}
	for _, other := range far.Peerings {
		if other.Option == g.Option && other.Peer == g.Local && other.ASN == g.Router.ASN {
			return other
		}
	}
	return nil
}

// crossing follows routes from AS to AS, over the sessions whose two sides it pairs.
type crossing struct {
	*Expectation
	peerings map[*network.Peering]*network.Peering
	sites    Borders
	learnt   map[*network.Site]map[netip.Prefix]bool
}

// announce spreads the prefixes of a site, which have come through some ASes.
func (x crossing) announce(s *network.Site, prefixes []netip.Prefix, through []uint32) {
	if len(prefixes) == 0 || slices.Contains(through, s.Router.ASN) {
		return
	}
	x.note(s, prefixes)
	x.spread(s.Router, s, s.Export, prefixes, through)
	for _, g := range s.Router.Peerings {
		if other := x.peerings[g]; other != nil && g.Option == network.Multihop && len(through) == 0 {
			x.deliver(other.Router, nil, other.Crosses(g.Crosses(s.Export)), prefixes, []uint32{s.Router.ASN, g.ASN})
		}
	}
}

// spread takes a route from the router at which it enters an AS to the others, and on by option B.
func (x crossing) spread(entry *network.Router, from *network.Site, targets []network.RouteTarget, prefixes []netip.Prefix, through []uint32) {
	if len(targets) == 0 || slices.Contains(through, entry.ASN) {
		return
	}
	through = append(slices.Clip(through), entry.ASN)
	for _, pe := range x.PEs {
		if !x.hears(pe, entry) {
			continue
		}
		x.deliver(pe, from, targets, prefixes, through)
		for _, g := range pe.Peerings {
			if other := x.peerings[g]; other != nil && g.Option == network.OptionB {
				x.spread(other.Router, nil, other.Crosses(g.Crosses(targets)), prefixes, through)
			}
		}
	}
}

// deliver gives a route to the sites of a PE that import it, and on by option A.
func (x crossing) deliver(pe *network.Router, from *network.Site, targets []network.RouteTarget, prefixes []netip.Prefix, through []uint32) {
	for _, s := range pe.Sites {
		if s == from || !slices.ContainsFunc(targets, func(t network.RouteTarget) bool { return slices.Contains(s.Import, t) }) {
			continue
		}
		if other := x.sites[s]; x.note(s, prefixes) && other != nil {
			x.announce(other, sentOver(s, prefixes), through)
		}
	}
}

// sentOver keeps the prefixes that a site's BGP sends: those of its link's families, but for the link's own hosts.
func sentOver(s *network.Site, prefixes []netip.Prefix) []netip.Prefix {
	return slices.DeleteFunc(slices.Clone(prefixes), func(prefix netip.Prefix) bool {
		_, hasFamily := s.Link(prefix.Addr())
		return !hasFamily || s.OnLink(prefix)
	})
}

// note reports whether any of the prefixes is new to a site.
func (x crossing) note(s *network.Site, prefixes []netip.Prefix) bool {
	if x.learnt[s] == nil {
		x.learnt[s] = map[netip.Prefix]bool{}
	}
	before := len(x.learnt[s])
	for _, prefix := range prefixes {
		x.learnt[s][prefix] = true
	}
	return len(x.learnt[s]) > before
}

// externalSessions returns a Pending for the first of a PE's sessions with another AS that is not at work.
func (e *Expectation) externalSessions(pe *network.Router, report *pb.AgentReport) error {
	for _, name := range e.external[pe] {
		loopbacks := slices.ContainsFunc(pe.Peerings, func(g *network.Peering) bool { return g.Name == name && g.Option == network.OptionC })
		sessions := 0
		for _, r := range report.GetBgpPeers() {
			switch {
			case r.GetSite() != name:
				continue
			case !r.GetEstablished() && r.GetError() != "":
				return waitingFor(pe.Name, "the BGP session of %s is down at %s: %s", name, pe.Name, r.GetError())
			case !r.GetEstablished():
				return waitingFor(pe.Name, "the BGP session of %s is down at %s", name, pe.Name)
			case loopbacks && r.GetPrefixes() == 0:
				return waitingFor(pe.Name, "no loopback has reached %s over %s", pe.Name, name)
			}
			sessions++
		}
		if sessions == 0 {
			return waitingFor(pe.Name, "%s has not begun the BGP session of %s", pe.Name, name)
		}
	}
	return nil
}

// Within returns the part of the expectation that one controller can tell of: that of some routers.
func (e *Expectation) Within(has func(router string) bool) *Expectation {
	part := *e
	lacks := func(r *network.Router) bool { return !has(r.Name) }
	part.PEs, part.Ps = slices.DeleteFunc(slices.Clone(e.PEs), lacks), slices.DeleteFunc(slices.Clone(e.Ps), lacks)
	return &part
}
