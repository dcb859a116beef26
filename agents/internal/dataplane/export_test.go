package dataplane

import (
	"errors"
	"net/netip"
)

// TookOver reports whether Open found a plane and kept its entries.
func (p *Plane) TookOver() bool { return p.tookOver }

// SetRoute says where a site's packets for a prefix go. The longest prefix wins.
func (p *Plane) SetRoute(site string, prefix netip.Prefix, r Route) error {
	return p.locked(func() error {
		k, v, err := p.routeEntry(site, prefix, r)
		if err != nil {
			return err
		}
		return p.routesOf(k.table()).set(k, v)
	})
}

// DeleteRoute removes a route, if it is there.
func (p *Plane) DeleteRoute(site string, prefix netip.Prefix) error {
	return p.locked(func() error {
		if t := p.routes[idOfSite(site)]; t != nil && prefix.IsValid() {
			return t.delete(newRouteKey(idOfSite(site), prefix))
		}
		return nil
	})
}

// Tunnels returns all tunnels, those taken over included.
func (p *Plane) Tunnels() map[TunnelID]Tunnel {
	p.mu.Lock()
	defer p.mu.Unlock()
	all := make(map[TunnelID]Tunnel, len(p.tunnels.entries))
	for id, v := range p.tunnels.entries {
		all[id] = Tunnel{v.To.addr(), p.nameOf(v.Port), v.Stack.slice(), Class(v.Class), int(v.MTU), v.Owner.String()}
	}
	return all
}

// AllPoliced returns the counters of every reservation that has seen a packet.
func (p *Plane) AllPoliced() (map[ReservationID]Policed, error) {
	all := map[ReservationID]Policed{}
	note := func(id ReservationID, m meter) {
		if m.Policed != (Policed{}) {
			all[id] = m.Policed
		}
	}
	err := p.lockedFlows(func() error {
		return errors.Join(
			each(p.flows.filters, func(_ flowKey, v flowValue) { note(v.Reservation, v.Meter) }),
			each(p.flows.buckets, func(id ReservationID, v bucketValue) { note(id, v.Meter) }))
	})
	return all, err
}
