package lab

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// route gives each router a route to every loopback that it can reach, and none to the rest.
// A site with several access links takes the first that works.
func (l *Lab) route(ctx context.Context, p *plan, broken map[int]linkState) error {
	backbone := newIGP(p, broken)
	for _, n := range p.Nodes {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		var err error
		if n.Role != roleSite {
			err = l.namespace(n.Name).inside(func() error { return n.routeRouter(p, backbone.firstHops(n.Name)) })
		} else if len(n.Uplinks) > 1 {
			err = l.namespace(n.Name).inside(func() error { return n.routeSite(broken) })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (n node) routeRouter(p *plan, firstHops map[string]hop) error {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	defer handle.Close()
	links, err := handle.LinkList()
	if err != nil {
		return err
	}
	indexes := map[string]int{}
	for _, link := range links {
		indexes[link.Attrs().Name] = link.Attrs().Index
	}
	for _, to := range p.Nodes {
		if to.Name == n.Name || !to.Address.IsValid() {
			continue
		}
		route := &netlink.Route{Dst: ipNet(hostPrefix(to.Address)), Protocol: unix.RTPROT_STATIC}
		if h, reachable := firstHops[to.Name]; reachable {
			route.LinkIndex, route.Gw = indexes[h.near().Interface], h.far().addressLike(to.Address).AsSlice()
			if n.Address.BitLen() == to.Address.BitLen() {
				route.Src = n.Address.AsSlice() // Links' addresses are not routed, so no answer would find one.
			}
			err = handle.RouteReplace(route)
		} else if err = handle.RouteDel(route); errors.Is(err, unix.ESRCH) {
			err = nil
		}
		if err != nil {
			return fmt.Errorf("the route to %s: %w", to.Name, err)
		}
	}
	return nil
}

// routeSite gives a site its default routes and the addresses of its prefixes.
func (n node) routeSite(broken map[int]linkState) error {
	lo, err := netlink.LinkByName("lo")
	if err != nil {
		return err
	}
	// In each family the last route to be set stays: that over the first link that works.
	for _, u := range slices.Backward(n.Uplinks) {
		if broken[u.Cable] != "" {
			continue
		}
		eth, err := netlink.LinkByName(u.Interface)
		if err != nil {
			return err
		}
		for _, l := range u.Links {
			for _, route := range n.siteRoutes(l, lo.Attrs().Index, eth.Attrs().Index) {
				if err := netlink.RouteReplace(&route); err != nil {
					return fmt.Errorf("the route to %v: %w", route.Dst, err)
				}
			}
		}
	}
	return nil
}

// siteRoutes returns a site's routes in the family of one link, given the indexes of its interfaces.
func (n node) siteRoutes(l network.AccessLink, lo, out int) []netlink.Route {
	pe := l.Address.Addr()
	needsRoute := func(p netip.Prefix) bool {
		return p.Addr().Is4() == pe.Is4() && p != hostPrefix(pe) && p != hostPrefix(l.CE)
	}
	routes := []netlink.Route{{Dst: ipNet(netip.PrefixFrom(pe, 0).Masked()), LinkIndex: out, Gw: pe.AsSlice()}}
	// The local table is read first, so the exceptions to what a site owns have to be in it too.
	if covers(n.Owned, hostPrefix(pe)) {
		routes = append(routes, netlink.Route{Table: unix.RT_TABLE_LOCAL, Dst: ipNet(hostPrefix(pe)), LinkIndex: out, Scope: netlink.SCOPE_LINK})
	}
	for _, prefix := range n.Elsewhere {
		if needsRoute(prefix) {
			routes = append(routes, netlink.Route{Table: unix.RT_TABLE_LOCAL, Dst: ipNet(prefix), LinkIndex: out, Gw: pe.AsSlice()})
		}
	}
	for _, prefix := range n.Owned {
		if needsRoute(prefix) {
			routes = append(routes, netlink.Route{
				Table: unix.RT_TABLE_LOCAL, Type: unix.RTN_LOCAL, Dst: ipNet(prefix), LinkIndex: lo, Scope: netlink.SCOPE_HOST,
			})
		}
	}
	return routes
}
