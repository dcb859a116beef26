package lab

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// uplink is one of a site's access links. It has addresses in each of its families.
type uplink struct {
	// Site is its name in the network.
	Site      string
	Cable     int
	Interface string
	Links     []network.AccessLink
}

// addSites lays the access links, and the links between ASBRs that the network states as sites
// or option B peerings. Where the far end is not in the network, it gets a namespace to stand in.
func (p *plan) addSites(n *network.Network) error {
	all, mirrors := inNameOrder(n.Sites), n.Mirrors()
	customers := slices.DeleteFunc(slices.Clone(all), func(s *network.Site) bool { return mirrors[s] != nil })
	backups := map[string][]*network.Site{}
	for _, site := range customers {
		if first := n.Sites[site.Spec.GetBackupFor()]; first != nil && first != site && mirrors[first] == nil {
			backups[first.Name] = append(backups[first.Name], site)
		}
	}
	for _, site := range all {
		switch other := mirrors[site]; {
		case site.Interface == "lo":
			return fmt.Errorf("site %q: in a lab, its interface cannot be lo: give it another", site.Name)
		case other != nil && site.Name < other.Name:
			p.addCable(site, providerEnd(other), max(site.MTU, other.MTU))
		case other == nil && !slices.Contains(backups[site.Spec.GetBackupFor()], site):
			p.addCE(append([]*network.Site{site}, backups[site.Name]...), customers)
		}
	}
	return nil
}

// addCE adds a site's namespace, with an interface for each of its access links.
func (p *plan) addCE(links, customers []*network.Site) {
	ce := node{Name: links[0].Name, Role: roleSite, ASN: links[0].Router.ASN}
	for i, site := range links {
		u := uplink{Site: site.Name, Cable: len(p.Cables), Interface: fmt.Sprintf("eth%d", i), Links: site.Links}
		ce.Uplinks, ce.Owned = append(ce.Uplinks, u), append(ce.Owned, site.Prefixes...)
		ce.Elsewhere = append(ce.Elsewhere, elsewhere(site, customers)...)
		p.addCable(site, end{Node: ce.Name, Interface: u.Interface, Addresses: ceAddresses(site)}, site.MTU)
	}
	ce.Elsewhere = slices.DeleteFunc(ce.Elsewhere, func(prefix netip.Prefix) bool {
		return slices.Contains(ce.Owned, prefix) || slices.ContainsFunc(links, func(s *network.Site) bool { return s.OnLink(prefix) })
	})
	p.Nodes = append(p.Nodes, ce)
}

func (p *plan) addCable(site *network.Site, far end, mtu uint32) {
	c := cable{Index: len(p.Cables), Name: site.Name, Access: true, MTU: int(mtu), Ends: [2]end{providerEnd(site), far}}
	if site.Peering != nil {
		c.MTU = min(c.MTU+headroom, maxVethMTU)
	}
	p.Cables = append(p.Cables, c)
}

// providerEnd is a PE's end of an access link. Only on that of a peering has the kernel an address.
func providerEnd(site *network.Site) end {
	e := end{Node: site.Router.Name, Interface: site.Interface}
	if site.Peering != nil {
		e.Addresses = []netip.Prefix{site.Links[0].Address}
	}
	return e
}

func ceAddresses(site *network.Site) []netip.Prefix {
	var addresses []netip.Prefix
	for _, l := range site.Links {
		addresses = append(addresses, netip.PrefixFrom(l.CE, l.Address.Bits()))
		if l.CE.Is6() {
			// Without it Linux cannot solicit the PE for a packet from one of the site's prefixes.
			addresses = append(addresses, netip.MustParsePrefix("fe80::ce/64"))
		}
	}
	return addresses
}

// elsewhere returns the prefixes that lie inside a site's own but belong to a
// site that it exchanges routes with: at a hub with 0.0.0.0/0, its spokes'.
func elsewhere(site *network.Site, all []*network.Site) []netip.Prefix {
	var found []netip.Prefix
	for _, other := range all {
		if other == site || !site.Imports(other) && !other.Imports(site) {
			continue
		}
		for _, prefix := range other.Routes() {
			if covers(site.Prefixes, prefix) && !slices.Contains(site.Prefixes, prefix) && !slices.Contains(found, prefix) {
				found = append(found, prefix)
			}
		}
	}
	return found
}

func covers(prefixes []netip.Prefix, inner netip.Prefix) bool {
	return slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Bits() <= inner.Bits() && p.Contains(inner.Addr()) })
}
