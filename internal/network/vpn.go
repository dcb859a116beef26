package network

import (
	"math"
	"net/netip"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

const (
	// DefaultMaxBookings keeps one VPN from filling the store, as about 800,000 bookings do at etcd's default quota.
	DefaultMaxBookings = 200_000
	highestMaxBookings = math.MaxInt32
)

// siteClaims records which site came first to each thing that sites cannot share.
type siteClaims struct {
	interfaces map[routerInterface]*Site
	rds        map[rsvp.RD]*Site
	vrfs       map[vrf]*Site
	routes     map[route]*Site
}

type routerInterface struct{ router, name string }

type route struct {
	vrf    vrf
	prefix netip.Prefix
}

func (c *compiler) checkVPNs() {
	claims := siteClaims{map[routerInterface]*Site{}, map[rsvp.RD]*Site{}, map[vrf]*Site{}, map[route]*Site{}}
	for i, spec := range c.Spec.Vpns {
		p := place{c.report, item("vpns", i), "vpn", spec.Name}
		vpn := &VPN{Spec: spec, Name: spec.Name, Global: spec.Global}
		p.ownName()
		enter(p, c.VPNs, vpn)
		vpn.AccessOnly = p.choice("admission", &spec.Admission) == "access"
		vpn.Quota, vpn.PEQuota = p.quota("quota", spec.Quota), p.quota("pe_quota", spec.PeQuota)
		vpn.DropExcess = p.choice("excess", &spec.Excess) == "drop"
		vpn.Preemption = p.preemption(spec.Preemption)
		vpn.MaxBookings = int(p.number("max_bookings", spec.MaxBookings, DefaultMaxBookings, 0, highestMaxBookings))

		var imports, exports []RouteTarget
		if vpn.Global {
			c.checkGlobalVPN(p, vpn)
		} else {
			imports, exports = p.vpnTargets(spec)
		}
		for j, siteSpec := range spec.Sites {
			at := place{c.report, join(p.path, item("sites", j)), "site", siteSpec.Name}
			s := &Site{Spec: siteSpec, Name: siteSpec.Name, VPN: vpn}
			if !vpn.Global {
				s.Import = at.targetsOr("import_targets", &siteSpec.ImportTargets, imports)
				s.Export = at.targetsOr("export_targets", &siteSpec.ExportTargets, exports)
			}
			c.checkSite(at, s, claims)
			vpn.Sites = append(vpn.Sites, s)
		}
		p.object(spec)
	}
	c.global.checkLinks()
}

// vpnTargets returns the targets that a VPN's sites inherit.
func (p place) vpnTargets(spec *pb.Vpn) (imports, exports []RouteTarget) {
	var both []RouteTarget
	if spec.RouteTarget != "" {
		both = p.target("route_target", &spec.RouteTarget)
	}
	imports = p.targetsOr("import_targets", &spec.ImportTargets, both)
	exports = p.targetsOr("export_targets", &spec.ExportTargets, both)
	p.everySiteHasTargets(spec)
	return imports, exports
}

func (p place) targetsOr(field string, texts *[]string, inherited []RouteTarget) []RouteTarget {
	if len(*texts) == 0 {
		return inherited
	}
	return p.targets(field, texts)
}

func (p place) everySiteHasTargets(vpn *pb.Vpn) {
	if vpn.RouteTarget != "" {
		return
	}
	for _, s := range vpn.Sites {
		if len(vpn.ImportTargets)+len(s.ImportTargets) == 0 || len(vpn.ExportTargets)+len(s.ExportTargets) == 0 {
			p.fault("route_target", "site %s needs targets to import and to export: "+
				"add \"route_target: 65000:100\" or the like, or both import_targets and export_targets", Quote(s.Name))
			return
		}
	}
}

func (c *compiler) checkSite(p place, s *Site, claims siteClaims) {
	spec := s.Spec
	goodName := p.ownName()
	if c.Routers[s.Name] != nil {
		p.fault("name", "a router has this name: routers and sites need different names")
	}
	// A second site of one name is usually a pasted copy, whose every other value clashes too.
	repeated := c.Sites[s.Name] != nil
	enter(p, c.Sites, s)

	if s.Router = c.pe(p, "router", spec.Router); s.Router != nil {
		s.Router.Sites = append(s.Router.Sites, s)
	}
	if spec.Interface != "" || goodName {
		s.Interface = p.siteInterface(spec.Interface)
	}
	if l := c.linkInterfaces[routerInterface{spec.Router, s.Interface}]; l != nil {
		p.fault("interface", "link %s also uses interface %q of router %s: give each its own", Quote(l.Name), s.Interface, Quote(spec.Router))
	}
	p.accessLinks(s)
	if !s.VPN.Global {
		s.RD = p.rd("rd", &spec.Rd)
	}
	s.Bandwidth, _ = p.bandwidth(&spec.Bandwidth)
	p.contractRate(s)
	s.Quota = p.quota("quota", spec.Quota)
	s.Limits = p.limits("limits", spec.Limits, c.siteLimits)
	s.Proxy = p.proxy(spec.Proxy)
	s.Integrity = p.integrity(spec.Integrity)
	s.Delegate, s.Transparent = spec.Delegate, spec.Rsvp != nil && !spec.GetRsvp()
	p.siteSignaling(s)
	p.siteBGP(s)
	p.shared(spec.ProtoReflect())
	if s.Transparent && (spec.Proxy != nil || spec.Integrity != nil || spec.Limits != nil || spec.SignalingAddress != "" || spec.Delegate) {
		p.fault("rsvp", "with \"rsvp: false\" its proxy, integrity, limits, signaling_address and delegate would have no effect: remove them, or turn RSVP on")
	}

	if !repeated {
		claims.claimInterface(p, s)
		if s.RD != (rsvp.RD{}) {
			claims.claimRD(p, s)
		} else if s.VPN.Global {
			c.checkGlobalSite(p, s)
		}
	}
}

// rd checks a route distinguisher that must be there, and returns the zero RD for a bad one.
func (p place) rd(field string, text *string) rsvp.RD {
	if !p.required(field, *text, "65000:101") {
		return rsvp.RD{}
	}
	switch rd, err := parseRD(strings.TrimSpace(*text), "route distinguisher"); {
	case err != nil:
		p.fault(field, "%v", err)
	case rd == rsvp.RD{}:
		p.fault(field, "%s %v stands for the global table: use another, as in 65000:101", field, rd)
	default:
		*text = rd.String()
		return rd
	}
	return rsvp.RD{}
}

// siteInterface returns the name of a site's interface, or "" if it is bad.
func (p place) siteInterface(name string) string {
	switch {
	case name != "":
		return p.linuxInterface("interface", name)
	case len(p.name) > maxInterface:
		p.fault("interface", "its name is too long to be its interface's too: set interface, to at most %d characters", maxInterface)
		return ""
	}
	return p.name
}

// claim gives key to s and returns nil, or returns what has it already.
func claim[K comparable, T any](holders map[K]*T, key K, s *T) *T {
	holder := holders[key]
	if holder == nil {
		holders[key] = s
	}
	return holder
}

func (claims siteClaims) claimInterface(p place, s *Site) {
	if s.Interface == "" || s.Spec.Router == "" {
		return
	}
	if other := claim(claims.interfaces, routerInterface{s.Spec.Router, s.Interface}, s); other != nil {
		p.fault("interface", "site %s also uses interface %q of router %s: give each its own",
			Quote(other.Name), s.Interface, Quote(s.Spec.Router))
	}
}

// claimRD keeps customers apart. RFC 6016 §3.3: at the egress PE, the RD and the
// destination alone pick the site.
func (claims siteClaims) claimRD(p place, s *Site) {
	if other := claim(claims.rds, s.RD, s); other != nil && other.VPN != s.VPN {
		p.fault("rd", "site %s of vpn %s also has rd %v: an RD belongs to one VPN", Quote(other.Name), Quote(other.VPN.Name), s.RD)
		return
	}
	if s.Spec.Router == "" {
		return
	}
	table := vrf{s.Spec.Router, s.RD}
	if other := claim(claims.vrfs, table, s); other != nil && (differ(s.Import, other.Import) || differ(s.Export, other.Export)) {
		p.fault("rd", "it shares rd %v and so a VRF with site %s, but not its route targets: give it the same targets or its own rd",
			s.RD, Quote(other.Name))
	}
	for i, prefix := range s.Prefixes {
		if !prefix.IsValid() {
			continue
		}
		if other := claim(claims.routes, route{table, prefix}, s); other == s {
			p.fault(item("prefixes", i), "prefix %v is listed twice: remove one", prefix)
		} else if other != nil {
			p.fault(item("prefixes", i), "site %s in the same VRF also has prefix %v: remove one, or give this site its own rd",
				Quote(other.Name), prefix)
		}
	}
}

// differ compares two sets of targets. An empty one has a fault of its own.
func differ(a, b []RouteTarget) bool { return len(a) > 0 && len(b) > 0 && !slices.Equal(a, b) }

// SameBesidesSites reports whether two versions of a VPN differ in nothing but their sites.
func (v *VPN) SameBesidesSites(other *VPN) bool {
	return proto.Equal(cloneWithout(v.Spec, "sites"), cloneWithout(other.Spec, "sites"))
}
