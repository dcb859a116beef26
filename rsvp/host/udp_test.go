package host_test

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"testing"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

func sitePort(t *testing.T) (*net.UDPConn, netip.AddrPort) {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	check(t, err)
	t.Cleanup(func() { socket.Close() })
	return socket, socket.LocalAddr().(*net.UDPAddr).AddrPort()
}

func TestCallOverUDP(t *testing.T) {
	socket, address := sitePort(t)
	go func() {
		attached, buffer := map[netip.AddrPort]bool{}, make([]byte, 2000)
		for first := true; ; first = false {
			n, from, err := socket.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			if first {
				continue // Lost, so that the host has to ask again.
			}
			attached[from] = true
			for to := range attached {
				_, _ = socket.WriteToUDPAddrPort([]byte("not a packet"), to)
				_, _ = socket.WriteToUDPAddrPort(buffer[:n], to)
			}
		}
	}()
	dial := func() host.Conn {
		conn, err := host.DialUDP(t.Context(), address)
		check(t, err)
		return conn
	}
	sender, receiver := newHost(t, dial()), newHost(t, dial(), 5004)
	establish(t, sender, receiver, call(caller, callee, 5004), rsvp.FixedFilter)
	check(t, sender.Close())
	equal(t, expect(t, receiver, host.Withdrawn).TimedOut, false)
}

func TestDialUDPGivesUp(t *testing.T) {
	socket, address := sitePort(t)
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		_, _ = socket.Read(make([]byte, 1))
		cancel()
	}()
	_, err := host.DialUDP(ctx, address)
	equal(t, errors.Is(err, context.Canceled), true)

	// The unspecified address is not loopback, and would reach only this test's own socket.
	_, err = host.DialUDP(ctx, netip.AddrPortFrom(netip.IPv4Unspecified(), address.Port()))
	equal(t, err != nil && !errors.Is(err, context.Canceled), true)
}
