package network

import (
	"net/netip"
	"slices"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// siteSignaling checks a signaling address in a customer's VPN (RFC 6016 §3.1).
func (p place) siteSignaling(s *Site) {
	const field = "signaling_address"
	switch {
	case s.Spec.SignalingAddress == "":
		return
	case s.VPN.Global:
		p.fault(field, "a site in the global table has no VPN to signal in: remove it")
		return
	}
	s.SignalingAddress = p.signalingAddress(&s.Spec.SignalingAddress, s.Router)
	if link, _ := s.Link(s.SignalingAddress); link.CE.IsValid() && link.CE == s.SignalingAddress {
		p.fault(field, "%v is the CE's address: use one that belongs to the PE", link.CE)
	}
}

// signalingAddress keeps to the router's family, since an RSVP_HOP has only one (RFC 6016 §8.4).
func (p place) signalingAddress(text *string, r *Router) netip.Addr {
	address := p.address("signaling_address", text)
	if r != nil && familiesDiffer(address, r.Address) {
		p.fault("signaling_address", "%v is %s, but PE %s has an %s address: they need one family", address, family(address), Quote(r.Name), family(r.Address))
	}
	return address
}

// checkSignalingAddresses checks the control VPN, which no customer may reach (RFC 6016 §3.1).
func (c *compiler) checkSignalingAddresses() {
	type vpnAddress struct {
		rd      rsvp.RD
		address netip.Addr
	}
	owners, customers := map[vpnAddress]*Router{}, map[rsvp.RD]*Site{}
	for i, vpn := range c.Spec.Vpns {
		for j, spec := range vpn.Sites {
			s := c.Sites[spec.Name]
			if s == nil || s.Spec != spec || s.Router == nil {
				continue
			}
			p := place{c.report, join(item("vpns", i), item("sites", j)), "site", s.Name}
			claim(customers, s.RD, s)
			if t := c.RSVP.ControlTargets; len(t) > 0 && (slices.Contains(s.Import, t[0]) || slices.Contains(s.Export, t[0])) {
				p.fault("", "it imports or exports %v, which is the control VPN's target: use another", t[0])
			}
			if !s.SignalingAddress.IsValid() {
				continue
			}
			if c.routerAt[s.SignalingAddress] != nil {
				p.fault("signaling_address", "%v is a router's own address, which no customer may have a route to: use another", s.SignalingAddress)
			} else if other := claim(owners, vpnAddress{s.RD, s.SignalingAddress}, s.Router); other != nil && other != s.Router {
				p.fault("signaling_address", "PE %s has the same signaling address and RD: change one", Quote(other.Name))
			}
		}
	}
	for i, spec := range c.Spec.Routers {
		r := c.Routers[spec.Name]
		if r == nil || r.Spec != spec || spec.SignalingAddress+spec.SignalingRd == "" {
			continue
		}
		p := place{c.report, item("routers", i), "router", r.Name}
		if r.Role == P {
			p.fault("signaling_address", "only a PE signals within VPNs: remove signaling_address and signaling_rd")
			continue
		}
		if p.required("signaling_address", spec.SignalingAddress, "192.0.2.101") {
			r.SignalingAddress = p.signalingAddress(&spec.SignalingAddress, r)
		}
		if c.routerAt[r.SignalingAddress] != nil || slices.ContainsFunc(c.Spec.Peerings, func(g *pb.Peering) bool {
			own, _ := netip.ParsePrefix(strings.TrimSpace(g.Address))
			return own.IsValid() && own.Addr() == r.SignalingAddress
		}) {
			p.fault("signaling_address", "%v is the address of a router or peering, which customers see in errors: use one that is for signaling alone", r.SignalingAddress)
		}
		if c.Spec.Rsvp.GetControlTarget() == "" && !c.partial {
			p.fault("signaling_address", "there is no control VPN to advertise it in: add \"control_target: 65000:1\" or the like under rsvp")
		}
		if r.SignalingRD = p.rd("signaling_rd", &spec.SignalingRd); r.SignalingRD == (rsvp.RD{}) {
			continue
		}
		if s := customers[r.SignalingRD]; s != nil {
			p.fault("signaling_rd", "site %s also has rd %v: the control VPN needs its own", Quote(s.Name), r.SignalingRD)
		} else if other := claim(owners, vpnAddress{r.SignalingRD, r.SignalingAddress}, r); other != nil && r.SignalingAddress.IsValid() {
			p.fault("signaling_address", "PE %s has the same signaling address and RD: change one", Quote(other.Name))
		}
	}
}
