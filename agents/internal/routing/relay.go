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
	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
	"go.uber.org/zap"
)

// linger is how long a connection that is ending may take over its last message.
const linger = time.Second

// A peer joins GoBGP's connection to the relay with a connection to the real router.
type peer struct {
	Peer
	in  *instance
	log *zap.Logger
	// neighbor is GoBGP's name for the peer, and relay is where GoBGP finds it.
	neighbor string
	relay    *net.TCPListener

	ctx    context.Context
	cancel context.CancelCauseFunc
	done   chan struct{}

	incoming  chan *candidate
	session   atomic.Pointer[net.TCPConn]
	complaint atomic.Value

	// id is the peer's BGP identifier, and awaited has the families whose
	// End-of-RIB is still to come. Both are unset before the first session,
	// and are written under the instance's lock.
	id      netip.Addr
	awaited map[bgp.RouteFamily]bool
	// mostSent is the most routes that an external peer has had from us at once.
	mostSent int
	round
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
	defer inner.Close()
	ctx, cancel := context.WithCancel(round)
	defer cancel()

	var own open
	if err := within(ctx, inner, func() (err error) { own, err = readOpen(inner); return err }); err != nil {
		return err
	}
	// GoBGP idles for 5 s after a session, or for 1 s if it was reset. Before
	// the session is up, a reset has no other effect.
	if err := p.in.gobgp.ResetPeer(ctx, &api.ResetPeerRequest{Address: p.neighbor}); err != nil {
		return err
	}
	outgoing := make(chan message)
	reader.Go(func() {
		defer cancel()
		for buffered := bufio.NewReader(inner); ; {
			m, err := readMessage(buffered)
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
	ours, err := own.withTimers(seconds(hold), seconds(restart), !p.id.IsValid())
	if err != nil {
		return err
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
	if _, err := inner.Write(c.open.withHoldLimit(seconds(hold))); err != nil {
		return err
	}
	if err := writeMessage(inner, bgp.NewBGPKeepAliveMessage()); err != nil {
		return err
	}
	p.complaint.Store("")
	p.log.Info("BGP session up")
	p.sessionUp()
	reader.Go(func() {
		// However the connection ends, GoBGP reads all that came before.
		p.receive(inner, c.conn)
		_ = inner.CloseWrite()
	})
	p.forward(ctx, c.conn, outgoing, hold)
	p.sessionDown(restart)
	p.log.Info("BGP session down")
	return nil
}

// receive passes the peer's messages to GoBGP until either connection ends.
func (p *peer) receive(inner io.Writer, conn io.Reader) {
	for buffered := bufio.NewReader(conn); ; {
		m, err := readMessage(buffered)
		if err != nil {
			return
		}
		if m[typeOffset] == bgp.BGP_MSG_NOTIFICATION {
			p.notified("the peer ended the session", m)
		}
		if _, err := inner.Write(m); err != nil {
			return
		}
	}
}

// identify records what the peer's OPEN says. It reports false if GoBGP holds
// the peer's routes under another identifier.
func (p *peer) identify(o open) bool {
	p.in.mu.Lock()
	defer p.in.mu.Unlock()
	same := !p.id.IsValid() || p.id == o.id
	delete(p.in.byID, p.id)
	p.id, p.in.byID[o.id] = o.id, p
	p.awaited = map[bgp.RouteFamily]bool{}
	// RFC 4724 §4.1: a peer that restarted too may be waiting for us. A client
	// of ours is not, by this same rule.
	if o.restart != nil && (p.Client || o.restart.Flags&restartState == 0) {
		for _, family := range o.families {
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
func (p *peer) forward(ctx context.Context, conn *net.TCPConn, outgoing <-chan message, hold time.Duration) {
	early := !p.in.isComplete()
	withheld := map[bgp.RouteFamily]bool{}
	var resend <-chan struct{}

	defer context.AfterFunc(ctx, func() { _ = conn.SetWriteDeadline(time.Now().Add(linger)) })()
	var failed error
	for {
		_ = conn.SetWriteDeadline(time.Now().Add(hold))
		if ctx.Err() != nil {
			if cease := ceaseFor(context.Cause(ctx)); failed == nil && cease != nil {
				_ = conn.SetWriteDeadline(time.Now().Add(linger))
				_ = writeMessage(conn, cease)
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
		case m := <-outgoing:
			if end, family := m.isEndOfRIB(); end && early && !withheld[family] {
				if withheld[family] = true; len(withheld) == 1 {
					resend = p.in.complete
				}
			} else if failed == nil {
				if _, failed = conn.Write(m); failed != nil {
					// A NOTIFICATION that explains it may still be unread.
					_ = conn.SetReadDeadline(time.Now().Add(linger))
				}
				if m[typeOffset] == bgp.BGP_MSG_NOTIFICATION {
					p.notified("we ended the session", m)
				}
			}
		}
	}
}
