package network

import (
	"cmp"
	"crypto/sha256"
	"math"
	"net/netip"
	"slices"
)

// ID returns the router's identifier in BGP, IF_ID hops and explicit routes. Without an address it follows from the name.
func (r *Router) ID() netip.Addr {
	if !r.Address.IsValid() {
		return hashedID([]byte(r.Name))
	}
	return RouterID(r.Address)
}

// TakesTunnelsOver reports whether the neighbour on one of the router's links may signal tunnels to it or through it.
func (r *Router) TakesTunnelsOver(l *Link) bool {
	_, far := l.EndsFrom(r.Name)
	neighbour := far.Router
	if l.OneWay && l.A == r.Name {
		return false
	}
	if len(r.Spec.TunnelNeighbours) > 0 {
		_, listed := slices.BinarySearch(r.Spec.TunnelNeighbours, neighbour.Name)
		return listed
	}
	if r.Foreign {
		return true // its peerings are known only to its own controller
	}
	// Nothing but a peering's quota bounds another provider's tunnels, which can preempt ours.
	otherAS := r.ASN != 0 && neighbour.ASN != 0 && r.ASN != neighbour.ASN
	if neighbour.Foreign || otherAS {
		return slices.ContainsFunc(r.Peerings, func(g *Peering) bool { return g.Link == l })
	}
	return true
}

// RouterID returns the identifier of the router at an address: an IPv4 address
// itself, or else a hash. RFC 6286 §2.1 asks only for four octets that are unique
// in the AS and not zero.
func RouterID(address netip.Addr) netip.Addr {
	if !address.Is6() {
		return address
	}
	return hashedID(address.AsSlice())
}

func hashedID(of []byte) netip.Addr {
	sum := sha256.Sum256(of)
	// Older routers want it to look like a unicast address. 1/8 to 126/8 do.
	return netip.AddrFrom4([4]byte{1 + sum[0]%126, sum[1], sum[2], sum[3]})
}

func (c *compiler) checkRouters() {
	c.firstPE = map[uint32]*Router{}
	byID := map[netip.Addr]*Router{}
	for i, spec := range c.Spec.Routers {
		p := place{c.report, item("routers", i), "router", spec.Name}
		r := &Router{Spec: spec, Name: spec.Name, ASN: spec.Asn, Drain: spec.Drain}
		if !p.ownName() && c.missed == nil {
			c.missed = map[string]bool{}
		}
		enter(p, c.Routers, r)
		r.Role = p.role(&spec.Role)
		r.Border, r.Foreign = spec.Role == "asbr", spec.Foreign

		p.location(&spec.Location)
		if spec.Address != "" {
			r.Address = p.address("address", &spec.Address)
		} else if r.Role == PE {
			p.fault("address", "a PE needs its loopback address, as in \"address: 192.0.2.1\"")
		}
		if r.Depth = uint8(p.number("depth", &spec.Depth, 0, 0, MaxDepth)); r.Depth > 0 && spec.Address == "" && r.Role == P {
			p.fault("address", "tunnels may start and end at a router with a depth, so it needs an address")
		}
		if other := c.routerAt[r.Address]; other != nil && other.Name != r.Name {
			p.fault("address", "router %s also has the address %v: give each its own", Quote(other.Name), r.Address)
		} else if other := byID[r.ID()]; other != nil && other.Name != r.Name && r.Address.IsValid() {
			p.fault("address", "%v gives the router ID %v, and so does the address of router %s: change one", r.Address, r.ID(), Quote(other.Name))
		} else if r.Address.IsValid() {
			c.routerAt[r.Address], byID[r.ID()] = r, r
			c.checkFamily(p, r)
		}

		switch {
		case r.ASN == 0 && r.Role == PE:
			p.fault("asn", "a PE needs its AS number, as in \"asn: 65000\"")
		case r.ASN == asTrans || r.ASN == math.MaxUint32:
			p.fault("asn", "AS %d is reserved: use the provider's own number, or a private one such as 65000", r.ASN)
		}
	}
	var firstAt [MaxDepth + 1]*Router
	for i, spec := range c.Spec.Routers {
		p := place{c.report, item("routers", i), "router", spec.Name}
		if r := c.Routers[spec.Name]; r != nil && r.Depth > 0 && r.Depth <= MaxDepth {
			if firstAt[r.Depth] = cmp.Or(firstAt[r.Depth], r); familiesDiffer(firstAt[r.Depth].Address, r.Address) {
				p.fault("address", "%v is %s, but that of router %s is not: outer tunnels join the routers of depth %d, so they need one family",
					r.Address, family(r.Address), Quote(firstAt[r.Depth].Name), r.Depth)
			}
		}
		for j, name := range spec.TunnelNeighbours {
			lookUp(c, p, item("tunnel_neighbours", j), "router", name, c.Routers)
		}
		spec.TunnelNeighbours = sortedSet(spec.TunnelNeighbours)
		p.object(spec)
	}
}

// checkFamily keeps the PEs of an AS in one family, since each must reach the others from its own address.
func (c *compiler) checkFamily(p place, r *Router) {
	if r.Role != PE || r.ASN == 0 {
		return
	}
	if first := c.firstPE[r.ASN]; first == nil {
		c.firstPE[r.ASN] = r
	} else if familiesDiffer(first.Address, r.Address) {
		p.fault("address", "%v is %s, but PE %s has an %s address: the PEs of AS %d need one family",
			r.Address, family(r.Address), Quote(first.Name), family(first.Address), r.ASN)
	}
}

// asTrans stands in for a four-octet AS number in BGP's two-octet fields.
const asTrans = 23456

func (p place) role(text *string) Role {
	switch keyword(*text) {
	case "":
		p.fault("role", "role is missing: add \"role: pe\" for a router with sites, or \"role: p\" for one in the core")
	default:
		switch p.choice("role", text) {
		case "pe", "asbr":
			return PE
		case "p":
			return P
		}
	}
	return 0
}

// router follows a reference that must be there.
func (c *compiler) router(p place, field, name string) *Router {
	if name == "" {
		p.fault(field, "%q is missing: set it to the name of a router", field)
		return nil
	}
	return lookUp(c, p, field, "router", name, c.Routers)
}

// pe follows a reference that must lead to a PE.
func (c *compiler) pe(p place, field, name string) *Router {
	r := c.router(p, field, name)
	if r != nil && r.Role == P {
		p.fault(field, "router %s is not a PE: name a PE, or give it \"role: pe\"", Quote(name))
	}
	return r
}

// Accesses returns a router's sites, and the links of its peerings that stand for one.
func (r *Router) Accesses() []*Site {
	all := slices.Clone(r.Sites)
	for _, g := range r.Peerings {
		if g.Access != nil {
			all = append(all, g.Access)
		}
	}
	return all
}
