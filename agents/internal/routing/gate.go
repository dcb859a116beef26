package routing

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"

	"go.uber.org/zap"
)

// A gate makes and takes a speaker's TCP connections.
type gate struct {
	identity
	log    *zap.Logger
	inside func(func() error) error

	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup

	mu sync.Mutex
	// listener is nil while another program has the port.
	listener *net.TCPListener
	peers    map[netip.Addr][]*peer // by the address of their endpoint
	// handshakes counts the accepted connections that no peer has taken yet, by their source.
	handshakes map[netip.Addr]int
}

func openGate(c Config, log *zap.Logger) (*gate, error) {
	g := &gate{identity: c.identity(), log: log, inside: c.Within, peers: map[netip.Addr][]*peer{}, handshakes: map[netip.Addr]int{}}
	if g.inside == nil {
		g.inside = func(f func() error) error { return f() }
	}
	err := g.tryListen()
	if errors.Is(err, syscall.EADDRINUSE) {
		log.Warn("BGP cannot listen", zap.Error(g.portProblem()))
	} else if err != nil {
		return nil, fmt.Errorf("start BGP: %w", err)
	}
	g.ctx, g.cancel = context.WithCancel(context.Background())
	g.workers.Go(g.accept)
	return g, nil
}

func (g *gate) close() {
	g.cancel()
	g.workers.Wait()
}

// add lets a peer in, once its password is in force.
func (g *gate) add(p *peer) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	source := p.Endpoint.Addr()
	if p.Secret != "" {
		if err := g.demand(source, p.Secret); err != nil {
			return err
		}
	}
	g.peers[source] = append(g.peers[source], p)
	return nil
}

func (g *gate) remove(p *peer) {
	g.mu.Lock()
	defer g.mu.Unlock()
	source := p.Endpoint.Addr()
	if g.peers[source] = slices.DeleteFunc(g.peers[source], func(o *peer) bool { return o == p }); len(g.peers[source]) > 0 {
		return
	}
	delete(g.peers, source)
	if p.password() != "" {
		if err := g.demand(source, ""); err != nil {
			p.log.Warn("cannot remove the BGP password", zap.Error(err))
		}
	}
}

func (g *gate) demand(source netip.Addr, secret Password) error {
	if g.listener == nil {
		return nil
	}
	socket, err := g.listener.SyscallConn()
	if err != nil {
		return err
	}
	return sign(socket, source, secret)
}

func (g *gate) peersAt(source netip.Addr) []*peer {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.Clone(g.peers[source])
}

func (g *gate) dial(ctx context.Context, endpoint netip.AddrPort, password Password) (conn *net.TCPConn, err error) {
	dialer := net.Dialer{Timeout: dialTimeout}
	if password != "" {
		dialer.Control = func(_, _ string, socket syscall.RawConn) error { return sign(socket, endpoint.Addr(), password) }
	}
	err = g.inside(func() (err error) {
		conn, err = dialer.DialTCP(ctx, "tcp", netip.AddrPortFrom(g.listen.Addr(), 0), endpoint)
		return err
	})
	return conn, err
}

func (g *gate) accept() {
	listener := g.awaitPort()
	if listener == nil {
		return
	}
	g.workers.Go(func() {
		<-g.ctx.Done()
		listener.Close()
	})
	for g.ctx.Err() == nil {
		conn, err := listener.AcceptTCP()
		if err != nil {
			pause(g.ctx)
			continue
		}
		source := conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
		if !g.beginHandshake(source) {
			g.log.Debug("closed a BGP connection: no peer has its address, or that peer has too many", zap.Stringer("from", source))
			conn.Close()
			continue
		}
		g.workers.Go(func() {
			defer g.endHandshake(source)
			err := g.admit(conn, source)
			if err != nil {
				g.log.Debug("closed a BGP connection", zap.Stringer("from", source), zap.Error(err))
				conn.Close()
			}
		})
	}
}

// beginHandshake reports whether a source may have one more connection. Each has
// a share of its own, so that one peer's idle connections cannot lock out another.
func (g *gate) beginHandshake(source netip.Addr) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.handshakes[source] >= maxHandshakes*len(g.peers[source]) {
		return false
	}
	g.handshakes[source]++
	return true
}

func (g *gate) endHandshake(source netip.Addr) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.handshakes[source]--
	if g.handshakes[source] == 0 {
		delete(g.handshakes, source)
	}
}

// admit hands an accepted connection to the peer that it comes from.
func (g *gate) admit(conn *net.TCPConn, source netip.Addr) error {
	c := &candidate{conn: conn, accepted: true}
	if peers := g.peersAt(source); len(peers) > 0 {
		c.password = peers[0].password()
	}
	err := within(g.ctx, conn, c.readOpen)
	peers := g.peersAt(source)
	if err != nil {
		if len(peers) == 1 {
			peers[0].complain(err)
		}
		return err
	}
	for _, p := range peers {
		if p.Address == source && len(peers) == 1 || identifier(p.Address) == c.open.ID {
			return p.offer(c)
		}
	}
	return fmt.Errorf("no peer has the identifier %v", c.open.ID)
}
