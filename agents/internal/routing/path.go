package routing

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/apiutil"
	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/agents/internal/bgpcheck"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

var families = []bgp.RouteFamily{bgp.RF_IPv4_VPN, bgp.RF_IPv6_VPN, bgp.RF_IPv4_MPLS, bgp.RF_IPv6_MPLS}

// maxTargets leaves room in a 4096-byte UPDATE for what reflectors add.
const maxTargets = 480

// providerCommunity, 65534:6016, marks a signaling address or a PE's loopback in every AS.
const providerCommunity = 65534<<16 | 6016

func checkLabel(label rsvp.Label) error {
	if label < rsvp.MinLabel || label > rsvp.MaxLabel {
		return fmt.Errorf("label %d is not from %d to %d", label, rsvp.MinLabel, rsvp.MaxLabel)
	}
	return nil
}

func checkRoute(r vrf.Route) error {
	// A target takes 8 bytes. An AS takes 6 toward a peer with two-octet AS numbers (RFC 6793 §4.2.2).
	room := maxTargets - (6*len(r.ASPath)+7)/8
	switch {
	case !r.Prefix.IsValid() || r.Prefix.Addr().Is4In6():
		return errors.New("it needs an IPv4 or IPv6 prefix")
	case len(r.ASPath) > bgpcheck.MaxASPath:
		return fmt.Errorf("its AS path is longer than %d", bgpcheck.MaxASPath)
	case r.Global:
		return nil
	case r.RD[0] != 0 || r.RD[1] > bgp.BGP_RD_FOUR_OCTET_AS:
		return fmt.Errorf("route distinguisher %x is not of type 0, 1 or 2", r.RD[:])
	case len(r.Targets) > room:
		return fmt.Errorf("it has %d route targets, and a BGP message holds %d", len(r.Targets), room)
	}
	for _, target := range r.Targets {
		if !isTarget(target) {
			return fmt.Errorf("extended community %x is not a route target", target[:])
		}
	}
	return nil
}

// isTarget knows the three forms of RFC 4360 §4 and RFC 5668.
func isTarget(community [8]byte) bool {
	return community[0] <= byte(bgp.EC_TYPE_TRANSITIVE_FOUR_OCTET_AS_SPECIFIC) && community[1] == byte(bgp.EC_SUBTYPE_ROUTE_TARGET)
}

// toPath encodes a checked route. For an IPv6 prefix GoBGP writes an IPv4 next
// hop in its mapped form, as RFC 4659 §3.2.1.2 and RFC 4798 §2 require.
func toPath(r vrf.Route, self identity) (*api.Path, error) {
	bits, addr := uint8(r.Prefix.Bits()), r.Prefix.Addr()
	labels := *bgp.NewMPLSLabelStack(uint32(r.Label))
	var nlri bgp.AddrPrefixInterface
	switch {
	case self.plain && addr.Is4():
		nlri = bgp.NewIPAddrPrefix(bits, addr.String())
	case self.plain:
		nlri = bgp.NewIPv6AddrPrefix(bits, addr.String())
	case r.Global && addr.Is4():
		nlri = bgp.NewLabeledIPAddrPrefix(bits, addr.String(), labels)
	case r.Global:
		nlri = bgp.NewLabeledIPv6AddrPrefix(bits, addr.String(), labels)
	case addr.Is4():
		nlri = bgp.NewLabeledVPNIPAddrPrefix(bits, addr.String(), labels, bgp.GetRouteDistinguisher(r.RD[:]))
	default:
		nlri = bgp.NewLabeledVPNIPv6AddrPrefix(bits, addr.String(), labels, bgp.GetRouteDistinguisher(r.RD[:]))
	}
	attributes := []bgp.PathAttributeInterface{
		bgp.NewPathAttributeOrigin(bgp.BGP_ORIGIN_ATTR_TYPE_IGP),
		bgp.NewPathAttributeLocalPref(cmp.Or(r.LocalPref, vrf.DefaultLocalPref)),
		bgp.NewPathAttributeMpReachNLRI(self.address.String(), []bgp.AddrPrefixInterface{nlri}),
	}
	if len(r.ASPath) > 0 {
		sequence := bgp.NewAs4PathParam(bgp.BGP_ASPATH_ATTR_TYPE_SEQ, r.ASPath)
		attributes = append(attributes, bgp.NewPathAttributeAsPath([]bgp.AsPathParamInterface{sequence}))
	}
	if r.Provider {
		attributes = append(attributes, bgp.NewPathAttributeCommunities([]uint32{providerCommunity}))
	}
	if !r.Global && len(r.Targets) > 0 {
		communities := make([]bgp.ExtendedCommunityInterface, len(r.Targets))
		for i, target := range r.Targets {
			var err error
			if communities[i], err = bgp.ParseExtended(target[:]); err != nil {
				return nil, err
			}
		}
		attributes = append(attributes, bgp.NewPathAttributeExtendedCommunities(communities))
	}
	path := &api.Path{Family: apiutil.ToApiFamily(nlri.AFI(), nlri.SAFI())}
	var err error
	if path.NlriBinary, err = nlri.Serialize(); err != nil {
		return nil, err
	}
	for _, attribute := range attributes {
		b, err := attribute.Serialize()
		if err != nil {
			return nil, err
		}
		path.PattrsBinary = append(path.PattrsBinary, b)
	}
	return path, nil
}

