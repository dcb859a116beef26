package signaling

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Config is a PE's part of the network.
type Config struct {
	Network *network.Network
	Router  *network.Router
	Tunnels []Tunnel // those that are up and start or end here, in name order
	// Secure returns the keys of the Core, a site or a peering, with their secrets.
	Secure func(port string, keys network.Integrity) softstate.Security
}

// Configure brings the node in line with a configuration, which the routing
// table must already reflect. The flows of a site or peering that goes, is
// attached differently or changes its mode, are torn down.
func (n *Node) Configure(c Config) {
	wanted := make(map[string]*network.Site, len(c.Router.Sites))
	for _, site := range c.Router.Sites {
		wanted[site.Name] = site
	}
	relays := false
	for _, g := range c.Router.Peerings {
		if g.Access != nil {
			wanted[g.Name], relays = g.Access, relays || g.Mode == network.Stateless
		}
	}
	n.closeSites(func(site *network.Site) bool {
		next := wanted[site.Name]
		return next == nil || next.Attachment() != site.Attachment() || next.Transparent != site.Transparent ||
			site.Peering != nil && next.Peering.Mode != site.Peering.Mode
	})
	n.net, n.self = c.Network, c.Router
	if n.core == nil {
		n.core = n.open(Core)
	}
	n.core.router = c.Router
	n.core.Configure(coreSettings(c))
	if relays {
		n.relayFrom(n.core)
	}
	for name, site := range wanted {
		if n.sites[name] == nil {
			n.sites[name] = n.open(name)
		}
		p := n.sites[name]
		p.router, p.site = c.Router, site
		if p.isSite() {
			p.Configure(siteSettings(c, p))
		} else if p.Configure(peeringSettings(c, site.Peering)); p.isStateless() {
			n.relayFrom(p)
		}
	}
	n.tunnels = n.tunnels.replacedBy(c.Router, c.Tunnels)
	n.reviewShares(false)
	n.scheduleSync()
	n.Reroute()
}

// SetTunnels replaces the configuration's tunnels.
func (n *Node) SetTunnels(up []Tunnel) {
	if next := n.tunnels.replacedBy(n.self, up); !maps.Equal(next.byName, n.tunnels.byName) {
		n.tunnels = next
		n.reviewShares(false)
		n.Reroute()
	} else {
		n.tunnels.incoming = next.incoming
	}
}

func (n *Node) open(name string) *port {
	p := &port{node: n}
	p.Link = n.layer.Open(name, func(a *softstate.Arrival) { n.receive(arrival{a, p, n}) })
	return p
}

func (n *Node) relayFrom(p *port) {
	p.Relay = func(a *softstate.Arrival) (softstate.Envelope, bool) { return n.relay(arrival{a, p, n}) }
}

func (n *Node) closeSites(goes func(*network.Site) bool) {
	gone := make(map[*port]bool)
	for name, p := range n.sites {
		if goes(p.site) {
			gone[p] = true
			delete(n.sites, name)
		}
	}
	if len(gone) == 0 {
		return
	}
	for _, p := range n.pathsWhere(func(p *path) bool { return gone[p.in] || p.session != nil && gone[p.session.out] }) {
		switch {
		case !n.alive(p):
		case gone[p.in]:
			n.deletePath(p)
		default:
			n.strand(p, errNoRoute)
		}
	}
	for p := range gone {
		p.Close()
	}
}

func coreSettings(c Config) softstate.Settings {
	rsvp := c.Network.RSVP
	s := softstate.Settings{Addresses: []netip.Addr{c.Router.Address}, Labelled: true, Refresh: rsvp.Refresh, Security: c.Secure(Core, rsvp.Integrity)}
	if rsvp.RefreshReduction {
		s.Reduction = softstate.IfAccepted
	}
	for _, r := range c.Network.Routers {
		if r.Role == network.PE && r.Name != c.Router.Name {
			s.Security.Peers = append(s.Security.Peers, r.Address)
		}
	}
	slices.SortFunc(s.Security.Peers, netip.Addr.Compare)
	return s
}

func siteSettings(c Config, p *port) softstate.Settings {
	s := softstate.Settings{
		Off: p.site.Transparent, Admits: p.owns, Refresh: c.Network.RSVP.Refresh, Rate: p.site.Limits.Rate, Security: c.Secure(p.site.Name, p.site.Integrity),
	}
	if c.Network.RSVP.RefreshReduction {
		s.Reduction = softstate.IfOffered
	}
	for _, link := range p.site.Links {
		s.Addresses = append(s.Addresses, link.Address.Addr())
	}
	return s
}

// pathsWhere returns some Path states, oldest first, so that what is done to them has a fixed order.
func (n *Node) pathsWhere(keep func(*path) bool) []*path {
	var found []*path
	for p := range n.paths.all() {
		if keep(p) {
			found = append(found, p)
		}
	}
	slices.SortFunc(found, func(a, b *path) int { return cmp.Compare(a.serial, b.serial) })
	return found
}

// alive reports whether Path state that was collected earlier has not gone with another meanwhile.
func (n *Node) alive(p *path) bool { return n.paths.get(p.key()) == p }
