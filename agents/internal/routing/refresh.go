package routing

import (
	"context"
	"sync"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

// refreshInterval is the least time between two rounds of answers to a peer's ROUTE-REFRESHes.
const refreshInterval = time.Second

// refreshes merges a peer's requests to send our routes again (RFC 2918). For
// each request of 23 bytes GoBGP queues a whole table, in a queue without bounds.
type refreshes struct {
	requested chan struct{}

	mu sync.Mutex
	// pending has an entry for each family of the session.
	pending map[bgpwire.Family]bool
}

func newRefreshes(families []bgpwire.Family) *refreshes {
	r := &refreshes{requested: make(chan struct{}, 1), pending: map[bgpwire.Family]bool{}}
	for _, family := range families {
		r.pending[family] = false
	}
	return r
}

// request ignores a family that was not negotiated (RFC 2918 §4).
func (r *refreshes) request(family bgpwire.Family) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, negotiated := r.pending[family]; negotiated {
		r.pending[family] = true
		signal(r.requested)
	}
}

func (r *refreshes) take() (families []bgpwire.Family) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for family, pending := range r.pending {
		if pending {
			families = append(families, family)
		}
		r.pending[family] = false
	}
	return families
}

// passRefreshes gives GoBGP the peer's requests until ctx ends, each time once the peer has read the answer before.
func (s *session) passRefreshes(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.refreshes.requested:
		}
		for _, family := range s.refreshes.take() {
			_, _ = s.inner.Write(bgpwire.RouteRefresh(family)) // The reader of inner sees any failure too.
		}
		for sending := true; sending; sending = len(s.outgoing) > 0 {
			select {
			case <-ctx.Done():
				return
			case <-time.After(refreshInterval):
			}
		}
	}
}
