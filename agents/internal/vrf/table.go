// Package vrf is a PE's routing table: which routes each site sees, by the
// import and export rules of RFC 4364 §4.3, and which label each site has.
//
// It does no I/O and knows nothing of BGP sessions. A Table belongs to one goroutine.
package vrf

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Route is a way to a prefix, through a local site or a remote PE.
type Route struct {
	RD      rsvp.RD
	Prefix  netip.Prefix
	NextHop netip.Addr
	Label   rsvp.Label
	// Targets is shared between copies of the route, and must not be changed.
	Targets   []network.RouteTarget
	LocalPref uint32
	// Site is set on a local route, to the site that owns it.
	Site string
	// Global marks a route of the global table, which has no RD and no targets.
	Global bool
	// ASPath lists the ASes that it has come through, the nearest first. It is shared, as Targets is.
	ASPath []uint32
	// Peering is set on a route that one of this router's peerings has brought.
	Peering string
	// Provider marks a signaling address or a PE's loopback, which no customer may see (RFC 6016 §10).
	Provider bool
}

// DefaultLocalPref is the preference of local routes, and of those that state none.
const DefaultLocalPref = 100

// Equal reports whether two routes are the same in every field.
func (r Route) Equal(o Route) bool {
	return r.Key() == o.Key() && r.NextHop == o.NextHop && r.Label == o.Label &&
		r.LocalPref == o.LocalPref && r.Site == o.Site && slices.Equal(r.Targets, o.Targets) &&
		slices.Equal(r.ASPath, o.ASPath) && r.Peering == o.Peering && r.Provider == o.Provider
}

// Key is a destination as BGP names it.
type Key struct {
	RD     rsvp.RD
	Global bool
	Prefix netip.Prefix
}

// Key returns the destination of the route.
func (r Route) Key() Key {
	if r.Global {
		return Key{Global: true, Prefix: r.Prefix.Masked()}
	}
	return Key{RD: r.RD, Prefix: r.Prefix.Masked()}
}

// Site is a customer's site on this router.
type Site struct {
	Name string
	RD   rsvp.RD
	// Global puts the site in the global table, apart from every VPN. Its RD
	// and targets then mean nothing.
	Global         bool
	Prefixes       []netip.Prefix
	Import, Export []network.RouteTarget
	// CEs has the host routes to the CE's own link addresses.
	CEs []netip.Prefix
	// Announced has the AS path of each prefix that the CE has announced.
	Announced map[netip.Prefix][]uint32
	// Backup lowers the preference of the site's routes, and Down withdraws them.
	Backup, Down bool
}

// Update replaces what BGP knows of one destination.
type Update struct {
	RD     rsvp.RD
	Global bool
	Prefix netip.Prefix
	// Routes are all that peers now offer. With none, the destination is withdrawn.
	Routes []Route
}

// SitesOf returns the sites of a router.
func SitesOf(router *network.Router) []Site {
	sites := make([]Site, len(router.Sites))
	for i, s := range router.Sites {
		sites[i] = Site{Name: s.Name, RD: s.RD, Global: s.VPN.Global, Prefixes: s.Prefixes, Import: s.Import, Export: s.Export, Backup: s.Backup}
		sites[i].CEs = s.CERoutes()
	}
	return sites
}

// Table holds the routes of all sites. A route is filed once under each of its
// targets, so its cost does not grow with the number of sites that import it.
type Table struct {
	self      netip.Addr
	sites     map[string]*attachment
	labels    map[Holder]rsvp.Label
	lastLabel rsvp.Label
	signaling []Route
	local     []*Route
	learned   map[Key][]Route
	indexes   map[scope]*index
}

type attachment struct {
	label rsvp.Label
	// sees starts with the site's own scope, which therefore wins a tie.
	sees []scope
}

// A scope is a set of routes that a site sees either all or none of.
type scope struct {
	kind scopeKind
	// id is an RD or a route target, or the label of a site.
	id [8]byte
}

type scopeKind uint8

const (
	ownRoutes scopeKind = iota
	localWithRD
	withTarget
	localGlobal
	learnedGlobal
)

func siteScope(l rsvp.Label) scope {
	return scope{ownRoutes, [8]byte{byte(l >> 16), byte(l >> 8), byte(l)}}
}

func ownerScope(rd rsvp.RD, global bool) scope {
	if global {
		return scope{kind: localGlobal}
	}
	return scope{localWithRD, rd}
}

// scopes lists where a route is filed.
func scopes(r *Route) []scope {
	if r.Provider {
		return nil // RFC 6016 §10
	}
	var in []scope
	if r.Site != "" {
		in = append(in, siteScope(r.Label), ownerScope(r.RD, r.Global))
	} else if r.Global {
		in = append(in, scope{kind: learnedGlobal})
	}
	if !r.Global {
		for _, target := range r.Targets {
			in = append(in, scope{withTarget, target})
		}
	}
	return in
}

// NewTable returns a table without sites or routes.
func NewTable() *Table {
	return &Table{labels: map[Holder]rsvp.Label{}, lastLabel: ControlLabel, learned: map[Key][]Route{}, indexes: map[scope]*index{}}
}

// SetSites replaces the router's address and its sites, which must be fewer
// than there are labels. A site keeps its label for as long as it keeps its name and RD.
func (t *Table) SetSites(self netip.Addr, sites []Site) {
	if self != t.self {
		// The address decides which learned routes count.
		t.self = self
		clear(t.indexes)
		for _, routes := range t.learned {
			t.fileLearned(routes)
		}
	}
	for _, r := range t.local {
		t.unfile(r)
	}
	// In order of name, the same sites get the same labels on every start.
	sites = slices.SortedFunc(slices.Values(sites), func(a, b Site) int { return cmp.Compare(a.Name, b.Name) })
	t.allocateLabels(sites)
	t.sites, t.local = make(map[string]*attachment, len(sites)), nil
	for _, site := range sites {
		t.attach(site, t.labels[Holder{site.Name, site.RD}])
	}
}

