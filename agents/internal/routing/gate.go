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
	log      *zap.Logger
	inside   func(func() error) error
	listener *net.TCPListener

	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup

	mu    sync.Mutex
	peers map[netip.Addr][]*peer // by the address of their endpoint
}

func openGate(c Config, log *zap.Logger) (*gate, error) {
	g := &gate{identity: c.identity(), log: log, inside: c.Within, peers: map[netip.Addr][]*peer{}}
	if g.inside == nil {
		g.inside = func(f func() error) error { return f() }
	}
	// Multipath TCP, which is Go's default for listeners, cannot sign.
	var config net.ListenConfig
	config.SetMultipathTCP(false)
	err := g.inside(func() error {
		listener, err := config.Listen(context.Background(), "tcp", c.Listen.String())
		g.listener, _ = listener.(*net.TCPListener)
		return err
	})
	if err != nil {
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
	if delete(g.peers, source); p.Secret != "" {
		if err := g.demand(source, ""); err != nil {
			p.log.Warn("cannot remove the BGP password", zap.Error(err))
		}
	}
}

func (g *gate) demand(source netip.Addr, secret Password) error {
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

func (g *gate) dial(ctx context.Context, p Peer) (conn *net.TCPConn, err error) {
	dialer := net.Dialer{Timeout: dialTimeout}
	if p.Secret != "" {
		dialer.Control = func(_, _ string, socket syscall.RawConn) error { return sign(socket, p.Endpoint.Addr(), p.Secret) }
	}
	err = g.inside(func() (err error) {
		conn, err = dialer.DialTCP(ctx, "tcp", netip.AddrPortFrom(g.listen.Addr(), 0), p.Endpoint)
		return err
	})
	return conn, err
}

func (g *gate) accept() {
	g.workers.Go(func() {
		<-g.ctx.Done()
		g.listener.Close()
	})
	slots := make(chan struct{}, maxHandshakes)
	if g.plain {
		slots = make(chan struct{}, maxCEHandshakes)
	}
	for g.ctx.Err() == nil {
		conn, err := g.listener.AcceptTCP()
		if err != nil {
			pause(g.ctx)
			continue
		}
		select {
		case slots <- struct{}{}:
			g.workers.Go(func() {
				if err := g.admit(conn); err != nil {
					g.log.Debug("closed a BGP connection", zap.Stringer("from", conn.RemoteAddr()), zap.Error(err))
					conn.Close()
				}
				<-slots
			})
		default:
			conn.Close()
		}
	}
}

// admit hands an accepted connection to the peer that it comes from.
func (g *gate) admit(conn *net.TCPConn) error {
	source := conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
	peers := g.peersAt(source)
	if len(peers) == 0 {
		return errors.New("no peer has this address")
	}
	c := &candidate{conn: conn, accepted: true}
	if err := within(g.ctx, conn, func() (err error) { c.open, err = readOpen(conn); return err }); err != nil {
		return err
	}
	for _, p := range peers {
		if p.Address == source && len(peers) == 1 || identifier(p.Address) == c.open.id {
			return p.offer(c)
		}
	}
	return fmt.Errorf("no peer has the identifier %v", c.open.id)
}
