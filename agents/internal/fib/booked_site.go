package fib

import (
	"errors"
	"fmt"
	"hash/fnv"
	"net/netip"
	"slices"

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

// bookedSiteOf returns the booked site that a route leads to, or nil.
func (f *FIB) bookedSiteOf(r vrf.Route) *bookedSite {
	if r.Site != "" {
		return f.bookedSites.byName[r.Site]
	}
	candidates := f.bookedSites.byOrigin[origin{r.NextHop, r.RD}]
	for _, site := range candidates {
		if !site.sharesOrigin || site.lists(r.Prefix) {
			return site
		}
	}
	// What a site announces by BGP has the label of the route to its CE.
	for _, site := range candidates {
		if !r.Label.IsNull() && f.hasLabelOf(site, r) {
			return site
		}
	}
	return nil
}

func (s *bookedSite) lists(prefix netip.Prefix) bool {
	return slices.Contains(s.prefixes, prefix) || prefix.IsSingleIP() && slices.Contains(s.ces, prefix.Addr())
}

func (f *FIB) hasLabelOf(site *bookedSite, r vrf.Route) bool {
	for _, ce := range site.ces {
		toCE := vrf.Key{RD: r.RD, Global: r.Global, Prefix: netip.PrefixFrom(ce, ce.BitLen())}
		for _, offer := range f.routes.Offers(toCE) {
			if offer.NextHop == r.NextHop && offer.Label == r.Label {
				return true
			}
		}
	}
	return false
}
