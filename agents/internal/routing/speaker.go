// Package routing is the PE's BGP speaker. It exchanges VPN routes (RFC 4364,
// RFC 4659) and labelled global routes (RFC 8277) with internal and
// external peers, and plain unicast routes with a CE.
//
// It is the only package that may import GoBGP, and it knows nothing of sites:
// package vrf allocates the labels and imports by route target.
//
// GoBGP runs the sessions, the RIB and route reflection, but this package owns
// the TCP connections and relays each one to GoBGP over loopback. GoBGP alone
// cannot tell apart two peers at one address, resolve a connection collision,
// stop without a Cease, or wait with its End-of-RIB for routes to be ready.
// It also panics on some messages, so none reaches it but through packages
// bgpwire and bgpcheck.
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
	wanted map[vrf.Key]vrf.Route
	// gate is nil while BGP does not run. running has the instances by Peer.via.
	gate    *gate
	running map[netip.Addr]*instance
	closed  bool
}

// New returns a speaker that does nothing until it is configured.
func New(log *zap.Logger) *Speaker {
	return &Speaker{log: log, learned: newRIB(), running: map[netip.Addr]*instance{}}
}

// Sibling returns another speaker, which signals on the same Changed channel.
func (s *Speaker) Sibling(log *zap.Logger) *Speaker {
	sibling := New(log)
	sibling.learned.changed = s.learned.changed
	return sibling
}

// Configure starts BGP, or brings it in line with c. It adds and removes peers
// without disturbing the others, and new timers apply from each peer's next
// session. A new Address, ASN, Listen or Plain ends every session and its routes.
// After an error it can be called again. A port that is in use is no error: see PortProblem.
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
	if s.gate != nil && s.gate.identity != c.identity() {
		s.stop(errDeconfigured)
	}
	if s.gate == nil {
		if s.gate, err = openGate(c, s.log); err != nil {
			return err
		}
	}
	wanted, needed := map[netip.Addr]Peer{}, map[netip.Addr]bool{}
	for _, p := range c.Peers {
		wanted[p.Address], needed[p.via()] = p, true
	}
	var errs []error
	for via, in := range s.running {
		// An external peer that changes starts afresh, or it might get what the old filter let through.
		if p := in.peer(via); needed[via] && (!via.IsValid() || p != nil && p.equal(wanted[via])) {
			errs = append(errs, in.prune(c, wanted))
		} else {
			in.stop(errDeconfigured)
			delete(s.running, via)
		}
	}
	for _, p := range c.Peers {
		if err := s.ensure(c, p); err != nil {
			errs = append(errs, fmt.Errorf("add BGP peer %v: %w", p.Address, err))
		}
	}
	return errors.Join(append(errs, s.push())...)
}

func (s *Speaker) ensure(c Config, p Peer) (err error) {
	in := s.running[p.via()]
	if in == nil {
		if in, err = start(s.gate, p.via(), s.learned); err != nil {
			return err
		}
		s.running[p.via()], in.holdTime, in.restartTime = in, c.HoldTime, c.RestartTime
	}
	running := in.peer(p.Address)
	if running == nil {
		return in.addPeer(p)
	}
	if running.password() != p.Secret {
		return running.setPassword(p.Secret)
	}
	return nil
}

func (s *Speaker) stop(why error) {
	for _, in := range s.running {
		in.stop(why)
	}
	if clear(s.running); s.gate != nil {
		s.gate.close()
		s.gate = nil
	}
}

// Advertise states the whole set of routes that this router originates, and
// sends the difference. The next hop is always the configured Address.
// A route keeps its AS path, and gains our AS on its way to an external peer.
//
// Peers get no End-of-RIB before the first call, and so keep the routes from
// before a restart until then. A router with no routes calls it with none.
func (s *Speaker) Advertise(routes []vrf.Route) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return errClosed
	}
	plain := s.gate != nil && s.gate.plain
	wanted := make(map[vrf.Key]vrf.Route, len(routes))
	for _, r := range routes {
		err := checkRoute(r)
		if err == nil && !plain {
			err = checkLabel(r.Label)
		}
		if err != nil {
			return fmt.Errorf("route to %v: %w", r.Prefix, err)
		}
		key := r.Key()
		wanted[key] = vrf.Route{RD: key.RD, Global: key.Global, Prefix: key.Prefix,
			Label: r.Label, LocalPref: r.LocalPref, Targets: slices.Clone(r.Targets),
			ASPath: slices.Clone(r.ASPath), Peering: r.Peering, Provider: r.Provider}
	}
	s.wanted = wanted
	return s.push()
}

func (s *Speaker) push() error {
	if s.wanted == nil {
		return nil
	}
	var errs []error
	for _, in := range s.running {
		errs = append(errs, in.advertise(s.wanted))
	}
	return errors.Join(errs...)
}

// Drop ends the session with an external peer and withdraws its routes before
// it returns, for when the link is known to be dead. The speaker tries again.
//
// A connection that merely breaks may be a restart of the peer's agent, whose
// packets still flow, and so its routes are kept for RestartTime. They go at
// once after a NOTIFICATION either way, which includes the hold time running out.
func (s *Speaker) Drop(address netip.Addr, why string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if in := s.running[address]; in != nil {
		if p := in.peer(address); p != nil {
			p.drop(errors.New(why))
		}
	}
}

// PortProblem returns an error while another program has the port. The speaker
// then only dials, and takes the port once it is free.
func (s *Speaker) PortProblem() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.gate == nil {
		return nil
	}
	return s.gate.portProblem()
}

// Changed is signalled when Take or Peers may have something new.
func (s *Speaker) Changed() <-chan struct{} { return s.learned.changed }

// Take returns one update for each destination that changed since the last call.
func (s *Speaker) Take() []vrf.Update { return s.learned.take() }

// Peers has an entry for each peer's Address.
func (s *Speaker) Peers() map[netip.Addr]PeerState { return s.learned.states() }

// Established has an entry for each peer's Address: whether its session is up.
func (s *Speaker) Established() map[netip.Addr]bool {
	up := map[netip.Addr]bool{}
	for address, state := range s.Peers() {
		up[address] = state.Established
	}
	return up
}

// Close drops the connections as a crash would, so that peers keep our routes
// for RestartTime, and frees the port. One idle goroutine stays behind for each
// run of GoBGP, since its main loop cannot be ended.
func (s *Speaker) Close() { s.close(errClosed) }

// Leave is Close with a Cease, so that peers drop our routes at once.
func (s *Speaker) Leave() { s.close(errDeconfigured) }

func (s *Speaker) close(why error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stop(why)
	s.closed = true
}
