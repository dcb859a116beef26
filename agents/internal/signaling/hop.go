package signaling

import (
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// downstreamHop returns the RSVP_HOP for a message that goes the way of a sender's data.
func (p *path) downstreamHop() rsvp.Hop {
	out := p.session.out
	hop := rsvp.Hop{Addr: out.Address(p.session.id.Addr), LIH: out.handle()}
	if !out.isSite() && p.session.id.VPN && (p.tunnel == nil || p.abroad) {
		hop = out.vpnHop(hop, p.in.site) // RFC 6016 §5.2.2: only this form can pass a stateless ASBR
	}
	if p.tunnel != nil && hop.Kind == rsvp.HopPlain {
		hop.Kind, hop.Interface = rsvp.HopIfID, p.tunnel.interfaceID() // RFC 4804 §4.2
	}
	return hop
}

// upstreamHop returns the RSVP_HOP for a message to a sender's previous hop.
func (p *path) upstreamHop() rsvp.Hop {
	var site *network.Site
	if p.session != nil {
		site = p.session.out.site
	}
	return p.in.replyHop(*p.phop, site)
}

// replyHop returns the RSVP_HOP for a message to a neighbour, about a flow of a
// site here, which is nil if unknown. It hands back the neighbour's handle (RFC
// 2205 §3.3) and data interface (RFC 3473 §8.1.2), and keeps to the VPN form (RFC 6016 §3.1).
func (p *port) replyHop(theirs rsvp.Hop, site *network.Site) rsvp.Hop {
	hop := rsvp.Hop{Addr: p.Address(theirs.Addr), LIH: theirs.LIH}
	switch {
	case p.isSite():
	case theirs.Kind == rsvp.HopIfID:
		hop.Kind, hop.Interface = rsvp.HopIfID, theirs.Interface
	case theirs.Kind == rsvp.HopVPN:
		hop = p.vpnHop(hop, site)
	}
	return hop
}

// vpnHop adds a signaling address to a hop, if the PE has one. RFC 6016 §3.1: that of a site serves only its own flows.
// On a peering only the router's will do, whose label there leads to that port.
func (p *port) vpnHop(hop rsvp.Hop, site *network.Site) rsvp.Hop {
	switch {
	case p.isCore() && site != nil && site.SignalingAddress.IsValid():
		hop.Kind, hop.RD, hop.VPNAddr = rsvp.HopVPN, site.RD, site.SignalingAddress
	case p.router.SignalingAddress.IsValid():
		hop.Kind, hop.RD, hop.VPNAddr = rsvp.HopVPN, p.router.SignalingRD, p.router.SignalingAddress
	}
	return hop
}

// replyHop returns the RSVP_HOP for refusing a message that may have no state here.
// Its site is the one that owns a Resv's first sender, or else the session.
func (a arrival) replyHop() rsvp.Hop {
	rd, addr := a.Session.RD, a.Session.Addr
	if a.Type == rsvp.Resv && len(a.Flows) > 0 {
		rd, addr = a.Flows[0].Filter.RD, a.Flows[0].Filter.Addr
	}
	var site *network.Site
	if name, ok := a.node.routes.Owner(rd, !a.Session.VPN, addr); ok {
		site = a.node.net.Sites[name]
	}
	return a.port.replyHop(a.Hop, site)
}
