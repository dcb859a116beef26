package lab

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Every router holds a route to every other, and every node is a namespace.
const (
	maxRouters = 1000
	maxSites   = 2000
	maxLinks   = 10_000
)

const (
	roleSite      = "site"
	siteInterface = "eth0"
	// headroom is what a backbone link carries above its mtu: a tunnel's labels with
	// two beneath them, and the UDP and IPv6 headers of MPLS-in-UDP (RFC 7510 §3).
	headroom = (network.MaxLabels+2)*4 + 8 + 40
	// maxVethMTU is the kernel's ETH_MAX_MTU.
	maxVethMTU = 65535
)

// plan is a lab on paper: all that is needed to build, change and show it.
type plan struct {
	Listen     string
	SecretsDir string
	Nodes      []node
	Cables     []cable
}

// node is a router or a site, and has a namespace.
type node struct {
	Name    string
	Role    string
	Address netip.Addr // A router's loopback.
	Agent   bool

	// A site has a link in each of its families, owns prefixes, and leaves to others the parts of them that lie elsewhere.
	Links     []network.AccessLink
	Owned     []netip.Prefix
	Elsewhere []netip.Prefix
}

// cable is a veth pair from each end to a bridge between them.
type cable struct {
	Index  int
	Name   string
	Access bool // From a PE, the first end, to a site.
	Metric uint32
	MTU    int
	Ends   [2]end
}

type end struct {
	Node      string
	Interface string
	Addresses []netip.Prefix // The first of each family is the one to route to.
}

func (c cable) bridge() string       { return fmt.Sprintf("br%d", c.Index) }
func (c cable) port(side int) string { return fmt.Sprintf("br%d%c", c.Index, 'a'+side) }

// portIndex is above any interface index of a router or site. Linux tells of a lost
// carrier at once only if a veth's index differs from its peer's, and else within a second.
func (c cable) portIndex(side int) int { return 100_000 + 2*c.Index + side }

// mac is locally administered, and the same each time that a file comes up.
func (c cable) mac(side int) net.HardwareAddr {
	return net.HardwareAddr{0x02, 0, 0, byte(c.Index >> 8), byte(c.Index), byte(0xa + side)}
}

// addressLike returns the end's address in the family of another.
func (e end) addressLike(other netip.Addr) netip.Addr {
	for _, prefix := range e.Addresses {
		if prefix.Addr().Is4() == other.Is4() {
			return prefix.Addr()
		}
	}
	return netip.Addr{}
}

func inNameOrder[T any](objects map[string]T) []T {
	sorted := make([]T, 0, len(objects))
	for _, name := range slices.Sorted(maps.Keys(objects)) {
		sorted = append(sorted, objects[name])
	}
	return sorted
}

