package network

import (
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Attachment is what RSVP state and BGP routes remember of a site. When it
// changes, the site's flows cannot go on. It is comparable.
type Attachment struct {
	vpn, router, iface string
	loopback           netip.Addr
	asn                uint32
	links              [2]AccessLink
	rd                 rsvp.RD
	global             bool
}

// Attachment returns how the site is attached.
func (s *Site) Attachment() Attachment {
	a := Attachment{
		vpn: s.VPN.Name, router: s.Router.Name, iface: s.Interface,
		loopback: s.Router.Address, asn: s.Router.ASN, rd: s.RD, global: s.VPN.Global,
	}
	copy(a.links[:], s.Links)
	return a
}
