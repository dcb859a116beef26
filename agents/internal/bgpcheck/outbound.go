package bgpcheck

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

// LimitNextHops takes one of GoBGP's UPDATEs for a peer with this OPEN. IPv4
// routes with an IPv6 next hop become withdrawals, unless the peer has offered
// to take them (RFC 8950 §4). GoBGP reflects them to anyone, and a peer that
// does not expect them ends its session (RFC 7606 §7.11).
func LimitNextHops(m bgpwire.Message, peer bgpwire.Open) bgpwire.Message {
	u, err := parseUpdate(m, Session{Families: peer.Families, FourOctetAS: peer.FourOctetAS})
	if err != nil {
		return m
	}
	// GoBGP gives each such route an UPDATE of its own.
	for _, list := range u.reachable {
		mixed := list.family.AFI() == bgpwire.AFIIPv4 && list.nextHop.Is6()
		if mixed && !slices.Contains(peer.IPv6NextHops, list.family) {
			return unreachUpdate(list.family, list.routes)
		}
	}
	return m
}
