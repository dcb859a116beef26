package routing

import (
	"net/netip"
	"time"
)

// Session returns how a peer's session is doing, and since when it has been up or down.
// Unlike in Peers, an internal peer has its prefixes counted too.
func (s *Speaker) Session(peer netip.Addr) (PeerState, time.Time) {
	r := s.learned
	r.mu.Lock()
	defer r.mu.Unlock()
	state := r.peers[peer]
	state.Prefixes += r.offered[identifier(peer)]
	return state, r.since[peer]
}

// count notes that an offer has come, with 1, or has gone, with -1.
func (r *rib) count(o offer, change int) {
	if !o.from.IsValid() {
		return
	}
	if r.offered[o.from] += change; r.offered[o.from] == 0 {
		delete(r.offered, o.from)
	}
}
