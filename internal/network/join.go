package network

import (
	"cmp"
	"iter"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// maxJoins is how many joins of one edit are spelled out.
const maxJoins = 100

// Joins returns the ways in which an edit newly lets routes pass from one VPN to another. Those that must be forced come
// first: both VPNs were there before, or their prefixes collide. One wrong digit in a route target does either.
// Before may be nil.
func Joins(before, after *Network) []*pb.VpnJoin {
	t := newTargetEdit(cmp.Or(before, &Network{}), after)
	var joins []*pb.VpnJoin
	seen := make(map[[2]string]bool)
	collect := func(found iter.Seq[*pb.VpnJoin], needsForce bool) {
		for j := range found {
			if len(joins) == maxJoins {
				return
			}
			pair := [2]string{j.GetFromVpn(), j.GetToVpn()}
			if !seen[pair] && t.opens(j.GetFromVpn(), j.GetToVpn()) {
				j.NeedsForce = needsForce
				joins = append(joins, j)
			}
			seen[pair] = true
		}
	}
	collect(t.collisions(), true)
	collect(t.pairs(func(vpn string) bool { return t.before.VPNs[vpn] != nil }), true)
	collect(t.pairs(func(string) bool { return true }), false)
	return joins
}

// A membership is one VPN's use of one route target.
type membership struct {
	vpn    string
	target RouteTarget
}

// A targetEdit is what an edit does to the route targets that sites import and export.
type targetEdit struct {
	before, after *Network
	// What the VPNs had before.
	imported map[membership]bool
	exported map[string][]RouteTarget
	// importers and exporters have the sites afterwards, VPN by VPN in name order.
	importers, exporters map[RouteTarget][]*Site
	// A VPN gains a target if one of its sites does. gained has those targets, in order.
	gainedImports, gainedExports map[membership]bool
	gained                       []RouteTarget
	// retargeted has, for each VPN, the sites that it had before and that gain a target.
	retargeted map[string][]*Site
}

func newTargetEdit(before, after *Network) *targetEdit {
	t := &targetEdit{
		before: before, after: after,
		imported: make(map[membership]bool), exported: make(map[string][]RouteTarget),
		importers: make(map[RouteTarget][]*Site), exporters: make(map[RouteTarget][]*Site),
		gainedImports: make(map[membership]bool), gainedExports: make(map[membership]bool),
		retargeted: make(map[string][]*Site),
	}
	for _, site := range before.Sites {
		for _, target := range site.Import {
			t.imported[membership{site.VPN.Name, target}] = true
		}
		t.exported[site.VPN.Name] = append(t.exported[site.VPN.Name], site.Export...)
	}
	for vpn, targets := range t.exported {
		t.exported[vpn] = distinct(targets)
	}
	for _, spec := range after.Spec.GetVpns() {
		for _, site := range after.VPNs[spec.GetName()].Sites {
			t.add(site)
		}
	}
	t.gained = distinct(t.gained)
	return t
}

func distinct(targets []RouteTarget) []RouteTarget {
	slices.SortFunc(targets, RouteTarget.compare)
	return slices.Compact(targets)
}

func (t *targetEdit) add(site *Site) {
	old := cmp.Or(t.formerSelf(site), &Site{})
	gainedBefore := len(t.gained)
	enter := func(targets, had []RouteTarget, users map[RouteTarget][]*Site, gains map[membership]bool) {
		for _, target := range targets {
			users[target] = append(users[target], site)
			if !slices.Contains(had, target) {
				gains[membership{site.VPN.Name, target}] = true
				t.gained = append(t.gained, target)
			}
		}
	}
	enter(site.Import, old.Import, t.importers, t.gainedImports)
	enter(site.Export, old.Export, t.exporters, t.gainedExports)
	if t.formerSelf(site) != nil && len(t.gained) > gainedBefore {
		t.retargeted[site.VPN.Name] = append(t.retargeted[site.VPN.Name], site)
	}
}

// formerSelf returns nil for a site that is new in its VPN.
func (t *targetEdit) formerSelf(site *Site) *Site {
	if old := t.before.Sites[site.Name]; old != nil && old.VPN.Name == site.VPN.Name {
		return old
	}
	return nil
}

// opens takes two VPNs between which routes pass afterwards (RFC 4364 §4.3.1). It reports whether none did before, or
// whether they now pass between two sites that were kept apart: one shared site must not excuse joining all the others.
func (t *targetEdit) opens(from, to string) bool {
	passed := slices.ContainsFunc(t.exported[from], func(target RouteTarget) bool { return t.imported[membership{to, target}] })
	return !passed || t.opensAmong(t.retargeted[from], t.after.VPNs[to].Sites) || t.opensAmong(t.after.VPNs[from].Sites, t.retargeted[to])
}

func (t *targetEdit) opensAmong(exporters, importers []*Site) bool {
	if len(importers) == 0 {
		return false
	}
	for _, from := range exporters {
		for _, to := range importers {
			oldFrom, oldTo := t.formerSelf(from), t.formerSelf(to)
			if oldFrom != nil && oldTo != nil && to.Imports(from) && !oldTo.Imports(oldFrom) {
				return true
			}
		}
	}
	return false
}

// pairs yields the pairs among some VPNs that share a target which one of the two has gained.
func (t *targetEdit) pairs(among func(vpn string) bool) iter.Seq[*pb.VpnJoin] {
	return func(yield func(*pb.VpnJoin) bool) {
		for _, target := range t.gained {
			importers := vpnsOf(t.importers[target], among)
			newImporters := slices.DeleteFunc(slices.Clone(importers), func(vpn string) bool { return !t.gainedImports[membership{vpn, target}] })
			for _, from := range vpnsOf(t.exporters[target], among) {
				learners := newImporters
				if t.gainedExports[membership{from, target}] {
					learners = importers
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

// collisions yields the pairs in which a route that one VPN exports overlaps a route of another that imports it.
func (t *targetEdit) collisions() iter.Seq[*pb.VpnJoin] {
	return func(yield func(*pb.VpnJoin) bool) {
		for _, target := range t.gained {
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
func (t *targetEdit) isPrivate(target RouteTarget) bool {
	sites := slices.Concat(t.exporters[target], t.importers[target])
	return !slices.ContainsFunc(sites, func(site *Site) bool { return site.VPN != sites[0].VPN })
}

// DescribeJoin returns a join as a sentence without its full stop.
func DescribeJoin(j *pb.VpnJoin) string {
	text := "VPN " + j.GetToVpn() + " learns the routes of VPN " + j.GetFromVpn() + " by route target " + j.GetTarget()
	if j.GetFromPrefix() != "" {
		text += ", and its " + j.GetToPrefix() + " collides with " + j.GetFromPrefix() + " of " + j.GetFromVpn()
	}
	return text
}
