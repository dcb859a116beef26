package routing

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/trunkline-sdn/trunkline/agents/internal/bgpcheck"
	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

// linger is how long a connection that is ending may take over its last message.
const linger = time.Second

// A peer joins GoBGP's connection to the relay with a connection to the real router.
type peer struct {
	Peer
	in  *instance
	log *zap.Logger
	// warnings bounds the lines that the peer can cause in the log.
	warnings *rate.Limiter
	// neighbor is GoBGP's name for the peer, and relay is where GoBGP finds it.
	neighbor    string
	relay       *net.TCPListener
	relaySecret Password

	ctx    context.Context
	cancel context.CancelCauseFunc
	done   chan struct{}

	incoming  chan *candidate
	session   atomic.Pointer[net.TCPConn]
	complaint atomic.Value
	// newPassword is nil until the password changes, and is written under the gate's lock.
	newPassword atomic.Pointer[Password]

	// checker belongs to receive, which runs for one session at a time.
	checker bgpcheck.Checker
	backlog *backlog

	// id is the peer's BGP identifier, and awaited has the families whose
	// End-of-RIB is still to come. Both are unset before the first session,
	// and are written under the instance's lock.
	id      netip.Addr
	awaited map[bgpwire.Family]bool
	// mostSent is the most routes that an external peer has had from us at once.
	mostSent int
	round
}

// A session is the two connections that the relay joins, once both are up.
type session struct {
	// conn leads to the peer, and inner to GoBGP.
	conn, inner *net.TCPConn
	// open is the peer's, as negotiated.
	open bgpwire.Open
	// outgoing has GoBGP's next message. While it is full, GoBGP waits.
	outgoing  chan bgpwire.Message
	refreshes *refreshes
}

func (p *peer) run() {
	defer close(p.done)
	defer p.relay.Close()
	for p.ctx.Err() == nil {
		round := p.beginRound()
		p.serveAll(round)
		p.endRound(context.Cause(round))
	}
}

// serveAll relays one session after another until the round ends.
func (p *peer) serveAll(round context.Context) {
	_ = p.relay.SetDeadline(time.Time{})
	interrupted := make(chan struct{})
	context.AfterFunc(round, func() {
		_ = p.relay.SetDeadline(time.Now())
		close(interrupted)
	})
	for round.Err() == nil {
		inner, err := p.relay.AcceptTCP()
		if err == nil {
			err = p.serve(round, inner)
		}
		if err != nil && round.Err() == nil {
			p.log.Warn("BGP relay failed", zap.Error(err))
			pause(round)
		}
	}
	<-interrupted
}

// serve keeps GoBGP waiting for an OPEN until the peer is there, and then
// relays one session.
func (p *peer) serve(round context.Context, inner *net.TCPConn) error {
	var reader sync.WaitGroup
	defer reader.Wait()
	defer hangUp(inner)
	ctx, cancel := context.WithCancel(round)
	defer cancel()

	var ours bgpwire.Open
	if err := within(ctx, inner, func() (err error) { ours, err = readOpen(inner); return err }); err != nil {
		return err
	}
	// GoBGP idles for 5 s after a session, or for 1 s if it was reset. Before
	// the session is up, a reset has no other effect.
	if err := p.in.gobgp.ResetPeer(ctx, &api.ResetPeerRequest{Address: p.neighbor}); err != nil {
		return err
	}
	outgoing := make(chan bgpwire.Message, 1)
	reader.Go(func() {
		defer cancel()
		for buffered := bufio.NewReader(inner); ; {
			m, err := readMessage(buffered, bgpwire.Established)
			if err != nil {
				return
			}
			// While GoBGP waits, it speaks only to give up.
			if p.session.Load() == nil {
				return
			}
			select {
			case outgoing <- m:
			case <-ctx.Done():
				return
			}
		}
	})

	p.in.mu.Lock()
	hold, restart := p.in.holdTime, p.in.restartTime
	p.in.mu.Unlock()
	ours.HoldTime = seconds(hold)
	if ours.Restart != nil {
		// Forwarding does not depend on this process, so it always counts as preserved.
		// Otherwise a peer drops our stale routes as soon as we return (RFC 4724 §4.2).
		ours.Restart.Time = seconds(restart)
		ours.Restart.Restarted = !p.id.IsValid()
	}
	c := p.connect(ctx, ours)
	if c == nil {
		return nil
	}
	defer c.conn.Close()
	if !p.identify(c.open) {
		p.drop(errors.New("the peer has a new BGP identifier"))
		return nil
	}

	p.session.Store(c.conn)
	defer p.session.Store(nil)
	if c.password != p.password() {
		c.conn.Close() // setPassword came during the handshake, and found no session to end
	}
	_, err := inner.Write(append(openForGoBGP(c.open, ours.HoldTime), bgpwire.Keepalive()...))
	if err != nil {
		return err
	}
	s := &session{conn: c.conn, inner: inner, open: c.open, outgoing: outgoing, refreshes: newRefreshes(c.open.Families)}
	p.complaint.Store("")
	p.log.Info("BGP session up")
	p.sessionUp()
	reader.Go(func() {
		// However the connection ends, GoBGP reads all that came before.
		p.receive(ctx, s)
		_ = inner.CloseWrite()
	})
	reader.Go(func() { s.passRefreshes(ctx) })
	p.forward(ctx, s, hold)
	p.sessionDown(restart)
	p.log.Info("BGP session down")
	return nil
}

