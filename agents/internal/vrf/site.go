package vrf

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/compare"
)

// BackupLocalPref is the preference of the routes over a site's second access link.
const BackupLocalPref = 50

// cePenalty lowers the preference of the route to a CE's link address that none of its site's prefixes holds.
// Sites may share link addresses, and one that lists or announces such an address must keep its traffic.
const cePenalty = 10

// routes returns a site's own routes, each made from the one that is given.
// A prefix that is listed as well as announced counts as listed.
func (s Site) routes(r Route) (routes []*Route) {
	if s.Down {
		return nil
	}
	if s.Backup {
		r.LocalPref = BackupLocalPref
	}
	listed := make(map[netip.Prefix]bool, len(s.Prefixes))
	for _, prefix := range s.Prefixes {
		if prefix.IsValid() {
			r.Prefix, listed[prefix.Masked()] = prefix.Masked(), true
			routes = append(routes, new(r))
		}
	}
	for _, prefix := range slices.SortedFunc(maps.Keys(s.Announced), netip.Prefix.Compare) {
		if !listed[prefix] {
			r.Prefix, r.ASPath = prefix, s.Announced[prefix]
			routes = append(routes, new(r))
		}
	}
	return append(routes, s.ceRoutes(r, routes)...)
}

// ceRoutes returns the routes to the CE's link addresses, but for those that are among the site's others.
func (s Site) ceRoutes(model Route, others []*Route) (routes []*Route) {
	for _, host := range s.CEs {
		if slices.ContainsFunc(others, func(r *Route) bool { return r.Prefix == host }) {
			continue
		}
		r := model
		r.Prefix = host
		r.ASPath = nil
		covered := slices.ContainsFunc(others, func(r *Route) bool { return r.Prefix.Contains(host.Addr()) })
		if !covered {
			r.LocalPref -= cePenalty
		}
		routes = append(routes, &r)
	}
	return routes
}

// Owns reports whether an address is within one of a site's own routes.
func (t *Table) Owns(site string, addr netip.Addr) bool {
	a := t.sites[site]
	return a != nil && t.indexes[siteScope(a.label)].match(addr) != nil
}

// precedence orders routes by what BGP looks at first (RFC 4271 §9.1.2.2). A prefix that
// the operator lists for a local site comes before all, unless that is a backup.
func precedence(a, b *Route) int {
	pinned := func(r *Route) bool { return r.Site != "" && len(r.ASPath) == 0 && r.LocalPref >= DefaultLocalPref }
	return cmp.Or(
		compare.TrueFirst(pinned(a), pinned(b)),
		cmp.Compare(b.LocalPref, a.LocalPref),
		cmp.Compare(len(a.ASPath), len(b.ASPath)),
		compare.TrueFirst(a.Site != "", b.Site != ""),
		compare.TrueFirst(a.Peering != "", b.Peering != ""),
	)
}
