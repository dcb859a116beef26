package signaling

import (
	"hash/crc32"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A port is one side of the PE: a site's access link, or the whole backbone.
type port struct {
	site  *network.Site // nil for the backbone
	state int           // the Path states and requests that came in here
	drops [numDrops]uint64
}

func (p *port) isCore() bool { return p.site == nil }

func (p *port) name() string {
	if p.isCore() {
		return Core
	}
	return p.site.Name
}

// owns reports whether an address belongs to the site: to its link or its prefixes, and not to the PE.
func (p *port) owns(addr netip.Addr) bool {
	if link, ok := p.site.Link(addr); ok && link.Address.Contains(addr) {
		return addr != link.Address.Addr()
	}
	return slices.ContainsFunc(p.site.Prefixes, func(prefix netip.Prefix) bool { return prefix.Contains(addr) })
}

// session returns the form that a session has on this port. RFC 6016 §8: VPN objects never reach a CE.
func (p *port) session(s rsvp.Session) rsvp.Session {
	if p.isCore() {
		return s
	}
	return s.Plain()
}

// sender returns the form that a sender has on this port.
func (p *port) sender(s rsvp.Sender) rsvp.Sender {
	if p.isCore() {
		return s
	}
	return s.Plain()
}

// handle is the port's logical interface handle. It follows from the name, so a restart keeps it.
func (p *port) handle() uint32 { return crc32.ChecksumIEEE([]byte(p.name())) }

// addressOn returns the PE's own address on a port.
func (n *Node) addressOn(p *port) netip.Addr {
	if p.isCore() {
		return n.address
	}
	return p.site.Links[0].Address.Addr()
}

// replyHop returns the RSVP_HOP for a message to a neighbour. It hands back the
// neighbour's handle (RFC 2205 §3.3) and data interface (RFC 3473 §8.1.2).
func (n *Node) replyHop(p *port, theirs rsvp.Hop) rsvp.Hop {
	hop := rsvp.Hop{Addr: n.addressOn(p), LIH: theirs.LIH}
	if p.isCore() && theirs.Kind == rsvp.HopIfID {
		hop.Kind, hop.Interface = rsvp.HopIfID, theirs.Interface
	}
	return hop
}
