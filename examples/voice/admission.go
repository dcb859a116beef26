package main

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

const (
	udp = 17
	// expedited is the DSCP of voice (RFC 3246). An aggregate picks its packets by it.
	expedited = 46
	// peersTurn is how long the peer has to end its direction of a call that has ended.
	peersTurn = 4 * time.Second
)

// admission gets calls their bandwidth. It announces what this gateway sends, and reserves for
// what the peer announces.
type admission struct {
	host        *host.Host
	local, peer netip.Addr
	log         *slog.Logger

	mu        sync.Mutex
	aggregate *pipe            // Nil if each call has a pipe of its own.
	pipes     map[uint16]*pipe // By the call's local port.
}

// A claim is one call's part of a pipe.
type claim struct {
	// granted is closed once what the call sends is reserved.
	granted chan struct{}
	// fail ends the call. It must not block.
	fail func(error)

	pipe *pipe
	port uint16
	rate units.Bandwidth
	// isGranted follows granted. isSettled means that the other direction is known to be reserved too.
	isGranted, isSettled bool
}

func newAdmission(h *host.Host, cfg config, log *slog.Logger) (*admission, error) {
	a := &admission{host: h, local: cfg.listen.Addr(), peer: cfg.peer.Addr(), log: log, pipes: map[uint16]*pipe{}}
	if cfg.step > 0 {
		a.aggregate = &pipe{admission: a, step: cfg.step, out: host.Flow{ // RFC 3175.
			Session: rsvp.Session{Kind: rsvp.SessionAggregate, Addr: a.peer, DSCP: expedited},
			Sender:  rsvp.Sender{Kind: rsvp.SenderAggregate, Addr: a.local},
		}}
	}
	return a, h.Listen(netip.AddrPortFrom(a.local, 0))
}

// open readies a claim for a call's local port. It comes before the peer is told that port, so that no Path is missed.
func (a *admission) open(port uint16, fail func(error)) *claim {
	a.mu.Lock()
	defer a.mu.Unlock()
	c := &claim{granted: make(chan struct{}), fail: fail, pipe: a.aggregate, port: port}
	if c.pipe == nil {
		c.pipe = &pipe{admission: a}
		a.pipes[port] = c.pipe
	}
	return c
}

// ask asks for a call's rate toward the peer's port. The claim is then granted, or it fails.
func (a *admission) ask(c *claim, peerPort uint16, rate units.Bandwidth) {
	a.mu.Lock()
	defer a.mu.Unlock()
	p := c.pipe
	if p != a.aggregate {
		p.step, p.out = rate, host.Flow{
			Session: rsvp.Session{Addr: a.peer, Protocol: udp, Port: peerPort},
			Sender:  rsvp.Sender{Addr: a.local, Port: c.port},
			DSCP:    expedited, HasDSCP: true,
		}
	}
	c.rate, p.claims = rate, append(p.claims, c)
	p.balance()
}

// settle notes that both directions are reserved, so that no later refusal of the peer's growth is this call's.
func (a *admission) settle(c *claim) {
	a.mu.Lock()
	defer a.mu.Unlock()
	c.isSettled = true
}

// release gives back all that a call holds or has asked for.
func (a *admission) release(c *claim) {
	a.mu.Lock()
	defer a.mu.Unlock()
	p := c.pipe
	p.claims = slices.DeleteFunc(p.claims, func(other *claim) bool { return other == c })
	if p == a.aggregate {
		p.balance()
		return
	}
	delete(a.pipes, c.port)
	p.resize(0)
	// The peer's PathTear frees the other direction, unless the peer is gone. A ResvTear
	// sent at once could overtake the BYE or the 486, and would look like a preemption.
	in := p.in
	time.AfterFunc(peersTurn, func() { a.report(a.host.Release(in.Session, in.Sender)) })
}

// run takes the host's events to their pipes, until the host is closed or fails.
func (a *admission) run() error {
	for {
		event, err := a.host.Next(context.Background())
		if errors.Is(err, host.ErrClosed) {
			return nil
		} else if err != nil {
			return err
		}
		a.report(event.Err)
		a.mu.Lock()
		if p := a.pipeOf(event.Flow); p != nil {
			p.handle(event)
		}
		a.mu.Unlock()
	}
}

func (a *admission) pipeOf(flow host.Flow) *pipe {
	outbound := flow.Sender.Addr == a.local
	switch {
	case !outbound && flow.Sender.Addr != a.peer:
		return nil
	case flow.Session.Kind == rsvp.SessionAggregate && flow.Session.DSCP == expedited:
		return a.aggregate
	case flow.Session.Protocol != udp:
		return nil
	case outbound:
		return a.pipes[flow.Sender.Port]
	}
	return a.pipes[flow.Session.Port]
}

func (a *admission) report(err error) {
	if err != nil && !errors.Is(err, host.ErrClosed) {
		a.log.Warn("RSVP", "error", err)
	}
}
