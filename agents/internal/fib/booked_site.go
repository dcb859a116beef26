package fib

import (
	"cmp"
	"errors"
	"fmt"
	"hash/fnv"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A bookedSite is the receiving site of bookings. BGP does not name sites, so its routes are known by where they come from.
type bookedSite struct {
	name string
	// ces and prefixes are set if it shares its origin with another site.
	sharesOrigin bool
	ces          []netip.Addr
	prefixes     []netip.Prefix
}

// An origin is a VRF on a PE. The global table has the zero RD.
type origin struct {
	pe netip.Addr
	rd rsvp.RD
}

type bookedSites struct {
	byName   map[string]*bookedSite
	byOrigin map[origin][]*bookedSite
	// version grows with each change of the two above.
	version uint64
	// seenFrom has what was known when each local site's routes were last written.
	seenFrom map[string]siteView

	ids   map[string]dataplane.BookedSite
	taken map[dataplane.BookedSite]bool
}

// A siteView is the booked sites that one site's routes lead to.
type siteView struct {
	version uint64
	reaches map[string]bool
}

func newBookedSites() bookedSites {
	return bookedSites{
		byName: map[string]*bookedSite{}, byOrigin: map[origin][]*bookedSite{}, seenFrom: map[string]siteView{},
		ids: map[string]dataplane.BookedSite{}, taken: map[dataplane.BookedSite]bool{0: true},
	}
}

// idOf is a hash of a site's name, and so the same after a restart, unless another name has taken that.
func (s *bookedSites) idOf(name string) dataplane.BookedSite {
	if id, known := s.ids[name]; known {
		return id
	}
	h := fnv.New32a()
	h.Write([]byte(name))
	id := dataplane.BookedSite(h.Sum32())
	for s.taken[id] {
		id++
	}
	s.ids[name], s.taken[id] = id, true
	return id
}

// SetBookedSites replaces the booked sites. The routes follow with Configure.
func (f *FIB) SetBookedSites(sites []*pb.BookedSite) error {
	clear(f.bookedSites.byName)
	clear(f.bookedSites.byOrigin)
	f.bookedSites.version++
	return f.AddBookedSites(sites)
}

// AddBookedSites takes those that are new. A site changes only with the network. The routes follow with Book.
func (f *FIB) AddBookedSites(sites []*pb.BookedSite) (failed error) {
	s := &f.bookedSites
	for _, spec := range sites {
		if s.byName[spec.GetName()] != nil {
			continue
		}
		site, from, err := readBookedSite(spec)
		if err != nil {
			failed = fmt.Errorf("the booked site %q cannot be read: %w", spec.GetName(), err)
			continue
		}
		s.byName[site.name] = site
		s.byOrigin[from] = append(s.byOrigin[from], site)
		s.version++
	}
	return failed
}

func readBookedSite(spec *pb.BookedSite) (site *bookedSite, from origin, err error) {
	site = &bookedSite{name: spec.GetName(), sharesOrigin: spec.GetSharesRd()}
	from.pe, err = netip.ParseAddr(spec.GetNextHop())
	if err == nil && spec.GetRd() != "" {
		from.rd, err = rsvp.ParseRD(spec.GetRd())
	}
	for _, text := range spec.GetCes() {
		ce, bad := netip.ParseAddr(text)
		site.ces, err = append(site.ces, ce), errors.Join(err, bad)
	}
	for _, text := range spec.GetPrefixes() {
		prefix, bad := netip.ParsePrefix(text)
		site.prefixes, err = append(site.prefixes, prefix), errors.Join(err, bad)
	}
	return site, from, err
}

// A siteFinder tells which booked site a route leads to, while the routing table stays as it is.
type siteFinder struct {
	*FIB
	// shared has an index for each origin with several sites that has been asked about.
	shared map[origin]sharedOrigin
}

// A sharedOrigin tells its sites' routes apart: by prefix, and what a site announces by BGP by the label of the route to its CE.
type sharedOrigin struct {
	byPrefix map[netip.Prefix]*bookedSite
	byLabel  map[rsvp.Label]*bookedSite
}

// find returns nil for a route to a site that no booking names.
func (s siteFinder) find(r vrf.Route) *bookedSite {
	if r.Site != "" {
		return s.bookedSites.byName[r.Site]
	}
	from := origin{r.NextHop, r.RD}
	candidates := s.bookedSites.byOrigin[from]
	switch {
	case len(candidates) == 0:
		return nil
	case !candidates[0].sharesOrigin:
		return candidates[0]
	}
	index, known := s.shared[from]
	if !known {
		index = s.index(from, r.Global)
		s.shared[from] = index
	}
	return cmp.Or(index.byPrefix[r.Prefix], index.byLabel[r.Label])
}

func (s siteFinder) index(from origin, global bool) sharedOrigin {
	index := sharedOrigin{map[netip.Prefix]*bookedSite{}, map[rsvp.Label]*bookedSite{}}
	for _, site := range s.bookedSites.byOrigin[from] {
		for _, prefix := range site.prefixes {
			index.byPrefix[prefix] = site
		}
		for _, ce := range site.ces {
			host := netip.PrefixFrom(ce, ce.BitLen())
			index.byPrefix[host] = site
			for _, offer := range s.routes.Offers(vrf.Key{RD: from.rd, Global: global, Prefix: host}) {
				if offer.NextHop == from.pe && !offer.Label.IsNull() {
					index.byLabel[offer.Label] = site
				}
			}
		}
	}
	return index
}
