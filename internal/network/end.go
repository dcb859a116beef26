package network

import (
	"cmp"
	"hash/crc32"
	"net/netip"
	"strconv"
	"strings"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// End is where a link meets one of its routers.
type End struct {
	Router    *Router
	Interface string
	Address   netip.Addr // zero unless the network states it
	Label     rsvp.Label // the adjacency label for the way out, or zero
}

// EndsFrom returns the end at a router, and the other.
func (l *Link) EndsFrom(router string) (near, far End) {
	if router == l.A {
		return l.Ends[0], l.Ends[1]
	}
	return l.Ends[1], l.Ends[0]
}

// InterfaceID is the link's number at both of its ends, as an unnumbered interface (RFC 3477 §3).
// It is above the IDs of tunnels, which are interfaces too.
func (l *Link) InterfaceID() uint32 { return crc32.ChecksumIEEE([]byte(l.Name)) | 1<<31 }

// SignalsIPv6 reports the family in which neighbours speak RSVP on a link: that
// of its stated addresses, or else that of the PEs, and so of their tunnels.
func (n *Network) SignalsIPv6(l *Link) bool {
	if stated := cmp.Or(l.Ends[0].Address, l.Ends[1].Address); stated.IsValid() {
		return stated.Is6()
	}
	for _, r := range []*Router{l.Ends[0].Router, l.Ends[1].Router, n.anyPE} {
		if r != nil && r.Role == PE {
			return r.Address.Is6()
		}
	}
	return false
}

// ExplicitHop returns how an explicit route names the router that a direction
// arrives at: by its address on the link if that is stated, by its own if that
// leaves no doubt about the link, and otherwise as an unnumbered interface.
func (n *Network) ExplicitHop(d Direction) (address netip.Addr, interfaceID uint32) {
	near, far := d.Ends()
	if far.Address.IsValid() {
		return far.Address, 0
	}
	parallel := false
	for _, l := range near.Router.Links {
		parallel = parallel || l != d.Link && (l.A == d.To || l.B == d.To)
	}
	if own := far.Router.Address; own.IsValid() && own.Is6() == n.SignalsIPv6(d.Link) && !parallel {
		return own, 0
	}
	return far.Router.ID(), d.Link.InterfaceID()
}

type routerLabel struct {
	router string
	label  rsvp.Label
}

func (c *compiler) checkEnds(p place, l *Link) {
	spec := l.Spec
	l.Ends[0] = c.checkEnd(p, l, "a", l.A, spec.AInterface, &spec.AAddress, spec.ALabel)
	l.Ends[1] = c.checkEnd(p, l, "b", l.B, spec.BInterface, &spec.BAddress, spec.BLabel)
	switch a, b := l.Ends[0].Address, l.Ends[1].Address; {
	case a.IsValid() && a == b:
		p.fault("b_address", "both ends have the address %v: give each its own", a)
	case familiesDiffer(a, b):
		p.fault("b_address", "a_address is %s and b_address is %s: they need one family", family(a), family(b))
	}
	if l.OneWay && spec.BLabel != 0 {
		p.fault("b_label", "the link carries nothing from b to a: remove b_label")
	}
}

func (c *compiler) checkEnd(p place, l *Link, side, router, iface string, address *string, label uint32) End {
	e := End{Router: c.Routers[router]}
	if field := side + "_interface"; iface != "" && p.linuxInterface(field, iface) != "" {
		e.Interface = iface
		if other := claim(c.linkInterfaces, routerInterface{router, iface}, l); other != nil && other != l {
			p.fault(field, "link %s also uses interface %q of router %s: give each its own", Quote(other.Name), iface, Quote(router))
		}
	}
	if *address != "" {
		e.Address = p.address(side+"_address", address)
	}
	field := side + "_label"
	if e.Label = rsvp.Label(p.number(field, ifSet(label), 0, uint32(MinAdjacencyLabel), uint32(MaxAdjacencyLabel))); e.Label != 0 {
		if other := claim(c.linkLabels, routerLabel{router, e.Label}, l); other != nil && other != l {
			p.fault(field, "link %s also has label %d at router %s: give each its own", Quote(other.Name), e.Label, Quote(router))
		}
	}
	return e
}

// linuxInterface returns the name of an interface, or "" if it is bad.
func (p place) linuxInterface(field, name string) string {
	// Linux takes "%" for a pattern, and refuses the others.
	unfit := func(c rune) bool { return c <= ' ' || c > '~' || c == '/' || c == ':' || c == '%' }
	if len(name) > maxInterface || name == "." || name == ".." || name[0] == '-' || strings.ContainsFunc(name, unfit) {
		p.fault(field, "%s is not a Linux interface name: use at most %d ASCII characters, "+
			"without spaces, \"/\", \":\", \"%%\" or a leading \"-\"", Quote(name), maxInterface)
		return ""
	}
	return name
}

// indexLinks gives each router its links, and names the interfaces that the network does not.
func (c *compiler) indexLinks() {
	taken := make(map[routerInterface]bool, 2*len(c.Links))
	for stated := range c.linkInterfaces {
		taken[stated] = true
	}
	for _, s := range c.Sites {
		taken[routerInterface{s.Router.Name, s.Interface}] = true
	}
	numbered := map[*Router]int{}
	for _, spec := range c.Spec.Links {
		l := c.Links[spec.Name]
		for side := range l.Ends {
			e := &l.Ends[side]
			if e.Router.Links = append(e.Router.Links, l); e.Interface != "" {
				continue
			}
			e.Interface = "to-" + l.Ends[1-side].Router.Name
			for len(e.Interface) > maxInterface || taken[routerInterface{e.Router.Name, e.Interface}] {
				numbered[e.Router]++
				e.Interface = "core" + strconv.Itoa(numbered[e.Router])
			}
			taken[routerInterface{e.Router.Name, e.Interface}] = true
		}
	}
}
