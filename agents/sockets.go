package agents

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/inbox"
	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	"github.com/trunkline-sdn/trunkline/agents/internal/ports"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// sockets keeps a port open for the core, and for each site, option B peering and backbone link.
type sockets struct {
	log      *zap.Logger
	loopback *Loopback
	inbox    *inbox.Inbox
	byName   map[string]*socket
	guard    guard
}

type socket struct {
	wiring
	open    func(ports.Deliver) (ports.Port, error)
	link    string // for a backbone link
	peering bool
	wire    lsp.Wire
	port    ports.Port // nil while it cannot be opened
	err     error
	// warned is when a failure to send was last logged.
	warned time.Time
}

// wiring is all that a port is opened from. When it changes, the port is opened anew.
type wiring struct {
	loopback   netip.Addr
	attachment network.Attachment
	iface      string
	ends       ports.Ends
	bgp        bool
}

func newSockets(log *zap.Logger, loopback *Loopback, box *inbox.Inbox) *sockets {
	return &sockets{log: log, loopback: loopback, inbox: box, byName: make(map[string]*socket), guard: noGuard{}}
}

// want opens the ports of a router, and closes all others. With nil it closes all.
func (s *sockets) want(net *network.Network, router *network.Router) {
	wanted := make(map[string]*socket)
	if router != nil {
		if router.Role == network.PE || router.Depth > 0 { // outer tunnels end there too
			wanted[signaling.Core] = s.core(router)
		}
		for _, site := range router.Sites {
			wanted[site.Name] = s.site(site)
		}
		for _, g := range router.Peerings {
			if g.Option == network.OptionB && s.loopback == nil {
				wanted[g.Name] = peeringSocket(g)
			}
		}
		for _, link := range router.Links {
			wanted[lsp.Port(link.Name)] = s.link(link, router, net.SignalsIPv6(link))
		}
	}
	for name, old := range s.byName {
		if next := wanted[name]; next != nil && next.wiring == old.wiring {
			wanted[name] = old
		} else if old.port != nil {
			_ = old.port.Close()
			s.inbox.Forget(name)
		}
	}
	s.byName = wanted
	s.mend()
}

// mend opens the ports that are missing or have died. It reports whether the wires have changed.
func (s *sockets) mend() (rewired bool) {
	for name, sock := range s.byName {
		if sock.port != nil {
			if sock.port.Err() == nil {
				continue
			}
			s.log.Warn("a port has died", zap.String("port", sock.describe(name)), zap.Error(sock.port.Err()))
			_ = sock.port.Close()
		}
		was := sock.wire
		port, err := sock.open(func(packet rsvp.Packet) { s.inbox.Put(name, packet) })
		if err != nil {
			if sock.err == nil {
				s.log.Error("a port cannot be opened; trying again", zap.String("port", sock.describe(name)), zap.Error(err))
			}
			port = nil
		}
		sock.port, sock.err, rewired = port, err, rewired || sock.wire != was
	}
	return rewired
}

func (s *sockets) core(router *network.Router) *socket {
	return &socket{wiring: wiring{loopback: router.Address}, open: func(deliver ports.Deliver) (ports.Port, error) {
		if s.loopback != nil {
			return ports.OpenCoreUDP(router.Address, s.loopback.Routers, deliver)
		}
		return ports.OpenCore(router.Address, deliver)
	}}
}

func (s *sockets) site(site *network.Site) *socket {
	return &socket{wiring: wiring{attachment: site.Attachment(), bgp: site.BGP != nil}, open: func(deliver ports.Deliver) (ports.Port, error) {
		if s.loopback != nil {
			return ports.OpenSiteUDP(s.loopback.Sites[site.Name], deliver)
		}
		var links []ports.Link
		for _, l := range site.Links {
			links = append(links, ports.Link(l))
		}
		if site.BGP != nil {
			return ports.OpenBGPSite(site.Interface, links, deliver)
		}
		return ports.OpenSite(site.Interface, links, deliver)
	}}
}

