package network

import (
	"math"
	"net/netip"
	"slices"

	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// MaxPeerings is how many peerings one network may hold.
const MaxPeerings = 10_000

const defaultSitePrefixes, defaultPeerPrefixes, maxPrefixes = 1000, 100_000, 10_000_000

// Option is what a peering carries (RFC 4364 §10).
type Option uint8

// The options.
const (
	// OptionB carries VPN routes between two ASBRs.
	OptionB Option = iota + 1
	// OptionC carries the loopbacks of PEs between two ASBRs.
	OptionC
	// Multihop carries a PE's own VPN routes to another AS, in option C.
	Multihop
)

// Mode is what an option B ASBR does with RSVP (RFC 6016 §5.2).
type Mode uint8

// The modes.
const (
	Admitting Mode = iota
	Stateful
	Stateless
)

// Session is an eBGP session.
type Session struct {
	Peer        netip.Addr
	ASN         uint32
	MaxPrefixes int
	// SecretFile, unless empty, is a plain name in the agent's directory of secrets.
	SecretFile string
}

// Peering is one side of an eBGP session with another AS.
type Peering struct {
	Spec   *pb.Peering
	Name   string
	Router *Router
	Option Option
	Session
	// Local is this side's address in the session.
	Local   netip.Addr
	Targets []RouteTarget // sorted
	// Link is set in option C, with the bounds on the tunnels that the other AS signals over it.
	Link   *Link
	Quota  Quota
	Limits Limits
	// Mode and Access are set in option B. Access is the link as a port and, with admission, as pools.
	Mode   Mode
	Access *Site
}

func (p place) session(asnField string, asn, prefixes, defaultPrefixes uint32, secretFile string, r *Router) Session {
	switch {
	case asn == 0 || asn == asTrans || asn == math.MaxUint32:
		p.fault(asnField, "%s is missing or reserved: give the other side's AS number, as in \"%[1]s: 65001\"", asnField)
	case r != nil && asn == r.ASN:
		p.fault(asnField, "AS %d is that of router %s itself: eBGP needs another", asn, Quote(r.Name))
	}
	if secretFile != "" {
		p.secretFile(secretFile)
	}
	return Session{ASN: asn, MaxPrefixes: int(p.number("max_prefixes", ifSet(prefixes), defaultPrefixes, 1, maxPrefixes)), SecretFile: secretFile}
}

func (p place) siteBGP(s *Site) {
	if spec := s.Spec.Bgp; spec != nil {
		s.BGP = new(p.within("bgp").session("asn", spec.Asn, spec.MaxPrefixes, defaultSitePrefixes, spec.SecretFile, s.Router))
		if s.VPN.Global {
			p.fault("bgp", "a site in the global table could announce another's addresses: list its prefixes instead")
		}
	}
}

// checkBackups lets a site name itself, as it does in an agent's view.
func (c *compiler) checkBackups() {
	for i, vpn := range c.Spec.Vpns {
		for j, spec := range vpn.Sites {
			s := c.Sites[spec.Name]
			if s == nil || s.Spec != spec || spec.BackupFor == "" {
				continue
			}
			p := place{c.report, join(item("vpns", i), item("sites", j)), "site", s.Name}
			switch first := lookUp(c, p, "backup_for", "site", spec.BackupFor, c.Sites); {
			case first == nil || first == s:
			case first.VPN != s.VPN || first.Router == s.Router || first.Spec.BackupFor != "":
				p.fault("backup_for", "site %s must be in the same VPN, on another PE, and no backup itself", Quote(first.Name))
			case first.RD == s.RD:
				p.fault("rd", "with the rd of site %s, BGP could pass on only one of their routes: give it its own", Quote(first.Name))
			}
			s.Backup = true
		}
	}
}

// The fields that each option, and each mode of option B, has no use for.
var (
	unusedByOption = map[Option][]protoreflect.Name{
		OptionB:  {"link"},
		OptionC:  {"peer", "address", "interface", "mode", "bandwidth", "targets", "mtu", "integrity", "preemption"},
		Multihop: {"address", "interface", "link", "mode", "bandwidth", "mtu", "quota", "limits", "integrity", "preemption"},
	}
	unusedByMode = map[Mode][]protoreflect.Name{
		Stateful:  {"bandwidth", "quota", "preemption"},
		Stateless: {"bandwidth", "quota", "preemption", "integrity"},
	}
)

func (p place) unused(spec *pb.Peering, fields []protoreflect.Name, by string) {
	m := spec.ProtoReflect()
	for _, name := range fields {
		if m.Has(m.Descriptor().Fields().ByName(name)) {
			p.fault(string(name), "%s has no use for %s: remove it", by, name)
		}
	}
}

func (c *compiler) checkPeerings() {
	c.Peerings = make(map[string]*Peering, len(c.Spec.Peerings))
	if !(place{report: c.report}).atMost("peerings", len(c.Spec.Peerings), MaxPeerings) {
		return
	}
	type session struct {
		router string
		peer   netip.Addr
	}
	sessions, interfaces := map[session]*Peering{}, map[routerInterface]*Site{}
	for _, s := range c.Sites {
		interfaces[routerInterface{s.Spec.Router, s.Interface}] = s
	}
	for i, spec := range c.Spec.Peerings {
		p := place{c.report, item("peerings", i), "peering", spec.Name}
		g := &Peering{Spec: spec, Name: spec.Name, Router: c.pe(p, "router", spec.Router)}
		if p.ownName() && c.Peerings[g.Name] == nil && (c.Routers[g.Name] != nil || c.Sites[g.Name] != nil) {
			p.fault("name", "a router or site has this name: peerings, routers and sites need different names")
		}
		enter(p, c.Peerings, g)
		g.Session = p.session("peer_asn", spec.PeerAsn, spec.MaxPrefixes, defaultPeerPrefixes, spec.SecretFile, g.Router)
		if p.required("option", keyword(spec.Option), "b") {
			g.Option = map[string]Option{"b": OptionB, "c": OptionC, "multihop": Multihop}[p.choice("option", &spec.Option)]
		}
		if g.Router != nil && !g.Router.Border && (g.Option == OptionB || g.Option == OptionC) {
			p.fault("router", "router %s is not an ASBR: give it \"role: asbr\"", Quote(g.Router.Name))
		}
		p.unused(spec, unusedByOption[g.Option], "option "+spec.Option)
		switch g.Option {
		case OptionB:
			c.checkOptionB(p, g, interfaces)
		case OptionC:
			c.checkOptionC(p, g)
		case Multihop:
			if p.required("peer", spec.Peer, "192.0.2.2") {
				g.Peer = p.address("peer", &spec.Peer)
			}
			if g.Router != nil {
				g.Local = g.Router.Address
			}
		}
		if g.Option == OptionB || g.Option == Multihop {
			if g.Targets = p.targets("targets", &spec.Targets); len(spec.Targets) == 0 {
				p.fault("targets", "no route would cross: list the route targets that may, as in \"targets: [65000:100]\"")
			}
		}
		if g.Router != nil && familiesDiffer(g.Peer, g.Router.Address) {
			p.fault("peer", "the peer is %s, but router %s has an %s address: they need one family", family(g.Peer), Quote(g.Router.Name), family(g.Router.Address))
		} else if other := claim(sessions, session{spec.Router, g.Peer}, g); other != nil && g.Peer.IsValid() {
			p.fault("peer", "peering %s also joins router %s to %v: remove one", Quote(other.Name), Quote(spec.Router), g.Peer)
		}
		p.object(spec)
	}
}

func (c *compiler) checkOptionB(p place, g *Peering, interfaces map[routerInterface]*Site) {
	spec := g.Spec
	g.Mode = map[string]Mode{"state": Stateful, "stateless": Stateless}[p.choice("mode", &spec.Mode)]
	p.unused(spec, unusedByMode[g.Mode], "mode "+spec.Mode)
	link := p.linkAddresses("address", "peer", &spec.Address, &spec.Peer, "192.0.2.65/30", "192.0.2.66")
	g.Local, g.Peer = link.Address.Addr(), link.CE
	s := &Site{
		Name: g.Name, Router: g.Router, Peering: g, Interface: p.siteInterface(spec.Interface), Links: []AccessLink{link},
		MTU: p.mtu(spec.Mtu, link.CE.Is6()), Quota: p.quota("quota", spec.Quota),
		Limits: p.limits("limits", spec.Limits, c.siteLimits), Integrity: p.integrity(spec.Integrity),
	}
	if g.Mode == Admitting {
		s.Bandwidth, _ = p.bandwidth(&spec.Bandwidth)
	}
	at := routerInterface{spec.Router, s.Interface}
	if other := claim(interfaces, at, s); s.Interface != "" && (other != nil || c.linkInterfaces[at] != nil) {
		p.fault("interface", "a link, site or other peering also uses interface %q of router %s: give each its own", s.Interface, Quote(spec.Router))
	}
	// The specs have all that bears on a claim, so that an edit of it is noticed as one of a VPN is.
	s.Spec = &pb.Site{
		Name: g.Name, Router: spec.Router, Interface: s.Interface, Address: spec.Address, Ce: spec.Peer,
		Bandwidth: spec.Bandwidth, Mtu: spec.Mtu, Quota: spec.Quota, Description: spec.Mode,
	}
	s.VPN = &VPN{
		Name: "peering:" + g.Name, Quota: p.quota("", nil), PEQuota: p.quota("", nil), Preemption: p.preemption(spec.Preemption), Sites: []*Site{s},
	}
	s.VPN.Spec = &pb.Vpn{Name: s.VPN.Name, Preemption: spec.Preemption, Sites: []*pb.Site{s.Spec}}
	g.Access = s
}

func (c *compiler) checkOptionC(p place, g *Peering) {
	g.Quota, g.Limits = p.quota("quota", g.Spec.Quota), p.limits("limits", g.Spec.Limits, c.siteLimits)
	if !p.required("link", g.Spec.Link, "asbr1:asbr2") {
		return
	}
	if g.Link = lookUp(c, p, "link", "link", g.Spec.Link, c.Links); g.Link == nil {
		return
	}
	near, far := g.Link.EndsFrom(g.Spec.Router)
	switch g.Local, g.Peer = near.Address, far.Address; {
	case g.Link.A != g.Spec.Router && g.Link.B != g.Spec.Router:
		p.fault("link", "link %s does not end at router %s", Quote(g.Link.Name), Quote(g.Spec.Router))
	case g.Link.Spec.AAddress == "" || g.Link.Spec.BAddress == "":
		p.fault("link", "BGP runs between the addresses of link %s: give it a_address and b_address", Quote(g.Link.Name))
	case far.Router != nil && far.Router.ASN != g.ASN:
		p.fault("peer_asn", "link %s leads to router %s, whose asn is %d", Quote(g.Link.Name), Quote(far.Router.Name), far.Router.ASN)
	}
}

// indexPeerings gives each router its peerings, and enters the links of option B among the sites.
func (c *compiler) indexPeerings() {
	sortByName(c.Spec.Peerings)
	for _, spec := range c.Spec.Peerings {
		g := c.Peerings[spec.Name]
		if g.Router.Peerings = append(g.Router.Peerings, g); g.Access != nil {
			c.Sites[g.Name], c.VPNs[g.Access.VPN.Name] = g.Access, g.Access.VPN
		}
	}
}

// Booked reports whether flows are admitted onto the link: always for a customer's, and for a peering's by its mode.
func (s *Site) Booked() bool { return s.Peering == nil || s.Peering.Mode == Admitting }

// Crosses returns those of a route's targets that may cross the peering.
func (g *Peering) Crosses(targets []RouteTarget) []RouteTarget {
	return slices.DeleteFunc(slices.Clone(targets), func(t RouteTarget) bool {
		_, listed := slices.BinarySearchFunc(g.Targets, t, RouteTarget.compare)
		return !listed
	})
}
