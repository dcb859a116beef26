package network

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
)

// AccessLink is the addressing of a site's link in one family.
type AccessLink struct {
	Address netip.Prefix // the PE's address, with the link's prefix length
	CE      netip.Addr
}

// Link returns the site's link in the family of an address, if it has one.
func (s *Site) Link(sameFamilyAs netip.Addr) (AccessLink, bool) {
	for _, l := range s.Links {
		if l.Address.Addr().BitLen() == sameFamilyAs.BitLen() {
			return l, true
		}
	}
	return AccessLink{}, false
}

// CERoutes returns the host routes to the CE's own link addresses, which the site has besides its prefixes.
//
// A link-local address is never routed. Nor is the far end of a link between providers: that is
// another AS's border router, which customers must not reach. A site that speaks BGP on an ASBR is taken for such a link.
func (s *Site) CERoutes() []netip.Prefix {
	betweenProviders := s.Peering != nil || s.BGP != nil && s.Router.Border
	if betweenProviders {
		return nil
	}
	var routes []netip.Prefix
	for _, l := range s.Links {
		if !l.CE.IsLinkLocalUnicast() {
			routes = append(routes, netip.PrefixFrom(l.CE, l.CE.BitLen()))
		}
	}
	return routes
}

// Routes returns all that the network routes to the site: its prefixes and its CERoutes, which may repeat one of them.
func (s *Site) Routes() []netip.Prefix { return slices.Concat(s.Prefixes, s.CERoutes()) }

// OnLink reports whether a prefix is one host of the site's own link. A CE that learnt such a route
// from another site with the same link addresses would lose its way to the PE, or to a neighbour.
func (s *Site) OnLink(prefix netip.Prefix) bool {
	link, ok := s.Link(prefix.Addr())
	return ok && prefix.IsSingleIP() && link.Address.Contains(prefix.Addr())
}

// accessLinks checks a site's addresses, prefixes and MTU, which must agree in family.
func (p place) accessLinks(s *Site) {
	spec, before := s.Spec, p.count()
	s.Links = []AccessLink{p.linkAddresses("address", "ce", &spec.Address, &spec.Ce, "192.0.2.129/30", "192.0.2.130")}
	if spec.Address6 != "" || spec.Ce6 != "" {
		second := p.linkAddresses("address6", "ce6", &spec.Address6, &spec.Ce6, "2001:db8:1::1/64", "2001:db8:1::2")
		switch {
		case second.Address.Addr().Is4():
			p.fault("address6", "address6 %v is IPv4: put the IPv4 link in address and ce, and the IPv6 link here", second.Address)
		case s.Links[0].Address.Addr().Is6():
			p.fault("address6", "address is IPv6 already: address6 and ce6 are for a link whose address and ce are IPv4")
		}
		s.Links = append(s.Links, second)
	}
	goodLinks := p.count() == before

	s.Prefixes = p.customerPrefixes(spec.Prefixes)
	for i, prefix := range s.Prefixes {
		if _, ok := s.Link(prefix.Addr()); !ok && goodLinks && prefix.IsValid() {
			p.fault(item("prefixes", i), "prefix %v is %s, and the link has no %[2]s addresses: "+
				"a dual-stack link has IPv4 in address and ce, and IPv6 in address6 and ce6", prefix, family(prefix.Addr()))
		}
	}
	s.MTU = p.mtu(spec.Mtu, slices.ContainsFunc(s.Links, func(l AccessLink) bool { return l.CE.Is6() }))
}

// contractRate checks the bound on all that a site sends, whose bandwidth is set.
func (p place) contractRate(s *Site) {
	const field = "contract_rate"
	before := p.count()
	s.ContractRate = p.optionalBandwidth(field, &s.Spec.ContractRate, 0)
	switch {
	case s.Spec.ContractRate == "" || p.count() > before:
	case s.ContractRate == 0:
		p.fault(field, "contract_rate is zero, which would let no packet in: raise it, or leave it out for no bound")
	case s.ContractRate < s.Bandwidth:
		p.fault(field, "contract_rate %s is below bandwidth %s, which flows may reserve out of it: raise the one or lower the other",
			s.ContractRate.Spec(), s.Bandwidth.Spec())
	}
}

// linkAddresses checks the addresses at the two ends of a link.
func (p place) linkAddresses(addressField, ceField string, address, ce *string, addressExample, ceExample string) (l AccessLink) {
	if p.required(addressField, *address, addressExample) {
		l.Address = p.prefix(addressField, address, addressExample)
	}
	usable := l.Address.IsValid() && p.unicast(addressField, l.Address.Addr())
	if usable && l.Address.IsSingleIP() {
		p.fault(addressField, "%v leaves no address for the CE: use a length of %d or less", l.Address, l.Address.Bits()-1)
		usable = false
	}
	usable = usable && p.host(addressField, l.Address.Addr(), l.Address)

	if p.required(ceField, *ce, ceExample) {
		l.CE = p.address(ceField, ce)
	}
	switch {
	case !usable || !l.CE.IsValid():
	case l.CE == l.Address.Addr():
		p.fault(ceField, "%s %v is the PE's own address: use another in %v", ceField, l.CE, l.Address.Masked())
	case !l.Address.Contains(l.CE):
		p.fault(ceField, "%s %v is outside the link's subnet: use an address in %v", ceField, l.CE, l.Address.Masked())
	default:
		p.host(ceField, l.CE, l.Address)
	}
	return l
}

// host refuses the addresses that a subnet keeps for itself, unless it has no others.
func (p place) host(field string, a netip.Addr, subnet netip.Prefix) bool {
	if a.BitLen()-subnet.Bits() <= 1 {
		return true
	}
	if a.Is6() {
		anycast := a == subnet.Masked().Addr()
		if anycast {
			p.fault(field, "%v is the subnet-router anycast address of %v: use a later one", a, subnet.Masked())
		}
		return !anycast
	}
	mask := uint32(math.MaxUint32) >> subnet.Bits()
	if host := binary.BigEndian.Uint32(a.AsSlice()) & mask; host == 0 || host == mask {
		p.fault(field, "%v is the network or broadcast address of %v: use one between them", a, subnet.Masked())
		return false
	}
	return true
}

// customerPrefixes returns one prefix for each text, the zero Prefix for a bad one.
func (p place) customerPrefixes(texts []string) []netip.Prefix {
	var prefixes []netip.Prefix
	for i := range texts {
		field := item("prefixes", i)
		prefix := p.prefix(field, &texts[i], "198.51.100.0/24")
		switch {
		case prefix != prefix.Masked():
			p.fault(field, "prefix %v has host bits set (did you mean \"%v\"?)", prefix, prefix.Masked())
			prefix = netip.Prefix{}
		case prefix.Addr().IsMulticast():
			p.fault(field, "prefix %v is multicast: list only unicast prefixes", prefix)
			prefix = netip.Prefix{}
		}
		prefixes = append(prefixes, prefix)
	}
	return prefixes
}
