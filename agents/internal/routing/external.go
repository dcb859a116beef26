package routing

import (
	"errors"
	"fmt"
	"slices"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// errLoop is no cause for a warning: many routers send our routes back.
var errLoop = errors.New("it has been through our AS")

// filter cuts a route's targets down to those that may cross, and reports whether the route may.
func (p *peer) filter(r *vrf.Route) bool {
	if len(p.Targets) == 0 {
		return true
	}
	r.Targets = slices.DeleteFunc(slices.Clone(r.Targets), func(t network.RouteTarget) bool { return !slices.Contains(p.Targets, t) })
	return !r.Global && len(r.Targets) > 0
}

// export returns the routes as an external peer is to get them.
func (p *peer) export(routes map[vrf.Key]vrf.Route) map[vrf.Key]vrf.Route {
	out := make(map[vrf.Key]vrf.Route, len(routes))
	for _, r := range routes {
		// A preference does not cross (RFC 4271 §5.1.5), so a backup's path is made longer.
		if r.LocalPref != 0 && r.LocalPref < vrf.DefaultLocalPref && !p.in.plain {
			r.ASPath = append([]uint32{p.in.asn}, r.ASPath...)
		}
		// With a lower preference, GoBGP would take the peer's route in place of ours.
		r.LocalPref = 0
		switch {
		case p.in.plain:
			// RFC 6016 §10: no signaling address reaches a customer. A path with the
			// CE's own AS does, as sites that share an AS may be set to accept it.
			if !r.Provider && r.Prefix.Addr().Is4() == p.in.address.Is4() {
				r = vrf.Route{Global: true, Prefix: r.Prefix, ASPath: r.ASPath}
				out[r.Key()] = r
			}
		case p.Multihop && r.Peering != "", slices.Contains(r.ASPath, p.ASN):
		case p.filter(&r):
			out[r.Key()] = r
		}
	}
	p.in.mu.Lock()
	defer p.in.mu.Unlock()
	p.mostSent = max(p.mostSent, len(out))
	return out
}

// fault returns why a well-formed route from an external peer is refused.
func (p *peer) fault(r vrf.Route) error {
	switch {
	case slices.Contains(r.ASPath, p.in.asn): // RFC 4271 §9.1.2
		return errLoop
	case len(r.ASPath) == 0 || r.ASPath[0] != p.ASN: // RFC 4271 §6.3
		return fmt.Errorf("its AS path does not start with %d", p.ASN)
	case p.in.plain && r.Provider:
		return errors.New("it is marked as a provider's own address")
	}
	return nil
}

// A hearing is what became of a prefix that an external peer announced.
type hearing uint8

const (
	unheard hearing = iota
	taken
	refused
	looped
	hearings
)

// hear takes a route from an external peer, or its withdrawal. It needs the instance's lock.
func (p *peer) hear(r vrf.Route, withdrawn bool, fault error) {
	if p.heard == nil {
		return
	}
	key, outcome := r.Key(), refused
	if fault == nil && !withdrawn {
		fault = p.fault(r)
	}
	switch {
	case withdrawn:
		outcome = unheard
	case errors.Is(fault, errLoop):
		outcome = looped
	case fault != nil:
		p.noteUnusable(r, fault)
	case p.filter(&r):
		outcome = taken
	}
	p.counts[p.heard[key]]--
	p.counts[outcome]++
	if p.heard[key] = outcome; outcome == unheard {
		delete(p.heard, key)
	}
	// GoBGP stores the routes that we refuse, so they count too, but for echoes of ours.
	if p.MaxPrefixes > 0 && len(p.heard)-min(p.counts[looped], p.mostSent) > p.MaxPrefixes {
		p.dropLocked(overflow{p.MaxPrefixes, familyOf(key, p.in.plain)})
		return
	}
	r.LocalPref, r.Peering = vrf.DefaultLocalPref, p.Peering // RFC 4271 §5.1.5
	p.in.learned.apply(offer{via: p.Address, route: r}, outcome != taken)
	p.in.learned.changePeer(p.Address, func(s *PeerState) { s.Prefixes = p.counts[taken] })
}

func familyOf(key vrf.Key, plain bool) bgpwire.Family {
	afi, safi := uint16(bgp.AFI_IP6), uint8(bgp.SAFI_MPLS_VPN)
	if key.Prefix.Addr().Is4() {
		afi = bgp.AFI_IP
	}
	if plain {
		safi = bgp.SAFI_UNICAST
	} else if key.Global {
		safi = bgp.SAFI_MPLS_LABEL
	}
	return bgpwire.Family(bgp.AfiSafiToRouteFamily(afi, safi))
}