// hangUp ends GoBGP's connection, and waits until GoBGP has read all of it. Removing
// a peer whose OPEN or KEEPALIVE is still queued leaks a goroutine each time.
func hangUp(inner *net.TCPConn) {
	_ = inner.CloseWrite()
	_ = inner.SetDeadline(time.Now().Add(linger))
	_, _ = io.Copy(io.Discard, inner)
	inner.Close()
}

// openForGoBGP returns a peer's OPEN as GoBGP is to see it, so that GoBGP
// arrives at the hold time that the peer does (RFC 4271 §4.2). With zero every
// write of GoBGP's would time out, so it then gets ours, and forward keeps it alive.
func openForGoBGP(o bgpwire.Open, hold uint16) bgpwire.Message {
	if o.HoldTime == 0 || o.HoldTime > hold {
		o.HoldTime = hold
	}
	// RFC 2918 §4 lets a peer ask for a refresh without offering to answer one, and GoBGP does not.
	o.RouteRefresh = true
	return o.Message()
}

// identify records what the peer's OPEN says. It reports false if GoBGP holds
// the peer's routes under another identifier.
func (p *peer) identify(o bgpwire.Open) bool {
	p.in.mu.Lock()
	defer p.in.mu.Unlock()
	same := !p.id.IsValid() || p.id == o.ID
	delete(p.in.byID, p.id)
	p.id, p.in.byID[o.ID] = o.ID, p
	p.awaited = map[bgpwire.Family]bool{}
	// RFC 4724 §4.1: a peer that restarted too may be waiting for us. A client
	// of ours is not, by this same rule.
	if o.Restart != nil && (p.Client || !o.Restart.Restarted) {
		for _, family := range o.Families {
			p.awaited[family] = true
		}
	}
	p.in.checkComplete()
	return same
}

// forward sends GoBGP's messages to the peer until ctx ends.
//
// An End-of-RIB makes the peer drop our stale routes. If the session starts
// before our routes are complete, the first markers are left out, and GoBGP is
// later asked to send everything again, which ends with new ones.
func (p *peer) forward(ctx context.Context, s *session, hold time.Duration) {
	conn := s.conn
	early := !p.in.isComplete()
	withheld := map[bgpwire.Family]bool{}
	var resend <-chan struct{}

	defer context.AfterFunc(ctx, func() { _ = conn.SetWriteDeadline(time.Now().Add(linger)) })()
	var failed error
	for {
		_ = conn.SetWriteDeadline(time.Now().Add(hold))
		if ctx.Err() != nil {
			notification := notificationFor(context.Cause(ctx))
			if failed == nil && notification != nil {
				_ = conn.SetWriteDeadline(time.Now().Add(linger))
				_, _ = conn.Write(notification)
			}
			return
		}
		select {
		case <-ctx.Done():
		case <-resend:
			resend = nil
			err := p.in.gobgp.ResetPeer(ctx, &api.ResetPeerRequest{Address: p.neighbor, Soft: true, Direction: api.ResetPeerRequest_OUT})
			if err != nil {
				p.log.Warn("cannot send End-of-RIB", zap.Error(err))
			}
		case m := <-s.outgoing:
			family, isEnd := bgpcheck.EndOfRIB(m)
			switch {
			case isEnd && early && !withheld[family]:
				withheld[family] = true
				if len(withheld) == 1 {
					resend = p.in.complete
				}
			case m.Type() == bgpwire.TypeKeepalive && s.open.HoldTime == 0:
				// RFC 4271 §4.4: this peer neither gets KEEPALIVEs nor sends them, so GoBGP hears its own.
				_, _ = s.inner.Write(m) // The reader of inner sees any failure too.
			case failed == nil:
				failed = p.send(s, m)
			}
		}
	}
}

func (p *peer) send(s *session, m bgpwire.Message) error {
	// On an IPv6 backbone our own routes have IPv6 next hops, and every peer must take them.
	if m.Type() == bgpwire.TypeUpdate && !p.isExternal() && p.in.address.Is4() {
		m = bgpcheck.LimitNextHops(m, s.open)
	}
	_, err := s.conn.Write(m)
	if err != nil {
		// A NOTIFICATION that explains it may still be unread.
		_ = s.conn.SetReadDeadline(time.Now().Add(linger))
	}
	if m.Type() == bgpwire.TypeNotification {
		p.notified("we ended the session", m)
	}
	return err
}
