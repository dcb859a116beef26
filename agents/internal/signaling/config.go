package signaling

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Config is a PE's part of the network.
type Config struct {
	Router  *network.Router
	RSVP    network.RSVP
	Tunnels []Tunnel // those that start here and are up, in order of preference
}

// Tunnel is a TE tunnel that this PE heads.
type Tunnel struct {
	Name string
	ID   uint32
	Tail netip.Addr
}

// Configure brings the node in line with a configuration, which the routing
// table must already reflect. The flows of a site that goes, or is attached
// differently, are torn down.
func (n *Node) Configure(c Config) {
	wanted := make(map[string]*network.Site, len(c.Router.Sites))
	for _, site := range c.Router.Sites {
		wanted[site.Name] = site
	}
	gone := make(map[*port]bool)
	for name, p := range n.sites {
		if site := wanted[name]; site == nil || site.Attachment() != p.site.Attachment() {
			gone[p] = true
			delete(n.sites, name)
		}
	}
	for _, p := range n.pathsWhere(func(p *path) bool { return gone[p.in] || p.session != nil && gone[p.session.out] }) {
		if gone[p.in] {
			n.deletePath(p)
		} else {
			n.strand(p, errNoRoute)
		}
	}

	n.address, n.refresh = c.Router.Address, c.RSVP.Refresh
	for name, site := range wanted {
		if n.sites[name] == nil {
			n.sites[name] = &port{}
		}
		n.sites[name].site = site
	}
	n.tunnels = make(map[netip.Addr][]Tunnel)
	for _, t := range c.Tunnels {
		n.tunnels[t.Tail] = append(n.tunnels[t.Tail], t)
	}
	n.scheduleSync()
	n.Reroute()
}

// pathsWhere returns some Path states, oldest first, so that what is done to them has a fixed order.
func (n *Node) pathsWhere(keep func(*path) bool) []*path {
	var found []*path
	for p := range maps.Values(n.paths) {
		if keep(p) {
			found = append(found, p)
		}
	}
	slices.SortFunc(found, func(a, b *path) int { return cmp.Compare(a.serial, b.serial) })
	return found
}
