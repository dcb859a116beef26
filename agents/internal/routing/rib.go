package routing

import (
	"maps"
	"net/netip"
	"slices"
	"sync"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
)

// rib keeps what peers offer until the agent takes it. Nobody waits while
// holding its lock, so a slow agent never holds up GoBGP.
type rib struct {
	changed chan struct{}

	mu     sync.Mutex
	offers map[vrf.Key][]offer
	// dirty has the destinations that changed since the last take, each with
	// whether it had a route then. One that came and went is forgotten.
	dirty map[vrf.Key]bool
	up    map[netip.Addr]bool
}

type offer struct {
	// from is the peer's BGP identifier.
	from  netip.Addr
	route vrf.Route
}

func newRIB() *rib {
	return &rib{changed: make(chan struct{}, 1), offers: map[vrf.Key][]offer{}, dirty: map[vrf.Key]bool{}, up: map[netip.Addr]bool{}}
}

func (r *rib) signal() {
	select {
	case r.changed <- struct{}{}:
	default:
	}
}

// apply records that a peer offers or withdraws a route.
func (r *rib) apply(o offer, withdrawn bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	key := o.route.Key()
	offers := r.offers[key]
	i, found := slices.BinarySearchFunc(offers, o, func(a, b offer) int { return a.from.Compare(b.from) })
	switch {
	case withdrawn && found:
		r.set(key, slices.Delete(offers, i, i+1))
	case withdrawn:
	case !found:
		r.set(key, slices.Insert(offers, i, o))
	case !offers[i].route.Equal(o.route):
		offers[i] = o
		r.set(key, offers)
	}
}

func (r *rib) set(key vrf.Key, offers []offer) {
	had, dirty := r.dirty[key]
	if !dirty {
		_, had = r.offers[key]
		r.dirty[key] = had
	}
	if r.offers[key] = offers; len(offers) == 0 {
		delete(r.offers, key)
		if !had {
			delete(r.dirty, key)
		}
	}
	r.signal()
}

// reset withdraws every route and forgets every peer.
func (r *rib) reset() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for key := range r.offers {
		r.set(key, nil)
	}
	clear(r.up)
	r.signal()
}

func (r *rib) take() []vrf.Update {
	r.mu.Lock()
	defer r.mu.Unlock()
	updates := make([]vrf.Update, 0, len(r.dirty))
	for key := range r.dirty {
		u := vrf.Update{RD: key.RD, Global: key.Global, Prefix: key.Prefix}
		for _, o := range r.offers[key] {
			// Two reflectors offer the same route.
			if !slices.ContainsFunc(u.Routes, o.route.Equal) {
				u.Routes = append(u.Routes, o.route)
			}
		}
		updates = append(updates, u)
	}
	r.dirty = map[vrf.Key]bool{}
	return updates
}

func (r *rib) setPeer(address netip.Addr, up bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.up[address] = up
	r.signal()
}

func (r *rib) dropPeer(address netip.Addr) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.up, address)
	r.signal()
}

func (r *rib) established() map[netip.Addr]bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.up)
}
