package routing

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

const (
	// retryInterval is the mean pause between two attempts to connect.
	retryInterval    = 500 * time.Millisecond
	dialTimeout      = 3 * time.Second
	handshakeTimeout = 10 * time.Second
	// probation is how long a second connection must last to replace a session.
	probation = time.Second
	// maxHandshakes keeps one peer from using up the agent's descriptors. It bounds
	// the peer's connections that await its OPEN, and also those that await its
	// KEEPALIVE. Any more are closed.
	maxHandshakes = 4
)

// A candidate is a connection on which the peer has sent its OPEN.
type candidate struct {
	conn *net.TCPConn
	open bgpwire.Open
	// accepted means that the peer dialled, and still waits for our OPEN.
	accepted bool
	// password is the one that was in force when the connection was made.
	password Password
}

func (c *candidate) readOpen() (err error) {
	c.open, err = readOpen(c.conn)
	return refuse(c.conn, err)
}

// pause waits about retryInterval, and reports whether to go on.
func pause(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(retryInterval/2 + rand.N(retryInterval)):
		return true
	}
}

// within runs a step of the handshake, which a time-out or ctx cuts short by
// closing the connection. After an error the connection is closed.
func within(ctx context.Context, conn net.Conn, step func() error) error {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	keep := context.AfterFunc(ctx, func() { conn.Close() })
	err := step()
	if !keep() {
		err = ctx.Err()
	}
	if err != nil {
		conn.Close()
	}
	return err
}

func (p *peer) offer(c *candidate) error {
	if session := p.session.Load(); session != nil {
		// The loser of a collision is closed at once. A connection that stays
		// means that the peer restarted and its FIN was lost (RFC 4724 §4.2).
		err := within(p.ctx, c.conn, func() error {
			_ = c.conn.SetReadDeadline(time.Now().Add(probation))
			if _, err := c.conn.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
				return errors.New("the peer already has a session")
			}
			return c.conn.SetReadDeadline(time.Time{})
		})
		if err != nil {
			return err
		}
		session.Close()
	}
	select {
	case p.incoming <- c:
		return nil
	case <-p.ctx.Done():
		return context.Cause(p.ctx)
	case <-time.After(handshakeTimeout):
		return errors.New("the peer's session was not ready for it")
	}
}

// connect dials and answers until one connection has been through OPEN and
// KEEPALIVE, and returns nil if ctx ends first. Failed attempts are kept from
// GoBGP, which would drop the peer's stale routes over any of them.
func (p *peer) connect(ctx context.Context, ours bgpwire.Open) *candidate {
	var attempts sync.WaitGroup
	defer attempts.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	// When both sides dial, the higher identifier chooses (compare RFC 4271
	// §6.8): it confirms one connection at a time, and the lower confirms all.
	turn := make(chan struct{}, 1)
	won := make(chan *candidate)
	try := func(c *candidate) {
		choosing := cmp.Or(p.in.id.Compare(c.open.ID), cmp.Compare(p.in.asn, p.ASN)) > 0 // RFC 6286 §2.3
		if choosing {
			select {
			case turn <- struct{}{}:
			case <-ctx.Done():
				c.conn.Close()
				return
			}
		}
		if err := within(ctx, c.conn, func() error { return refuse(c.conn, p.confirm(c, ours)) }); err != nil {
			p.complain(err)
			if choosing {
				<-turn
			}
			return
		}
		select {
		case won <- c:
			<-ctx.Done()
		case <-ctx.Done():
			c.conn.Close()
		}
	}
	// It is best not to collide at all, so we do not dial while we answer. The
	// peer has often been waiting for GoBGP to get ready.
	var answering atomic.Int32
	answer := func(c *candidate) {
		if answering.Load() >= maxHandshakes {
			c.conn.Close()
			return
		}
		answering.Add(1)
		attempts.Go(func() {
			try(c)
			answering.Add(-1)
		})
	}
	select {
	case c := <-p.incoming:
		answer(c)
	default:
	}
	attempts.Go(func() {
		for again := true; again; again = pause(ctx) {
			if answering.Load() > 0 {
				continue
			}
			if c, err := p.dial(ctx, ours); err != nil {
				p.complain(err)
			} else {
				try(c)
			}
		}
	})
	for {
		select {
		case c := <-p.incoming:
			answer(c)
		case c := <-won:
			return c
		case <-ctx.Done():
			return nil
		}
	}
}

func (p *peer) dial(ctx context.Context, ours bgpwire.Open) (*candidate, error) {
	password := p.password()
	conn, err := p.in.gate.dial(ctx, p.Endpoint, password)
	if err != nil {
		return nil, err
	}
	c := &candidate{conn: conn, password: password}
	return c, within(ctx, conn, func() error {
		if _, err := conn.Write(ours.Message()); err != nil {
			return err
		}
		return c.readOpen()
	})
}

// confirm takes a candidate from the peer's OPEN to its KEEPALIVE.
func (p *peer) confirm(c *candidate, ours bgpwire.Open) error {
	if c.accepted {
		if _, err := c.conn.Write(ours.Message()); err != nil {
			return err
		}
	}
	var err error
	c.open, err = bgpwire.Negotiate(ours, c.open, cmp.Or(p.ASN, p.in.asn))
	if err != nil {
		return err
	}
	owner := p.otherPeerWith(c.open.ID)
	if owner != nil {
		return bgpwire.Errorf(bgpwire.BadIdentifier, nil, "peer %v has the same BGP identifier, %v", owner.Address, c.open.ID)
	}
	_, err = c.conn.Write(bgpwire.Keepalive())
	if err != nil {
		return err
	}
	_, err = readHandshake(c.conn, bgpwire.OpenConfirm)
	return err
}

// otherPeerWith returns the peer that an identifier belongs to, unless that is p.
// One that has had no session yet owns the identifier that follows from its
// address, or whoever took it first would lock that peer out.
func (p *peer) otherPeerWith(id netip.Addr) *peer {
	p.in.mu.Lock()
	defer p.in.mu.Unlock()
	for _, other := range p.in.peers {
		if other != p && cmp.Or(other.id, identifier(other.Address)) == id {
			return other
		}
	}
	return nil
}

// complain logs why a session does not come up, once for each reason in a row.
func (p *peer) complain(err error) {
	text := err.Error()
	p.explain(err)
	if _, ok := errors.AsType[refusal](err); ok && p.complaint.Swap(text) != text {
		p.warn("BGP session refused", zap.Error(err))
	} else if !errors.Is(err, context.Canceled) {
		p.log.Debug("BGP connection failed", zap.Error(err))
	}
}
