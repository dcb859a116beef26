package lab

import (
	"errors"
	"fmt"
	"iter"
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
	// maxInterfaceName is the kernel's IFNAMSIZ, less the terminating zero.
	maxInterfaceName = 15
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

func newPlan(n *network.Network) (*plan, error) {
	switch {
	case len(n.Routers) == 0:
		return nil, errors.New("the network has no routers")
	case len(n.Routers) > maxRouters || len(n.Sites) > maxSites || len(n.Links) > maxLinks:
		return nil, fmt.Errorf("a lab holds at most %d routers, %d sites and %d links, and this network has %d, %d and %d",
			maxRouters, maxSites, maxLinks, len(n.Routers), len(n.Sites), len(n.Links))
	case n.Routers[Controller] != nil && n.Routers[Controller].Role == network.PE:
		return nil, fmt.Errorf("in a lab, %q names the controller: give the PE another name", Controller)
	}
	p := &plan{}
	hasIPv6 := false
	for _, router := range inNameOrder(n.Routers) {
		p.Nodes = append(p.Nodes, node{Name: router.Name, Role: router.Role.String(), Address: router.Address})
		hasIPv6 = hasIPv6 || router.Address.Is6()
	}

	names := interfaceNames{}
	sites := inNameOrder(n.Sites)
	for _, site := range sites {
		if site.Interface == "lo" {
			return nil, fmt.Errorf("site %q: in a lab, its interface cannot be lo: give it another", site.Name)
		}
		names[[2]string{site.Router.Name, site.Interface}] = true
	}
	subnets, err := linkSubnets(n)
	if err != nil {
		return nil, err
	}
	for i, link := range inNameOrder(n.Links) {
		if hasIPv6 && link.MTU < network.MinMTU6 {
			return nil, fmt.Errorf("link %q: its mtu is %d, and in a lab with IPv6 routers every link needs at least %d", link.Name, link.MTU, network.MinMTU6)
		}
		c := cable{Index: i, Name: link.Name, Metric: link.Metric, MTU: int(link.MTU)}
		v4, v6 := subnets[i], netip.MustParseAddr("fe80::1")
		for side, pair := range [2][2]string{{link.A, link.B}, {link.B, link.A}} {
			e := end{Node: pair[0], Interface: names.toward(pair[0], pair[1]), Addresses: []netip.Prefix{netip.PrefixFrom(v4, 31)}}
			if hasIPv6 {
				e.Addresses = append(e.Addresses, netip.PrefixFrom(v6, 64))
			}
			c.Ends[side], v4, v6 = e, v4.Next(), v6.Next()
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

// interfaceNames holds the pairs of router and interface that are taken.
type interfaceNames map[[2]string]bool

// toward names a router's interface after its neighbour, where that fits and is free.
func (taken interfaceNames) toward(router, neighbour string) string {
	name := "to-" + neighbour
	for i := 1; len(name) > maxInterfaceName || taken[[2]string{router, name}]; i++ {
		name = fmt.Sprintf("core%d", i)
	}
	taken[[2]string{router, name}] = true
	return name
}

// linkPools are where links get their addresses, the benchmarking range of RFC 2544 first.
var linkPools = []string{"198.18.0.0/15", "100.64.0.0/10", "169.254.0.0/16", "172.16.0.0/12", "10.0.0.0/8"}

// linkSubnets returns the first address of a /31 for each link, apart from every address in the network.
func linkSubnets(n *network.Network) ([]netip.Addr, error) {
	var used []netip.Prefix
	for _, router := range n.Routers {
		used = append(used, hostPrefix(router.Address))
	}
	for _, reflector := range n.BGP.Reflectors {
		used = append(used, hostPrefix(reflector))
	}
	for _, site := range n.Sites {
		for _, l := range site.Links {
			used = append(used, l.Address.Masked())
		}
		for _, prefix := range site.Prefixes {
			if prefix.Bits() >= 8 { // A default route, or half of one, would leave nothing.
				used = append(used, prefix)
			}
		}
	}
	var subnets []netip.Addr
	for _, text := range linkPools {
		pool := netip.MustParsePrefix(text)
		for block := range freeBlocks(pool, used) {
			for a := block.Addr(); block.Contains(a) && len(subnets) < len(n.Links); a = a.Next().Next() {
				subnets = append(subnets, a)
			}
			if len(subnets) == len(n.Links) {
				return subnets, nil
			}
		}
	}
	if len(subnets) < len(n.Links) {
		return nil, fmt.Errorf("the network leaves no addresses for the lab's links: keep part of %s free", linkPools[0])
	}
	return subnets, nil
}

// freeBlocks yields, in order, the parts of an IPv4 block, /31 or larger, that overlap nothing in use.
func freeBlocks(block netip.Prefix, used []netip.Prefix) iter.Seq[netip.Prefix] {
	return func(yield func(netip.Prefix) bool) {
		used := slices.DeleteFunc(slices.Clone(used), func(p netip.Prefix) bool { return !p.Overlaps(block) })
		if len(used) == 0 {
			yield(block)
			return
		}
		if block.Bits() == 31 || slices.ContainsFunc(used, func(p netip.Prefix) bool { return p.Bits() <= block.Bits() }) {
			return
		}
		upper := block.Addr().As4()
		upper[block.Bits()/8] |= 0x80 >> (block.Bits() % 8)
		for _, half := range []netip.Addr{block.Addr(), netip.AddrFrom4(upper)} {
			for free := range freeBlocks(netip.PrefixFrom(half, block.Bits()+1), used) {
				if !yield(free) {
					return
				}
			}
		}
	}
}

func hostPrefix(a netip.Addr) netip.Prefix { return netip.PrefixFrom(a, a.BitLen()) }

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

// daemons returns the names of the lab's processes: the controller, then each PE.
func (p *plan) daemons() []string {
	names := []string{Controller}
	for _, n := range p.Nodes {
		if n.Role == network.PE.String() {
			names = append(names, n.Name)
		}
	}
	return names
}
