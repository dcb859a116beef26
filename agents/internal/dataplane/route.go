package dataplane

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/cilium/ebpf"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// GlobalTable stands for a site in SetRoute. Its routes lead to the local sites
// of the global table, for packets that come from the core without a VPN label.
const GlobalTable = ""

// Route leads to a local site or to a remote PE.
type Route struct {
	Site string
	PE   netip.Addr
	// Label is the PE's VPN label. With none (0 or implicit null), packets carry
	// explicit null, by which the PE knows to look in its GlobalTable.
	Label rsvp.Label
	// Booked, unless 0, is the site that the route leads to, as bookings name it.
	Booked BookedSite
}

func (p *Plane) encodeRoute(r Route) (routeValue, error) {
	switch {
	case r.Site != "" && r == Route{Site: r.Site, Booked: r.Booked}:
		return routeValue{Site: p.siteID(r.Site), BookedSite: r.Booked}, nil
	case r.Site != "" || !isUnicast(r.PE):
		return routeValue{}, errors.New("a route needs either a site, or a PE's unicast address")
	case r.Label.IsNull():
		return routeValue{PE: r.PE.As16(), BookedSite: r.Booked}, nil
	}
	return routeValue{PE: r.PE.As16(), Label: r.Label, BookedSite: r.Booked}, checkLabel(r.Label)
}

func (p *Plane) routeEntry(site string, prefix netip.Prefix, r Route) (routeKey, routeValue, error) {
	v, err := p.encodeRoute(r)
	switch {
	case !prefix.IsValid():
		err = errors.New("the prefix is not valid")
	case site == GlobalTable && r.Site == "":
		err = errors.New("the global table leads only to local sites")
	}
	if err != nil {
		return routeKey{}, v, fmt.Errorf("route to %v of site %q: %w", prefix, site, err)
	}
	return newRouteKey(idOfSite(site), prefix), v, nil
}

func (p *Plane) routesOf(site portID) *table[routeKey, routeValue] {
	if p.routes[site] == nil {
		p.routes[site] = newTable[routeKey, routeValue](p.objects.Maps["routes"], ebpf.UpdateAny)
	}
	return p.routes[site]
}

// SetRoutes makes these a site's only routes, but for those that Open took
// over, which stay until Sweep. It writes only what differs. A faulty route is
// left out and reported, and does not hold up the others.
func (p *Plane) SetRoutes(site string, routes map[netip.Prefix]Route) error {
	return p.locked(func() error {
		want := make(map[routeKey]routeValue, len(routes))
		var faulty error // one stands for all
		for prefix, r := range routes {
			k, v, err := p.routeEntry(site, prefix, r)
			if err != nil {
				faulty = err
				continue
			}
			want[k] = v
		}
		t := p.routesOf(idOfSite(site))
		err := t.replace(want)
		if len(t.entries) == 0 {
			delete(p.routes, idOfSite(site))
		}
		return errors.Join(faulty, err)
	})
}
