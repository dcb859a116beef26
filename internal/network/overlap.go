package network

import (
	"cmp"
	"iter"
	"net/netip"
	"slices"
	"strings"
)

// A targetRoute is a prefix of a VPN that exports a target, or else imports it.
type targetRoute struct {
	prefix   netip.Prefix
	vpn      string
	exported bool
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
