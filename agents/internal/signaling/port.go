package signaling

import (
	"hash/crc32"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A port is one side of the PE: a site's access link, the link of an option B peering, or the whole backbone.
type port struct {
	*softstate.Link
	router *network.Router
	site   *network.Site // nil for the backbone
	state  int           // the Path states and requests that came in here
	// node is how the timers of a flow find it, which keeps their closures small.
	node *Node

	inherited int // the turns that mayInherit has given it
}

func (p *port) isCore() bool { return p.site == nil }

// isSite reports whether the port faces a customer. The others speak the objects of RFC 6016.
func (p *port) isSite() bool { return p.site != nil && p.site.Peering == nil }

// peering returns nil unless the port faces another AS.
func (p *port) peering() *network.Peering {
	if p.site == nil {
		return nil
	}
	return p.site.Peering
}

func (p *port) isStateless() bool { return p.peering() != nil && p.peering().Mode == network.Stateless }

// isBooked reports whether flows are admitted onto the port's link.
func (p *port) isBooked() bool { return p.site != nil && p.site.Booked() }

// hasRoom reports whether the port may have one more piece of state.
func (p *port) hasRoom() bool { return p.isCore() || p.state < p.site.Limits.States }

// inVPN reports whether the port is a site whose flows need route distinguishers.
func (p *port) inVPN() bool { return p.isSite() && !p.site.VPN.Global }

// owns reports whether an address belongs to the site: to its link or its prefixes, and not to the PE.
func (p *port) owns(addr netip.Addr) bool {
	link, ok := p.site.Link(addr)
	if !ok || link.Address.Contains(addr) || addr.Is6() && addr.IsLinkLocalUnicast() {
		return ok && addr != link.Address.Addr()
	}
	return slices.ContainsFunc(p.site.Prefixes, func(prefix netip.Prefix) bool { return prefix.Contains(addr) }) ||
		p.site.BGP != nil && p.node.routes.Owns(p.site.Name, addr)
}

// carries reports whether the port has an address's family.
func (p *port) carries(addr netip.Addr) bool {
	return !p.isSite() || p.Address(addr).Is4() == addr.Is4()
}

// session returns the form that a session has on this port. RFC 6016 §8: VPN objects never reach a CE.
func (p *port) session(s rsvp.Session) rsvp.Session {
	if !p.isSite() {
		return s
	}
	return s.Plain()
}

// sender returns the form that a sender has on this port.
func (p *port) sender(s rsvp.Sender) rsvp.Sender {
	if !p.isSite() {
		return s
	}
	return s.Plain()
}

// handle is the port's logical interface handle. It follows from the name, so a restart keeps it.
func (p *port) handle() uint32 { return crc32.ChecksumIEEE([]byte(p.Name())) }

// toward addresses a message that the site's router intercepts on its way to dst.
func (p *port) toward(src, dst netip.Addr, ttl uint8) softstate.Envelope {
	e := softstate.Envelope{Link: p.Link, Neighbour: dst, Src: src, Dst: dst, TTL: ttl, Alert: true}
	if link, _ := p.site.Link(dst); p.Reduces(link.CE) {
		e.Neighbour = link.CE
	}
	return e
}
