package routing

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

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
	peers map[netip.Addr]PeerState
	// since has when each session came up or went down, and offered how many routes each internal peer offers, by its identifier.
	since   map[netip.Addr]time.Time
	offered map[netip.Addr]int
	// faults has the latest fault in each peer's UPDATEs. It outlives the session.
	faults map[netip.Addr]notedFault
}

// PeerState is how a session is doing.
type PeerState struct {
	Established bool
	// Prefixes is how many routes of an external peer are in use.
	Prefixes int
	// Error says why the session is down, if that is known.
	Error string
}

type offer struct {
	// via is an external peer's address, and from an internal one's BGP identifier.
	via, from netip.Addr
	route     vrf.Route
}

func newRIB() *rib {
	return &rib{
		changed: make(chan struct{}, 1), offers: map[vrf.Key][]offer{}, dirty: map[vrf.Key]bool{},
		peers: map[netip.Addr]PeerState{}, since: map[netip.Addr]time.Time{}, offered: map[netip.Addr]int{},
		faults: map[netip.Addr]notedFault{},
	}
}

func (r *rib) signal() { signal(r.changed) }

// apply records that a peer offers or withdraws a route.
func (r *rib) apply(o offer, withdrawn bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	key := o.route.Key()
	offers := r.offers[key]
	i, found := slices.BinarySearchFunc(offers, o, func(a, b offer) int { return cmp.Or(a.via.Compare(b.via), a.from.Compare(b.from)) })
	switch {
	case withdrawn && found:
		r.count(o, -1)
		r.set(key, slices.Delete(offers, i, i+1))
	case withdrawn:
	case !found:
		r.count(o, 1)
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

// reset withdraws every route of one instance.
func (r *rib) reset(via netip.Addr) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !via.IsValid() {
		clear(r.offered)
	}
	for key, offers := range r.offers {
		if left := slices.DeleteFunc(offers, func(o offer) bool { return o.via == via }); len(left) < len(offers) {
			r.set(key, left)
		}
	}
}

func (r *rib) addPeer(address netip.Addr) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.peers[address], r.since[address] = PeerState{}, time.Now()
	r.signal()
}

func (r *rib) changePeer(address netip.Addr, change func(*PeerState)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	state, known := r.peers[address]
	if change(&state); known && state != r.peers[address] {
		if state.Established != r.peers[address].Established {
			r.since[address] = time.Now()
		}
		r.peers[address] = state
		r.signal()
	}
}

func (r *rib) dropPeer(address netip.Addr) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.peers, address)
	delete(r.since, address)
	delete(r.faults, address)
	r.signal()
}

func (r *rib) states() map[netip.Addr]PeerState {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.peers)
}
