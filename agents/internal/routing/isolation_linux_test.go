package routing

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"testing"
	"time"
)

// scriptAt adds a peer that has a loopback address to itself, and so is known whatever it sends.
func (r *router) scriptAt(k kind, host byte) *scripted {
	s := r.script(k)
	s.config.Address = netip.AddrFrom4([4]byte{127, 0, 1, host})
	listener, err := net.Listen("tcp", netip.AddrPortFrom(s.config.Address, 0).String())
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { listener.Close() })
	s.config.Endpoint = listener.Addr().(*net.TCPAddr).AddrPort()
	r.config.Peers[len(r.config.Peers)-1] = s.config
	return s
}

func (s *scripted) dialFromOwnAddress() *net.TCPConn {
	t := s.hub.t
	dialer := net.Dialer{}
	conn, err := dialer.DialTCP(t.Context(), "tcp", netip.AddrPortFrom(s.config.Address, 0), s.hub.config.Listen)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

func TestIdleConnectionsLockOutOnlyTheirPeer(t *testing.T) {
	t.Parallel()
	hub, healthy := newHub(t, client)
	s := hub.scriptAt(client, 1)
	hub.start().advertise()
	for range maxHandshakes {
		s.dialFromOwnAddress()
	}
	surplus := s.dialFromOwnAddress()
	_ = surplus.SetReadDeadline(time.Now().Add(handshakeTimeout / 2))
	_, err := surplus.Read(make([]byte, 1))
	if !errors.Is(err, io.EOF) {
		t.Errorf("one connection too many gets %v", err)
	}
	healthy.establish()
	healthy.wantUndisturbed(1)
}

func TestOnlyGoBGPCanConnectToARelay(t *testing.T) {
	t.Parallel()
	hub, healthy := newHub(t, client)
	hub.start().advertise()
	relay := hub.running[netip.Addr{}].peer(healthy.config.Address).relay
	conn, err := net.DialTimeout("tcp", relay.Addr().String(), time.Second)
	if err == nil {
		conn.Close()
		t.Error("the relay took a connection without its password")
	}
	healthy.establish()
	healthy.wantUndisturbed(1)
}
