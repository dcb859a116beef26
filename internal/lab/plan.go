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
	roleSite = "site"
	// headroom is what a backbone link carries above its mtu: a tunnel's labels with
	// two beneath them, and the UDP and IPv6 headers of MPLS-in-UDP (RFC 7510 §3).
	headroom = (network.MaxLabels+2)*4 + 8 + 40
	// maxVethMTU is the kernel's ETH_MAX_MTU.
	maxVethMTU = 65535
)

// plan is a lab on paper: all that is needed to build, change and show it.
type plan struct {
	Controllers []controller
	SecretsDir  string
	Allow       []string // the daemons' --allow
	SudoUID     string   // who brought the lab up through sudo, if anybody did
	Nodes       []node
	Cables      []cable
}

// node is a router or a site, and has a namespace.
type node struct {
	Name    string
	Role    string
	Address netip.Addr // A router's loopback.
	ASN     uint32     // 0 if it is not known.
	Agent   bool

	// A site has access links, the one that it prefers first, owns prefixes, and leaves to others the parts of them that lie elsewhere.
	Uplinks   []uplink
	Owned     []netip.Prefix
	Elsewhere []netip.Prefix
}

// cable is a veth pair from each end to a bridge between them.
type cable struct {
	Index  int
	Name   string
	Access bool // From a PE, the first end, to a site or, by option A or B, to another AS.
	// Border is set on a backbone link between two ASes, and OptionC if a peering runs on it.
	Border, OptionC bool
	Metric          uint32
	MTU             int
	Ends            [2]end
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
	p := &plan{Controllers: []controller{{Name: Controller}}}
	hasIPv6, member := false, n.Membership()
	for _, router := range inNameOrder(n.Routers) {
		p.Nodes = append(p.Nodes, node{
			Name: router.Name, Role: router.Role.String(), Address: router.Address, ASN: member[router.Name],
			Agent: !router.Foreign && !slices.Contains(noAgent, router.Name),
		})
		hasIPv6 = hasIPv6 || router.Address.Is6()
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
		c.Border = member[link.A] != member[link.B] && member[link.A] != 0 && member[link.B] != 0
		c.OptionC = slices.ContainsFunc(slices.Concat(link.Ends[0].Router.Peerings, link.Ends[1].Router.Peerings), func(g *network.Peering) bool { return g.Link == link })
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

	return p, p.addSites(n)
}

// node returns the router or site of a name. A backup link's name stands for the site that it leads to.
func (p *plan) node(name string) (node, error) {
	var names []string
	for _, n := range p.Nodes {
		if n.Name == name || slices.ContainsFunc(n.Uplinks, func(u uplink) bool { return u.Site == name }) {
			return n, nil
		}
		names = append(names, n.Name)
	}
	return node{}, fmt.Errorf("the lab has no router or site %s%s", network.Quote(name), network.Suggest(name, slices.Values(names)))
}

// cables returns the cables that a wire selects, at least one.
func (p *plan) cables(w Wire) ([]cable, error) {
	for _, name := range []*string{&w.A, &w.B} {
		n, err := p.node(*name)
		if err != nil {
			return nil, err
		}
		*name = n.Name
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

// daemons returns the names of the lab's processes: the controllers, the PEs' agents, and then the others.
func (p *plan) daemons() []string {
	var names []string
	for _, c := range p.Controllers {
		if !c.External {
			names = append(names, c.Name)
		}
	}
	for _, role := range []network.Role{network.PE, network.P} {
		for _, n := range p.Nodes {
			if n.Agent && n.Role == role.String() {
				names = append(names, n.Name)
			}
		}
	}
	return names
}
