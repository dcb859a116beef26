package routing

import (
	"fmt"
	"net/netip"
	"time"
)

// Session returns how a peer's session is doing, and since when it has been up or down.
// Unlike in Peers, an internal peer has its prefixes counted too, and
// where there is no other error, Error has the latest fault in what the peer sent.
func (s *Speaker) Session(peer netip.Addr) (PeerState, time.Time) {
	r := s.learned
	r.mu.Lock()
	defer r.mu.Unlock()
	state := r.peers[peer]
	state.Prefixes += r.offered[identifier(peer)]
	fault, faulty := r.faults[peer]
	if faulty && state.Error == "" {
		state.Error = fmt.Sprintf("last fault, at %s: %s", fault.at.UTC().Format(time.RFC3339), fault.text)
	}
	return state, r.since[peer]
}

type notedFault struct {
	text string
	at   time.Time
}

// setFault does not signal, so that a stream of faults gives the agent no work.
func (r *rib) setFault(peer netip.Addr, text string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.faults[peer] = notedFault{text, time.Now()}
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
