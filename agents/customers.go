package agents

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/fib"
	"github.com/trunkline-sdn/trunkline/agents/internal/ports"
	"github.com/trunkline-sdn/trunkline/agents/internal/routing"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A customer is a site's BGP: a session over each of its links, and what they have brought.
type customer struct {
	attachment network.Attachment
	settings   customerSettings
	sessions   []ceSession
	announced  map[netip.Prefix][]uint32
	// heard means that a session was up at the last look.
	heard bool
	err   error
}

// customerSettings is all that the sessions are configured from, beside the attachment.
type customerSettings struct {
	port     ports.BGPSite
	session  network.Session
	password routing.Password
	holdTime time.Duration
}

type ceSession struct {
	*routing.Speaker
	link network.AccessLink
}

// sites returns the router's sites as the routing table is to have them now.
func (a *agent) sites() []vrf.Site {
	sites := vrf.SitesOf(a.self)
	for i, site := range a.self.Sites {
		up, known := a.carriers[site.Interface]
		if sites[i].Down = known && !up; a.customers[site.Name] != nil {
			sites[i].Announced = a.customers[site.Name].announced
		}
	}
	return sites
}

// dismissCustomers ends the BGP of sites that have gone or are attached differently, while their ports are still open.
func (a *agent) dismissCustomers() {
	wanted := make(map[string]*network.Site)
	for _, site := range a.self.Sites {
		wanted[site.Name] = site
	}
	for name, c := range a.customers {
		if site := wanted[name]; site == nil || site.BGP == nil || site.Attachment() != c.attachment {
			c.close()
			delete(a.customers, name)
		}
	}
}

func (c *customer) close() {
	for _, s := range c.sessions {
		s.Leave()
	}
	c.sessions, c.settings = nil, customerSettings{}
}

// serveCustomers brings the sites' BGP in line with the configuration, the secrets and the ports.
func (a *agent) serveCustomers() {
	if a.self == nil {
		return
	}
	for _, site := range a.self.Sites {
		if site.BGP == nil {
			continue
		}
		if a.customers[site.Name] == nil {
			a.customers[site.Name] = &customer{attachment: site.Attachment(), announced: make(map[netip.Prefix][]uint32)}
		}
		c := a.customers[site.Name]
		settings, err := a.settingsOf(site)
		if err == nil && c.err == nil && settings == c.settings {
			continue
		}
		if err != nil || settings.port != c.settings.port {
			if c.close(); len(c.announced) > 0 {
				clear(c.announced)
				a.resetSites()
			}
		}
		if err == nil {
			err = a.configureCustomer(c, site, settings)
		}
		if err != nil && c.err == nil {
			a.log.Error("a site's BGP is not running; trying again", zap.String("site", site.Name), zap.Error(err))
		}
		c.err = err
	}
}

func (a *agent) settingsOf(site *network.Site) (s customerSettings, err error) {
	s = customerSettings{session: *site.BGP, holdTime: a.net.BGP.HoldTime}
	switch {
	case a.loopback != nil:
		return s, errors.New("a link over loopback carries only RSVP: list the site's prefixes, or use real interfaces")
	case !a.sockets.isOpen(site.Name):
		return s, errors.New("its interface is not open")
	}
	s.port = a.sockets.byName[site.Name].port.(ports.BGPSite)
	s.password, err = a.secrets.password(site.BGP.SecretFile)
	return s, err
}

func (a *agent) configureCustomer(c *customer, site *network.Site, s customerSettings) (err error) {
	for _, link := range site.Links[len(c.sessions):] {
		c.sessions = append(c.sessions, ceSession{a.bgp.Sibling(a.log.Named("bgp").With(zap.String("site", site.Name))), link})
	}
	c.settings = s
	for _, session := range c.sessions {
		own, ce := session.link.Address.Addr(), session.link.CE
		err = errors.Join(err, session.Configure(routing.Config{
			Address: own, ASN: a.self.ASN, HoldTime: s.holdTime, Listen: netip.AddrPortFrom(own, bgpPort), Plain: true, Within: s.port.Within,
			Peers: []routing.Peer{{
				Address: ce, Endpoint: netip.AddrPortFrom(ce, bgpPort), ASN: s.session.ASN, MaxPrefixes: s.session.MaxPrefixes, Secret: s.password,
			}},
		}))
	}
	if err != nil {
		return err
	}
	return a.tellCustomer(site.Name)
}

// hearCustomers takes what the CEs have announced and withdrawn.
func (a *agent) hearCustomers() {
	changed := false
	for name, c := range a.customers {
		heard := false
		for _, s := range c.sessions {
			heard = heard || s.Peers()[s.link.CE].Established
			for _, u := range s.Take() {
				if changed = true; len(u.Routes) == 0 {
					delete(c.announced, u.Prefix)
				} else {
					c.announced[u.Prefix] = u.Routes[0].ASPath
				}
			}
		}
		// With listed prefixes, the site is still there without BGP.
		if c.heard && !heard && len(a.net.Sites[name].Prefixes) == 0 {
			a.node.LoseSite(name)
		}
		c.heard = heard
	}
	if changed {
		a.resetSites()
	}
}

// tellCustomers sends each CE the routes that its site imports.
func (a *agent) tellCustomers() {
	for name, c := range a.customers {
		if c.err == nil {
			c.err = a.tellCustomer(name)
		}
	}
}

func (a *agent) tellCustomer(name string) (err error) {
	site := a.net.Sites[name]
	routes := slices.DeleteFunc(slices.Collect(maps.Values(a.routes.Routes(name))), func(r vrf.Route) bool { return r.Site == name || site.OnLink(r.Prefix) })
	for _, s := range a.customers[name].sessions {
		err = errors.Join(err, s.Advertise(routes))
	}
	return err
}

// setSiteCarrier follows the state of an interface, if it is a site's.
func (a *agent) setSiteCarrier(iface string, up bool) {
	i := slices.IndexFunc(a.self.Sites, func(s *network.Site) bool { return s.Interface == iface })
	if was, known := a.carriers[iface]; i < 0 || up == (was || !known) {
		return
	}
	name := a.self.Sites[i].Name
	a.log.Info("a site's carrier has changed", zap.String("site", name), zap.Bool("up", up))
	if a.carriers[iface] = up; !up {
		a.node.LoseSite(name)
	}
	if c := a.customers[name]; c != nil && !up {
		for _, s := range c.sessions {
			s.Drop(s.link.CE, "the link lost its carrier")
		}
	}
	a.resetSites()
}

// resetSites carries a change of the sites' own routes to all that rests on them.
func (a *agent) resetSites() {
	a.routes.SetSites(a.self.Address, a.sites())
	a.node.Reroute()
	a.forwarding.do((*fib.FIB).SetRoutes)
	a.configureBGP()
	a.tellCustomers()
}

func (a *agent) reportCustomers(report *pb.AgentReport) {
	for _, name := range slices.Sorted(maps.Keys(a.customers)) {
		c := a.customers[name]
		if c.err != nil {
			report.Problems = append(report.Problems, fmt.Sprintf("BGP with site %s: %v", name, c.err))
		}
		for i, link := range a.net.Sites[name].Links {
			var state routing.PeerState
			if i < len(c.sessions) {
				state = c.sessions[i].Peers()[link.CE]
			}
			if c.err != nil && !state.Established {
				state.Error = c.err.Error()
			}
			report.BgpPeers = append(report.BgpPeers, &pb.BgpPeerReport{
				Site: name, Address: link.CE.String(), Established: state.Established, Prefixes: uint32(state.Prefixes), Error: state.Error,
			})
		}
	}
}
