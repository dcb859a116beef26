package network

import (
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Attachment is what RSVP state and BGP routes remember of a site. When it
// changes, the site's flows cannot go on. It is comparable.
type Attachment struct {
	vpn, router, iface string
	loopback, ce       netip.Addr
	asn                uint32
	address            netip.Prefix
	rd                 rsvp.RD
}

// Attachment returns how the site is attached.
func (s *Site) Attachment() Attachment {
	return Attachment{s.VPN.Name, s.Router.Name, s.Interface, s.Router.Address, s.CE, s.Router.ASN, s.Address, s.RD}
}
