package network

import (
	"cmp"
	"iter"
	"maps"
	"net/netip"
	"slices"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// maxJoins is how many joins of one edit are spelled out.
const maxJoins = 100

// Joins returns the ways in which an edit newly lets routes pass from one VPN to another. Those that must be forced come
// first: both VPNs were there before, or their prefixes collide. One wrong digit in a route target does either.
// Before may be nil.
func Joins(before, after *Network) []*pb.VpnJoin {
	old, next := sharedTargetsOf(before), sharedTargetsOf(after)
	existed := func(vpn string) bool { return before != nil && before.VPNs[vpn] != nil }
	var joins []*pb.VpnJoin
	seen := make(map[[2]string]bool)
	collect := func(found iter.Seq[*pb.VpnJoin], needsForce bool) {
		for j := range found {
			if len(joins) == maxJoins {
				return
			}
			pair := [2]string{j.GetFromVpn(), j.GetToVpn()}
			if !seen[pair] && !old.passes(j.GetFromVpn(), j.GetToVpn()) {
				seen[pair] = true
				j.NeedsForce = needsForce
				joins = append(joins, j)
			}
		}
	}
	collect(next.collisions(old), true)
	collect(next.pairsSince(old, existed), true)
	collect(next.pairsSince(old, func(string) bool { return true }), false)
	return joins
}

// A membership is one VPN's use of one route target.
type membership struct {
	vpn    string
	target RouteTarget
}

// sharedTargets says which VPNs import and export each route target.
type sharedTargets struct {
	// importers and exporters have the sites, VPN by VPN in name order.
	importers, exporters map[RouteTarget][]*Site
	imports, exports     map[membership]bool
	exportsOf            map[string][]RouteTarget
}

func sharedTargetsOf(n *Network) *sharedTargets {
	t := &sharedTargets{
		importers: make(map[RouteTarget][]*Site), exporters: make(map[RouteTarget][]*Site),
		imports: make(map[membership]bool), exports: make(map[membership]bool),
		exportsOf: make(map[string][]RouteTarget),
	}
	if n == nil {
		return t
	}
	for _, spec := range n.Spec.GetVpns() {
		for _, site := range n.VPNs[spec.GetName()].Sites {
			t.add(site)
		}
	}
	return t
}

func (t *sharedTargets) add(site *Site) {
	vpn := site.VPN.Name
	for _, target := range site.Import {
		t.importers[target] = append(t.importers[target], site)
		t.imports[membership{vpn, target}] = true
	}
	for _, target := range site.Export {
		t.exporters[target] = append(t.exporters[target], site)
		if !t.exports[membership{vpn, target}] {
			t.exports[membership{vpn, target}] = true
			t.exportsOf[vpn] = append(t.exportsOf[vpn], target)
		}
	}
}

// passes reports whether one VPN learns any route of another (RFC 4364 §4.3.1).
func (t *sharedTargets) passes(from, to string) bool {
	return slices.ContainsFunc(t.exportsOf[from], func(target RouteTarget) bool { return t.imports[membership{to, target}] })
}

// changedSince returns, in order, the targets that some VPN has begun to import or export.
func (t *sharedTargets) changedSince(old *sharedTargets) []RouteTarget {
	changed := make(map[RouteTarget]bool)
	for m := range t.imports {
		if !old.imports[m] {
			changed[m.target] = true
		}
	}
	for m := range t.exports {
		if !old.exports[m] {
			changed[m.target] = true
		}
	}
	return slices.SortedFunc(maps.Keys(changed), RouteTarget.compare)
}

// pairsSince yields the pairs of some VPNs that share a target which they did not share before.
func (t *sharedTargets) pairsSince(old *sharedTargets, among func(vpn string) bool) iter.Seq[*pb.VpnJoin] {
	return func(yield func(*pb.VpnJoin) bool) {
		for _, target := range t.changedSince(old) {
			importers := vpnsOf(t.importers[target], among)
			newImporters := slices.DeleteFunc(slices.Clone(importers), func(vpn string) bool { return old.imports[membership{vpn, target}] })
			for _, from := range vpnsOf(t.exporters[target], among) {
				learners := importers
				if old.exports[membership{from, target}] {
					learners = newImporters
				}
				for _, to := range learners {
					if to != from && !yield(&pb.VpnJoin{FromVpn: from, ToVpn: to, Target: target.String()}) {
						return
					}
				}
			}
		}
	}
}

func vpnsOf(sites []*Site, among func(vpn string) bool) (vpns []string) {
	for _, site := range sites {
		if among(site.VPN.Name) {
			vpns = append(vpns, site.VPN.Name)
		}
	}
	return slices.Compact(vpns)
}

// A targetRoute is a prefix of a VPN that exports a target, or else imports it.
type targetRoute struct {
	prefix   netip.Prefix
	vpn      string
	exported bool
}

// collisions yields the pairs in which a route that one VPN exports overlaps a route of another that imports it.
func (t *sharedTargets) collisions(old *sharedTargets) iter.Seq[*pb.VpnJoin] {
	return func(yield func(*pb.VpnJoin) bool) {
		for _, target := range t.changedSince(old) {
			if t.isPrivate(target) {
				continue
			}
			routes := slices.Concat(routesOf(t.exporters[target], true), routesOf(t.importers[target], false))
			for exported, own := range overlaps(routes) {
				join := &pb.VpnJoin{
					FromVpn: exported.vpn, ToVpn: own.vpn, Target: target.String(),
					FromPrefix: exported.prefix.String(), ToPrefix: own.prefix.String(),
				}
				if exported.vpn != own.vpn && !yield(join) {
					return
				}
			}
		}
	}
}

// isPrivate reports whether at most one VPN uses a target, as is usual.
func (t *sharedTargets) isPrivate(target RouteTarget) bool {
	sites := slices.Concat(t.exporters[target], t.importers[target])
	return !slices.ContainsFunc(sites, func(site *Site) bool { return site.VPN != sites[0].VPN })
}

// routesOf leaves out default routes, with which a shared service offers the Internet to many VPNs.
func routesOf(sites []*Site, exported bool) (routes []targetRoute) {
	for _, site := range sites {
		for _, prefix := range site.Prefixes {
			if prefix.Bits() > 0 {
				routes = append(routes, targetRoute{prefix, site.VPN.Name, exported})
			}
		}
		for _, link := range site.Links {
			if !link.CE.IsLinkLocalUnicast() {
				routes = append(routes, targetRoute{netip.PrefixFrom(link.CE, link.CE.BitLen()), site.VPN.Name, exported})
			}
		}
	}
	return routes
}

// overlaps yields each exported route with each importer's route that it contains or lies in. It sweeps the
// routes in address order, so that a hub with many customers costs no comparison of each with each.
func overlaps(routes []targetRoute) iter.Seq2[targetRoute, targetRoute] {
	slices.SortStableFunc(routes, func(a, b targetRoute) int {
		return cmp.Or(a.prefix.Addr().Compare(b.prefix.Addr()), cmp.Compare(a.prefix.Bits(), b.prefix.Bits()), strings.Compare(a.vpn, b.vpn))
	})
	return func(yield func(exported, own targetRoute) bool) {
		var exportedAround, ownAround []targetRoute // the routes that contain the present one, widest first
		for _, route := range slices.Compact(routes) {
			exportedAround, ownAround = containing(exportedAround, route), containing(ownAround, route)
			exported, own := exportedAround, []targetRoute{route}
			if route.exported {
				exported, own = own, ownAround
				exportedAround = append(exportedAround, route)
			} else {
				ownAround = append(ownAround, route)
			}
			for _, e := range exported {
				for _, o := range own {
					if !yield(e, o) {
						return
					}
				}
			}
		}
	}
}

func containing(nested []targetRoute, route targetRoute) []targetRoute {
	for len(nested) > 0 && !nested[len(nested)-1].prefix.Contains(route.prefix.Addr()) {
		nested = nested[:len(nested)-1]
	}
	return nested
}

// DescribeJoin returns a join as a sentence without its full stop.
func DescribeJoin(j *pb.VpnJoin) string {
	text := "VPN " + j.GetToVpn() + " learns the routes of VPN " + j.GetFromVpn() + " by route target " + j.GetTarget()
	if j.GetFromPrefix() != "" {
		text += ", and its " + j.GetToPrefix() + " collides with " + j.GetFromPrefix() + " of " + j.GetFromVpn()
	}
	return text
}