// decoded lists the attributes that fromPath reads.
var decoded = []proto.Message{
	&api.MpReachNLRIAttribute{}, &api.LocalPrefAttribute{},
	&api.AsPathAttribute{}, &api.CommunitiesAttribute{}, &api.ExtendedCommunitiesAttribute{},
}

// fromPath decodes a peer's route. If the error comes with a valid prefix, the
// route counts as withdrawn (RFC 7606 §2).
func fromPath(path *api.Path) (vrf.Route, error) {
	if path.GetNlri() == nil {
		return vrf.Route{}, errors.New("its NLRI is of an unknown form")
	}
	nlri, err := apiutil.GetNativeNlri(path)
	if err != nil {
		return vrf.Route{}, err
	}
	r, labels, err := fromNLRI(nlri)
	if err != nil || path.GetIsWithdraw() {
		return r, err
	}
	// The check has left one label in each route, or none in a unicast one.
	if len(labels) > 0 {
		r.Label = rsvp.Label(labels[0])
	}
	r.LocalPref = vrf.DefaultLocalPref
	for _, packed := range path.GetPattrs() {
		// Other attributes are not decoded, so an odd one cannot cost the route.
		if !slices.ContainsFunc(decoded, packed.MessageIs) {
			continue
		}
		attribute, err := apiutil.UnmarshalAttribute(packed)
		if err != nil {
			return r, err
		}
		switch a := attribute.(type) {
		case *bgp.PathAttributeMpReachNLRI:
			r.NextHop = addrOf(a.Nexthop)
		case *bgp.PathAttributeAsPath:
			for _, segment := range a.Value {
				r.ASPath = append(r.ASPath, segment.GetAS()...)
			}
		case *bgp.PathAttributeCommunities:
			r.Provider = slices.Contains(a.Value, providerCommunity)
		case *bgp.PathAttributeLocalPref:
			r.LocalPref = a.Value
		case *bgp.PathAttributeExtendedCommunities:
			for _, community := range a.Value {
				if b, err := community.Serialize(); err == nil && len(b) == 8 && !r.Global && isTarget([8]byte(b)) {
					r.Targets = append(r.Targets, network.RouteTarget(b))
				}
			}
		}
	}
	// What we take may be passed on, and must not spoil a whole advertisement.
	return r, checkRoute(r)
}

func fromNLRI(nlri bgp.AddrPrefixInterface) (r vrf.Route, labels []uint32, err error) {
	var vpn *bgp.LabeledVPNIPAddrPrefix
	var global *bgp.LabeledIPAddrPrefix
	switch n := nlri.(type) {
	case *bgp.LabeledVPNIPAddrPrefix:
		vpn = n
	case *bgp.LabeledVPNIPv6AddrPrefix:
		vpn = &n.LabeledVPNIPAddrPrefix
	case *bgp.LabeledIPAddrPrefix:
		global = n
	case *bgp.LabeledIPv6AddrPrefix:
		global = &n.LabeledIPAddrPrefix
	case *bgp.IPAddrPrefix, *bgp.IPv6AddrPrefix:
		prefix, err := netip.ParsePrefix(n.String())
		return vrf.Route{Global: true, Prefix: prefix.Masked()}, nil, err
	default:
		return r, nil, errors.New("it is of an unknown family")
	}
	var ip net.IP
	var bits uint8
	if r.Global = global != nil; r.Global {
		ip, bits, labels = global.Prefix, global.IPPrefixLen(), global.Labels.Labels
	} else {
		rd, err := vpn.RD.Serialize()
		if err != nil {
			return r, nil, err
		}
		copy(r.RD[:], rd)
		ip, bits, labels = vpn.Prefix, vpn.IPPrefixLen(), vpn.Labels.Labels
	}
	addr, _ := netip.AddrFromSlice(ip)
	if nlri.AFI() == bgp.AFI_IP {
		addr = addr.Unmap()
	}
	if r.Prefix = netip.PrefixFrom(addr, int(bits)).Masked(); !r.Prefix.IsValid() {
		return r, nil, fmt.Errorf("%v/%d is not a prefix", ip, bits)
	}
	return r, labels, nil
}

func addrOf(ip net.IP) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr.Unmap()
}
