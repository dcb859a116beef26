// Package routing is the PE's BGP speaker. It exchanges VPN routes (RFC 4364,
// RFC 4659) and labelled global routes (RFC 8277) with internal peers.
//
// It is the only package that may import GoBGP, and it knows nothing of sites:
// package vrf allocates the labels and imports by route target.
//
// GoBGP runs the sessions, the RIB and route reflection, but this package owns
// the TCP connections and relays each one to GoBGP over loopback. GoBGP alone
// cannot tell apart two peers at one address, resolve a connection collision,
// stop without a Cease, or wait with its End-of-RIB for routes to be ready.
package routing

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
)

var errClosed = errors.New("the BGP speaker is closed")

// Speaker is a BGP speaker. Its methods are safe for concurrent use.
type Speaker struct {
	log     *zap.Logger
	learned *rib

	mu sync.Mutex
	// wanted is nil until the first Advertise.
	wanted  map[vrf.Key]vrf.Route
	running *instance
	closed  bool
}

// New returns a speaker that does nothing until it is configured.
func New(log *zap.Logger) *Speaker {
	return &Speaker{log: log, learned: newRIB()}
}

// Configure starts BGP, or brings it in line with c. It adds and removes peers
// without disturbing the others, and new timers apply from each peer's next
// session. A new Address, ASN or Listen ends every session and its routes.
// After an error it can be called again.
func (s *Speaker) Configure(c Config) error {
	c, err := c.checked()
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return errClosed
	}
	if s.running != nil && s.running.identity != c.identity() {
		s.running.stop(errDeconfigured)
		s.running = nil
	}
	if s.running == nil {
		if s.running, err = start(c.identity(), s.learned, s.log); err != nil {
			return err
		}
	}
	if err := s.running.configure(c); err != nil {
		return err
	}
	return s.push()
}

// Advertise states the whole set of routes that this router originates, and
// sends the difference. The next hop is always the configured Address.
//
// Peers get no End-of-RIB before the first call, and so keep the routes from
// before a restart until then. A router with no routes calls it with none.
func (s *Speaker) Advertise(routes []vrf.Route) error {
	wanted := make(map[vrf.Key]vrf.Route, len(routes))
	for _, r := range routes {
		if err := checkRoute(r); err != nil {
			return fmt.Errorf("route to %v: %w", r.Prefix, err)
		}
		key := r.Key()
		wanted[key] = vrf.Route{RD: key.RD, Global: key.Global, Prefix: key.Prefix,
			Label: r.Label, LocalPref: r.LocalPref, Targets: slices.Clone(r.Targets)}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return errClosed
	}
	s.wanted = wanted
	return s.push()
}

func (s *Speaker) push() error {
	if s.running == nil || s.wanted == nil {
		return nil
	}
	return s.running.advertise(s.wanted)
}

// Changed is signalled when Take or Established may have something new.
func (s *Speaker) Changed() <-chan struct{} { return s.learned.changed }

// Take returns one update for each destination that changed since the last call.
func (s *Speaker) Take() []vrf.Update { return s.learned.take() }

// Established has an entry for each peer's Address: whether its session is up.
func (s *Speaker) Established() map[netip.Addr]bool { return s.learned.established() }

// Close drops the connections as a crash would, so that peers keep our routes
// for RestartTime, and frees the port. One idle goroutine stays behind for each
// start of BGP, since GoBGP's main loop cannot be ended.
func (s *Speaker) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.running != nil {
		s.running.stop(errClosed)
	}
	s.running, s.closed = nil, true
}
