package fib

import (
	"errors"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
)

// SetRoutes gives each site the routes that the routing table has for it now.
func (f *FIB) SetRoutes() (err error) {
	global := make(map[netip.Prefix]dataplane.Route)
	for _, site := range f.self.Sites {
		routes := f.routes.Routes(site.Name)
		for prefix, r := range routes {
			if r.Global && r.Site != "" {
				global[prefix] = routeOf(r)
			}
		}
		err = errors.Join(err, f.setSiteRoutes(site.Name, routes))
	}
	return errors.Join(err, f.plane.SetRoutes(dataplane.GlobalTable, global), f.setAggregates())
}

// setSiteRoutes writes one site's routes, each with the booked site that it leads to.
func (f *FIB) setSiteRoutes(site string, routes map[netip.Prefix]vrf.Route) error {
	view := siteView{version: f.bookedSites.version, reaches: make(map[string]bool)}
	entries := make(map[netip.Prefix]dataplane.Route, len(routes))
	finder := siteFinder{f, make(map[origin]sharedOrigin)}
	for prefix, r := range routes {
		entry := routeOf(r)
		if booked := finder.find(r); booked != nil {
			entry.Booked = f.bookedSites.idOf(booked.name)
			view.reaches[booked.name] = true
		}
		entries[prefix] = entry
	}
	f.bookedSites.seenFrom[site] = view
	return f.plane.SetRoutes(site, entries)
}

func routeOf(r vrf.Route) dataplane.Route {
	if r.Site != "" {
		return dataplane.Route{Site: r.Site}
	}
	return dataplane.Route{PE: r.NextHop, Label: r.Label}
}
