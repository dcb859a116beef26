package engine

import (
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
)

// maxDirty is how many names a watcher remembers. Past that it forgets them
// and is told to look at everything, so a slow one costs the engine nothing.
const maxDirty = 50_000

// Watcher collects the names of the objects of one kind that may have changed.
type Watcher struct {
	kind  pb.Kind
	wake  chan struct{}
	dirty map[string]struct{}
	all   bool
}

// NewWatcher returns a watcher for State.Watch.
func NewWatcher(kind pb.Kind) *Watcher {
	return &Watcher{kind: kind, wake: make(chan struct{}, 1), dirty: make(map[string]struct{})}
}

// Wake is ready when Changed has something to return.
func (w *Watcher) Wake() <-chan struct{} { return w.wake }

// Watch starts to collect for a watcher.
func (s *State) Watch(w *Watcher) { s.watchers[w] = struct{}{} }

// Unwatch stops that.
func (s *State) Unwatch(w *Watcher) { delete(s.watchers, w) }

// Changed returns and forgets what a watcher has collected: some names, or that anything may have changed.
func (s *State) Changed(w *Watcher) (names map[string]struct{}, all bool) {
	names, all = w.dirty, w.all
	w.dirty, w.all = make(map[string]struct{}), false
	return names, all
}

// collects reports whether any watcher has a use for the names of a kind.
func (s *State) collects(kind pb.Kind) bool {
	for w := range s.watchers {
		if w.kind == kind && !w.all {
			return true
		}
	}
	return false
}

func (s *State) touch(kind pb.Kind, name string) {
	for w := range s.watchers {
		if w.kind != kind || w.all {
			continue
		}
		if w.dirty[name] = struct{}{}; len(w.dirty) > maxDirty {
			w.dirty, w.all = nil, true
		}
		signal(w.wake)
	}
}

func (s *State) touchAll(kind pb.Kind) {
	for w := range s.watchers {
		if w.kind == kind {
			w.dirty, w.all = nil, true
			signal(w.wake)
		}
	}
}

// touchReservation marks a reservation, and the objects whose status counts it.
func (s *State) touchReservation(r *ledger.Reservation) {
	if r == nil || len(s.watchers) == 0 {
		return
	}
	s.touch(pb.Kind_KIND_RESERVATION, r.Name)
	for _, c := range r.Claims() {
		if c.Tunnel != "" {
			s.touch(pb.Kind_KIND_TUNNEL, c.Tunnel)
		}
		for site := range c.Sites {
			s.touch(pb.Kind_KIND_VPN, s.VPN(site))
			s.touch(pb.Kind_KIND_PEERING, site)
		}
	}
}

// touchAgent marks an agent, and the objects whose status has its BGP sessions.
func (s *State) touchAgent(name string) {
	s.touch(pb.Kind_KIND_AGENT, name)
	router := s.Ledger.Network().Routers[name]
	if router == nil || len(s.watchers) == 0 {
		return
	}
	for _, g := range router.Peerings {
		s.touch(pb.Kind_KIND_PEERING, g.Name)
	}
	for _, site := range router.Sites {
		if site.BGP != nil {
			s.touch(pb.Kind_KIND_VPN, site.VPN.Name)
		}
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
