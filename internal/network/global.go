package network

import (
	"maps"
	"net/netip"
	"slices"
)

// globalTable is the routing table that the provider's routers share with the
// sites that are in no VPN. No RD tells its addresses apart, so none may clash.
type globalTable struct {
	vpn      *VPN
	routers  []netip.Addr // sorted
	prefixes map[netip.Prefix]*Site
	links    []globalLink
}

type globalLink struct {
	at     place
	field  string
	subnet netip.Prefix
}

func (c *compiler) checkGlobalVPN(p place, vpn *VPN) {
	if c.global.vpn != nil {
		p.fault("global", "vpn %s is global too, and there is one global table: join the two", Quote(c.global.vpn.Name))
	} else {
		c.global = globalTable{vpn: vpn, routers: slices.SortedFunc(maps.Keys(c.routerAt), netip.Addr.Compare), prefixes: map[netip.Prefix]*Site{}}
	}
	p.notInGlobal("route_target", len(vpn.Spec.RouteTarget))
	p.notInGlobal("import_targets", len(vpn.Spec.ImportTargets))
	p.notInGlobal("export_targets", len(vpn.Spec.ExportTargets))
}

func (p place) notInGlobal(field string, length int) {
	if length > 0 {
		p.fault(field, "the global table has no RDs or route targets: remove %s", field)
	}
}

func (c *compiler) checkGlobalSite(p place, s *Site) {
	p.notInGlobal("rd", len(s.Spec.Rd))
	p.notInGlobal("import_targets", len(s.Spec.ImportTargets))
	p.notInGlobal("export_targets", len(s.Spec.ExportTargets))
	for i, l := range s.Links {
		if field := []string{"address", "address6"}[i]; l.Address.IsValid() && c.clearOfRouters(p, field, l.Address.Masked()) {
			c.global.links = append(c.global.links, globalLink{p, field, l.Address.Masked()})
		}
	}
	for i, prefix := range s.Prefixes {
		field := item("prefixes", i)
		if !prefix.IsValid() || !c.clearOfRouters(p, field, prefix) {
			continue
		}
		if other := claim(c.global.prefixes, prefix, s); other == s {
			p.fault(field, "prefix %v is listed twice: remove one", prefix)
		} else if other != nil {
			p.fault(field, "site %s also has prefix %v in the global table: remove one", Quote(other.Name), prefix)
		}
	}
}

// clearOfRouters keeps a customer from passing for one of the provider's routers.
func (c *compiler) clearOfRouters(p place, field string, prefix netip.Prefix) bool {
	routers := c.global.routers
	i, _ := slices.BinarySearchFunc(routers, prefix.Addr(), netip.Addr.Compare)
	if i < len(routers) && prefix.Contains(routers[i]) {
		p.fault(field, "%v covers %v, the address of router %s, in the global table: use other addresses, or put the site in a VPN",
			prefix, routers[i], Quote(c.routerAt[routers[i]].Name))
		return false
	}
	return true
}

// checkLinks refuses access links whose subnets overlap. In address order, a
// subnet that holds others comes just before the first of them.
func (g *globalTable) checkLinks() {
	slices.SortStableFunc(g.links, func(a, b globalLink) int { return a.subnet.Compare(b.subnet) })
	for i := 1; i < len(g.links); i++ {
		if l, other := g.links[i], g.links[i-1]; l.subnet.Overlaps(other.subnet) {
			l.at.fault(l.field, "its link's subnet %v overlaps %v of site %s in the global table: give each its own",
				l.subnet, other.subnet, Quote(other.at.name))
		}
	}
}