func peeringSocket(g *network.Peering) *socket {
	w := wiring{iface: g.Access.Interface, ends: ports.Ends{IPv6: g.Local.Is6(), Own: g.Local, Neighbour: g.Peer}}
	return &socket{wiring: w, peering: true, open: func(deliver ports.Deliver) (ports.Port, error) {
		port, _, err := ports.OpenLink(w.iface, w.ends, deliver)
		return port, err
	}}
}

// A link over loopback has these addresses at its routers a and b, unless the network states others.
var loopbackEnds = map[bool][2]netip.Addr{
	false: {netip.MustParseAddr("169.254.1.0"), netip.MustParseAddr("169.254.1.1")},
	true:  {netip.MustParseAddr("fe80::1"), netip.MustParseAddr("fe80::2")},
}

// link's wire outlasts its port: an interface that is gone counts as a link without carrier.
func (s *sockets) link(link *network.Link, router *network.Router, ipv6 bool) *socket {
	near, far := link.EndsFrom(router.Name)
	sock := &socket{link: link.Name, wiring: wiring{iface: near.Interface, ends: ports.Ends{IPv6: ipv6, Own: near.Address, Neighbour: far.Address}}}
	sock.open = func(deliver ports.Deliver) (port ports.Port, err error) {
		ends := sock.ends
		if s.loopback == nil {
			port, ends, err = ports.OpenLink(sock.iface, ends, deliver)
		} else {
			own, endpoints := slices.Index(link.Ends[:], near), s.loopback.Links[link.Name]
			ends.Own, ends.Neighbour = cmp.Or(ends.Own, loopbackEnds[ipv6][own]), cmp.Or(ends.Neighbour, loopbackEnds[ipv6][1-own])
			port, err = ports.OpenLinkUDP(endpoints[own], endpoints[1-own], deliver)
		}
		if err == nil {
			sock.wire = lsp.Wire{Own: ends.Own, Neighbour: ends.Neighbour}
		}
		return port, err
	}
	return sock
}

// wires returns the addresses of each backbone link whose port has been opened.
func (s *sockets) wires() map[string]lsp.Wire {
	wires := make(map[string]lsp.Wire)
	for _, sock := range s.byName {
		if sock.wire.Own.IsValid() {
			wires[sock.link] = sock.wire
		}
	}
	return wires
}

// send loses what it cannot send, as a link would. RSVP's refreshes make up for it.
func (s *sockets) send(name string, packet rsvp.Packet) {
	if !s.isOpen(name) {
		return
	}
	sock := s.byName[name]
	if err := sock.port.Send(packet); err != nil && time.Since(sock.warned) >= upkeepPeriod {
		sock.warned = time.Now()
		s.log.Warn("a packet was not sent", zap.String("port", sock.describe(name)), zap.Stringer("to", packet.Dst), zap.Error(err))
	}
}

func (s *sockets) isOpen(name string) bool {
	sock := s.byName[name]
	return sock != nil && sock.port != nil
}

func (s *sockets) problems() []string {
	problems := s.guard.Problems()
	for _, name := range slices.Sorted(maps.Keys(s.byName)) {
		if err := s.byName[name].err; err != nil {
			problems = append(problems, fmt.Sprintf("%s: %v", s.byName[name].describe(name), err))
		}
	}
	return problems
}

// allLinks stands for the ports of all backbone links, which share their keys.
var allLinks = lsp.Port("")

func (sock *socket) describe(name string) string {
	if sock.peering {
		return "peering " + name
	}
	return describePort(name)
}

func describePort(name string) string {
	switch link, isLink := strings.CutPrefix(name, allLinks); {
	case name == signaling.Core:
		return "the backbone"
	case name == allLinks:
		return "the backbone's links"
	case isLink:
		return "link " + link
	}
	return "site " + name
}