func (t *Table) attach(site Site, label rsvp.Label) {
	a := &attachment{label: label, sees: []scope{siteScope(label), ownerScope(site.RD, site.Global)}}
	route := Route{NextHop: t.self, Label: label, LocalPref: DefaultLocalPref, Site: site.Name, Global: site.Global}
	if site.Global {
		a.sees = append(a.sees, scope{kind: learnedGlobal})
	} else {
		route.RD, route.Targets = site.RD, slices.Clone(site.Export)
		for _, target := range site.Import {
			a.sees = append(a.sees, scope{withTarget, target})
		}
	}
	t.sites[site.Name] = a
	for _, r := range site.routes(route) {
		t.local = append(t.local, r)
		t.file(r)
	}
}

// Learn applies an update from BGP.
func (t *Table) Learn(u Update) {
	if !u.Prefix.IsValid() {
		return
	}
	key := Route{RD: u.RD, Global: u.Global, Prefix: u.Prefix}.Key()
	old := t.learned[key]
	for i := range old {
		t.unfile(&old[i])
	}
	if len(u.Routes) == 0 {
		delete(t.learned, key)
		return
	}
	routes := slices.Clone(u.Routes)
	for i := range routes {
		r := &routes[i]
		r.RD, r.Global, r.Prefix, r.Site = key.RD, key.Global, key.Prefix, ""
	}
	t.learned[key] = routes
	t.fileLearned(routes)
}

func (t *Table) fileLearned(routes []Route) {
	for i := range routes {
		// Our own routes come back from reflectors, and may be out of date.
		if routes[i].NextHop != t.self {
			t.file(&routes[i])
		}
	}
}

func (t *Table) file(r *Route) {
	for _, s := range scopes(r) {
		if t.indexes[s] == nil {
			t.indexes[s] = &index{routes: map[netip.Prefix][]*Route{}}
		}
		t.indexes[s].add(r)
	}
}

func (t *Table) unfile(r *Route) {
	for _, s := range scopes(r) {
		if x := t.indexes[s]; x != nil {
			if x.remove(r); len(x.routes) == 0 {
				delete(t.indexes, s)
			}
		}
	}
}

// Advertised returns the routes to give to BGP, in order of site. Where two
// sites have the same RD and prefix, it has the route of the one that Owner names.
func (t *Table) Advertised() []Route {
	routes := make([]Route, 0, len(t.local))
	for _, r := range t.local {
		preferred := t.indexes[ownerScope(r.RD, r.Global)].routes[r.Prefix][0] == r
		if preferred && !t.signalsFrom(r.Key()) {
			routes = append(routes, *r)
		}
	}
	return append(routes, t.signaling...)
}

// Lookup returns the longest match for dst among the site's own prefixes,
// those of local sites with the same RD, and the local and learned routes that
// it imports. Among equally long ones it prefers the site's own, and then
// goes by precedence. It does not allocate.
func (t *Table) Lookup(site string, dst netip.Addr) (Route, bool) {
	a := t.sites[site]
	if a == nil {
		return Route{}, false
	}
	var best *Route
	for _, s := range a.sees {
		if r := t.indexes[s].match(dst); r != nil && beats(site, r, best) {
			best = r
		}
	}
	if best == nil {
		return Route{}, false
	}
	return *best, true
}

// beats reports whether a site takes a route rather than the best so far, which may be nil.
func beats(site string, r, best *Route) bool {
	return best == nil || r.Prefix.Bits() > best.Prefix.Bits() || r.Prefix.Bits() == best.Prefix.Bits() && best.Site != site && prefer(r, best) < 0
}

// Routes returns the route that a site takes for each prefix that it can reach.
func (t *Table) Routes(site string) map[netip.Prefix]Route {
	a, all := t.sites[site], map[netip.Prefix]Route{}
	if a == nil {
		return nil
	}
	for _, s := range a.sees {
		if x := t.indexes[s]; x != nil {
			for prefix, routes := range x.routes {
				if best, found := all[prefix]; !found || beats(site, routes[0], &best) {
					all[prefix] = *routes[0]
				}
			}
		}
	}
	return all
}

// Owner returns the local site that advertises the longest prefix for dst
// under an RD, or in the global table. RFC 6016 §3.3: the RD picks the VRF.
func (t *Table) Owner(rd rsvp.RD, global bool, dst netip.Addr) (site string, ok bool) {
	if r := t.indexes[ownerScope(rd, global)].match(dst); r != nil {
		return r.Site, true
	}
	return "", false
}

// Count returns how many distinct prefixes a site can reach, its own included.
func (t *Table) Count(site string) int {
	a := t.sites[site]
	if a == nil {
		return 0
	}
	var seen []*index
	for _, s := range a.sees {
		if x := t.indexes[s]; x != nil {
			seen = append(seen, x)
		}
	}
	if len(seen) == 0 {
		return 0
	}
	// Most sites import one large set, and that one needs no walk.
	largest := slices.MaxFunc(seen, func(a, b *index) int { return cmp.Compare(len(a.routes), len(b.routes)) })
	others := map[netip.Prefix]bool{}
	for _, x := range seen {
		if x == largest {
			continue
		}
		for prefix := range x.routes {
			if largest.routes[prefix] == nil {
				others[prefix] = true
			}
		}
	}
	return len(largest.routes) + len(others)
}