func newPlan(n *network.Network, noAgent []string) (*plan, error) {
	switch {
	case len(n.Routers) == 0:
		return nil, errors.New("the network has no routers")
	case len(n.Routers) > maxRouters || len(n.Sites) > maxSites || len(n.Links) > maxLinks:
		return nil, fmt.Errorf("a lab holds at most %d routers, %d sites and %d links, and this network has %d, %d and %d",
			maxRouters, maxSites, maxLinks, len(n.Routers), len(n.Sites), len(n.Links))
	case n.Routers[Controller] != nil && !slices.Contains(noAgent, Controller):
		return nil, fmt.Errorf("in a lab, %q names the controller: give the router another name", Controller)
	}
	for _, name := range noAgent {
		if n.Routers[name] == nil {
			return nil, fmt.Errorf("--no-agent: the network has no router %s%s", network.Quote(name), network.Suggest(name, maps.Keys(n.Routers)))
		}
	}
	p := &plan{}
	hasIPv6 := false
	for _, router := range inNameOrder(n.Routers) {
		p.Nodes = append(p.Nodes, node{Name: router.Name, Role: router.Role.String(), Address: router.Address, Agent: !slices.Contains(noAgent, router.Name)})
		hasIPv6 = hasIPv6 || router.Address.Is6()
	}

	sites := inNameOrder(n.Sites)
	for _, site := range sites {
		if site.Interface == "lo" {
			return nil, fmt.Errorf("site %q: in a lab, its interface cannot be lo: give it another", site.Name)
		}
	}
	subnets, err := linkSubnets(n)
	if err != nil {
		return nil, err
	}
	for i, link := range inNameOrder(n.Links) {
		ipv6 := hasIPv6 || n.SignalsIPv6(link)
		if ipv6 && link.MTU < network.MinMTU6 {
			return nil, fmt.Errorf("link %q: its mtu is %d, and in a lab with IPv6 routers every link needs at least %d", link.Name, link.MTU, network.MinMTU6)
		}
		c := cable{Index: i, Name: link.Name, Metric: link.Metric, MTU: min(int(link.MTU)+headroom, maxVethMTU)}
		for side, addresses := range linkAddresses(link, subnets[i], ipv6) {
			e := link.Ends[side]
			if e.Interface == "lo" {
				return nil, fmt.Errorf("link %q: in a lab, its interface cannot be lo: give it another", link.Name)
			}
			c.Ends[side] = end{Node: e.Router.Name, Interface: e.Interface, Addresses: addresses}
		}
		if slices.ContainsFunc(c.Ends[0].Addresses, func(a netip.Prefix) bool { return slices.Contains(c.Ends[1].Addresses, a) }) {
			return nil, fmt.Errorf("link %q: the lab would give its other end the address that it states: state both a_address and b_address", link.Name)
		}
		p.Cables = append(p.Cables, c)
	}

	for _, site := range sites {
		p.Nodes = append(p.Nodes, node{Name: site.Name, Role: roleSite, Links: site.Links, Owned: site.Prefixes, Elsewhere: elsewhere(site, sites)})
		p.Cables = append(p.Cables, cable{Index: len(p.Cables), Name: site.Name, Access: true, MTU: int(site.MTU), Ends: [2]end{
			{Node: site.Router.Name, Interface: site.Interface},
			{Node: site.Name, Interface: siteInterface, Addresses: ceAddresses(site)},
		}})
	}
	return p, nil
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
		for _, prefix := range other.Prefixes {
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

// checkNode returns an error unless there is a router or site of a name.
func (p *plan) checkNode(name string) error {
	var names []string
	for _, n := range p.Nodes {
		if n.Name == name {
			return nil
		}
		names = append(names, n.Name)
	}
	return fmt.Errorf("the lab has no router or site %s%s", network.Quote(name), network.Suggest(name, slices.Values(names)))
}

// cables returns the cables that a wire selects, at least one.
func (p *plan) cables(w Wire) ([]cable, error) {
	for _, name := range []string{w.A, w.B} {
		if err := p.checkNode(name); err != nil {
			return nil, err
		}
	}
	var found []cable
	var names []string
	for _, c := range p.Cables {
		if a, b := c.Ends[0].Node, c.Ends[1].Node; a == w.A && b == w.B || a == w.B && b == w.A {
			names = append(names, c.Name)
			if w.Link == "" || w.Link == c.Name {
				found = append(found, c)
			}
		}
	}
	switch {
	case len(names) == 0:
		return nil, fmt.Errorf(`no link joins %s and %s: "trunkline lab status" lists the links`, w.A, w.B)
	case len(found) == 0:
		return nil, fmt.Errorf("no link %s joins %s and %s: use one of: %s", network.Quote(w.Link), w.A, w.B, strings.Join(names, ", "))
	}
	return found, nil
}

// daemons returns the names of the lab's processes: the controller, the PEs' agents, and then the others.
func (p *plan) daemons() []string {
	names := []string{Controller}
	for _, role := range []network.Role{network.PE, network.P} {
		for _, n := range p.Nodes {
			if n.Agent && n.Role == role.String() {
				names = append(names, n.Name)
			}
		}
	}
	return names
}
