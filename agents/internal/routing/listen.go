package routing

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"go.uber.org/zap"
)

// listen opens a listener that has its passwords before its first connection.
func listen(address netip.AddrPort, secrets map[netip.Addr]Password) (*net.TCPListener, error) {
	var config net.ListenConfig
	// Multipath TCP, which is Go's default for listeners, cannot sign.
	config.SetMultipathTCP(false)
	config.Control = func(_, _ string, socket syscall.RawConn) (err error) {
		for source, secret := range secrets {
			err = errors.Join(err, sign(socket, source, secret))
		}
		return err
	}
	listener, err := config.Listen(context.Background(), "tcp", address.String())
	if err != nil {
		return nil, err
	}
	return listener.(*net.TCPListener), nil
}

// listenForGoBGP opens a peer's relay, with a password that only GoBGP is told.
// Any local process could otherwise connect first, and speak to the peer in our
// name. Where TCP cannot sign, the relay is open and the password is empty.
func listenForGoBGP(log *zap.Logger) (*net.TCPListener, Password, error) {
	loopback := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	anyPort := netip.AddrPortFrom(loopback, 0)
	secret := Password(rand.Text())
	relay, unsigned := listen(anyPort, map[netip.Addr]Password{loopback: secret})
	if unsigned == nil {
		return relay, secret, nil
	}
	relay, err := listen(anyPort, nil)
	if err == nil {
		log.Info("local processes can connect to the BGP relay", zap.Error(unsigned))
	}
	return relay, "", err
}

// tryListen opens the gate's listener, with the passwords of the peers that it has.
func (g *gate) tryListen() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	secrets := map[netip.Addr]Password{}
	for source, peers := range g.peers {
		if password := peers[0].password(); password != "" {
			secrets[source] = password
		}
	}
	return g.inside(func() (err error) {
		g.listener, err = listen(g.listen, secrets)
		return err
	})
}

// awaitPort returns the listener once the port is ours, or nil if the gate closes first.
func (g *gate) awaitPort() *net.TCPListener {
	for g.currentListener() == nil && pause(g.ctx) {
		err := g.tryListen()
		if err == nil {
			g.log.Info("the BGP port is free, and peers can connect")
		}
	}
	return g.currentListener()
}

func (g *gate) currentListener() *net.TCPListener {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.listener
}

// portProblem returns nil if the gate listens.
func (g *gate) portProblem() error {
	if g.currentListener() != nil {
		return nil
	}
	return fmt.Errorf("another program listens on %v, so only the sessions that this router dials come up: "+
		"have that program listen on its own addresses only, as FRR's bgpd does with -l ADDRESS", g.listen)
}
