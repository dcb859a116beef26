package lsp

import (
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// nextHop follows a Path's explicit route (RFC 3209 §4.3.4.1). It returns the link
// that the Path leaves by, which is nil at the tail-end, and the route for the next hop.
//
// The router knows only its neighbours, so it cannot fill in a loose hop that lies further off.
func (n *Node) nextHop(m *rsvp.Message) (*link, rsvp.ExplicitRoute, fault) {
	ahead := m.ExplicitRoute
	for first := true; len(ahead) > 0; first = false {
		hop, rest, _ := ahead.Cut()
		switch {
		case !hop.Addr.IsValid():
			return nil, nil, errBadRoute // RFC 3209 §4.3.6
		case hop.Type == rsvp.SubobjectUnnumbered && hop.Addr == n.self.ID() && hop.InterfaceID <= maxTunnelID:
			return n.enter(hop, rest)
		case n.isIn(hop):
			ahead = rest
			continue
		case first:
			return nil, nil, errBadInitialHop
		}
		out := n.linkTo(hop)
		switch {
		case out != nil && out.leadsOut():
			return out, ahead, fault{}
		case out != nil:
			return nil, nil, errNoRoute
		case hop.Loose:
			return nil, nil, errBadLooseHop
		}
		return nil, nil, errBadStrictHop
	}
	if n.owns(m.Session.Addr) {
		switch m.LabelRequest {
		case rsvp.LabelRequestIPv4, rsvp.LabelRequestIPv6, labelRequestMPLS:
			return nil, nil, fault{}
		}
		return nil, nil, errUnsupportedL3PID
	}
	if out := n.linkTo(rsvp.AddressSubobject(m.Session.Addr)); out != nil && out.leadsOut() {
		return out, nil, fault{}
	}
	return nil, nil, errNoRoute
}

// enter is nextHop for a hop that names a tunnel of this router. The next must be its tail-end (RFC 4206 §6.2).
func (n *Node) enter(hop rsvp.Subobject, ahead rsvp.ExplicitRoute) (*link, rsvp.ExplicitRoute, fault) {
	out := n.overlay.byID[tunnelInterface(hop.Addr, hop.InterfaceID)]
	if out == nil || !out.leadsOut() {
		return nil, nil, errNoRoute
	}
	if next, _, _ := ahead.Cut(); len(ahead) > 0 && !next.Contains(out.Neighbour) {
		return nil, nil, errBadStrictHop
	}
	return out, ahead, fault{}
}

// linkTo returns a link to the router that a hop names, one that works if there is any.
func (n *Node) linkTo(hop rsvp.Subobject) *link {
	var found *link
	for _, spec := range n.self.Links {
		if k := n.links[spec.Name]; k != nil && k.reaches(hop) && (found == nil || !found.leadsOut()) {
			found = k
		}
	}
	return found
}

func (k *link) reaches(hop rsvp.Subobject) bool {
	if hop.Type == rsvp.SubobjectUnnumbered {
		return hop.Addr == k.neighbour.ID() && hop.InterfaceID == k.spec.InterfaceID()
	}
	return hop.Contains(k.neighbour.Address) || hop.Contains(k.Neighbour) && !k.Neighbour.IsLinkLocalUnicast()
}

// isIn reports whether the router is, or is a part of, the abstract node that a hop names.
func (n *Node) isIn(hop rsvp.Subobject) bool {
	if hop.Contains(n.address()) || hop.Type == rsvp.SubobjectUnnumbered && hop.Addr == n.self.ID() {
		return true
	}
	for _, k := range n.links {
		if hop.Contains(k.Own) && !k.Own.IsLinkLocalUnicast() {
			return true
		}
	}
	return false
}

func (n *Node) owns(address netip.Addr) bool { return n.isIn(rsvp.AddressSubobject(address)) }

func (n *Node) recordedIn(route rsvp.RecordRoute) bool {
	for hop := range route.All() {
		if hop.Addr.IsValid() && n.owns(hop.Addr) {
			return true
		}
	}
	return false
}

// recordOf returns how the router enters itself in a recorded route: by its
// address on a link (RFC 3209 §4.4.3), unless that means nothing elsewhere.
func (n *Node) recordOf(k *link) rsvp.Subobject {
	if !k.Own.IsLinkLocalUnicast() {
		return rsvp.AddressSubobject(k.Own)
	}
	hop := rsvp.AddressSubobject(n.address())
	hop.Flags = rsvp.RecordNodeID
	return hop
}
