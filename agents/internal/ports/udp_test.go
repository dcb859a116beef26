package ports

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

var addr = netip.MustParseAddr

// patience is how long only a broken system needs.
const patience = time.Minute

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func packet(src, dst netip.Addr, alert bool, size int) rsvp.Packet {
	p := rsvp.Packet{Src: src, Dst: dst, TTL: 17, RouterAlert: alert, Payload: make([]byte, size)}
	for i := range p.Payload {
		p.Payload[i] = byte(i % 251)
	}
	return p
}

type inbox chan rsvp.Packet

func newInbox() inbox                  { return make(inbox, 100) }
func (in inbox) deliver(p rsvp.Packet) { in <- p }

// expect fails unless the next packet is this one.
func (in inbox) expect(t *testing.T, want rsvp.Packet) {
	t.Helper()
	select {
	case got := <-in:
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("got %.200s\nwant %.200s", describe(got), describe(want))
		}
	case <-time.After(patience):
		t.Fatalf("never got %.200s", describe(want))
	}
}

func udpSocket(t *testing.T) (*net.UDPConn, netip.AddrPort) {
	conn := must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	t.Cleanup(func() { conn.Close() })
	check(conn.SetDeadline(time.Now().Add(patience)))
	return conn, conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

func freeEndpoint(t *testing.T) netip.AddrPort {
	conn, endpoint := udpSocket(t)
	conn.Close()
	return endpoint
}

func TestCoreUDP(t *testing.T) {
	a, b, in := addr("2001:db8::1"), addr("2001:db8::2"), newInbox()
	stranger, _ := udpSocket(t)
	routers := map[netip.Addr]netip.AddrPort{a: freeEndpoint(t), b: freeEndpoint(t)}
	from, to := must(OpenCoreUDP(a, routers, in.deliver)), must(OpenCoreUDP(b, routers, in.deliver))
	defer from.Close()
	must(stranger.WriteToUDPAddrPort(must(packet(a, b, false, 8).Append(nil)), routers[b]))
	check(from.Send(packet(a, b, false, 20000)))
	in.expect(t, packet(a, b, false, 20000))
	if from.Send(packet(a, addr("2001:db8::3"), false, 8)) == nil {
		t.Error("sent to an unknown router")
	}
	if before, _, after := to.Err(), to.Close(), to.Err(); before != nil || !errors.Is(after, net.ErrClosed) {
		t.Errorf("Err is %v before Close and %v after", before, after)
	}
	routers[a] = netip.MustParseAddrPort("192.0.2.1:4600")
	if _, err := OpenCoreUDP(b, routers, in.deliver); err == nil {
		t.Error("took a router that is not on loopback")
	}
}

func TestSiteUDP(t *testing.T) {
	one, _ := udpSocket(t)
	two, _ := udpSocket(t)
	listen, in := freeEndpoint(t), newInbox()
	port := must(OpenSiteUDP(listen, in.deliver))
	defer port.Close()
	buffer, p := make([]byte, 100), packet(addr("198.51.100.1"), addr("203.0.113.1"), true, 8)
	for _, host := range []*net.UDPConn{one, two} {
		must(host.WriteToUDPAddrPort(nil, listen))
		if n := must(host.Read(buffer)); n != 0 {
			t.Fatalf("the answer to a new host has %d bytes", n)
		}
	}
	must(one.WriteToUDPAddrPort([]byte("not IP"), listen))
	must(one.WriteToUDPAddrPort(must(p.Append(nil)), listen))
	in.expect(t, p)
	check(port.Send(p))
	for _, host := range []*net.UDPConn{one, two} {
		if got := buffer[:must(host.Read(buffer))]; !bytes.Equal(got, must(p.Append(nil))) {
			t.Errorf("a host got %x", got)
		}
	}
	if checkLoopback(netip.MustParseAddrPort("0.0.0.0:4600")) == nil {
		t.Error("the wildcard address counts as loopback")
	}
}

func TestHostsAreBoundedAndExpire(t *testing.T) {
	var h hosts
	host := func(n int) netip.AddrPort { return netip.AddrPortFrom(addr("127.0.0.1"), uint16(1+n)) }
	for n := range maxHosts + 1 {
		if h.hear(host(n), epoch) != (n < maxHosts) {
			t.Fatalf("wrong answer to host %d", n)
		}
	}
	h.hear(host(0), epoch.Add(hostLifetime))
	if later := epoch.Add(hostLifetime + 1); !h.hear(host(maxHosts), later) || len(h.list(later)) != 2 {
		t.Errorf("hosts after a silence: %v", h.list(later))
	}
}

func TestLinkUDP(t *testing.T) {
	neighbour, there := udpSocket(t)
	stranger, _ := udpSocket(t)
	here, in := freeEndpoint(t), newInbox()
	port := must(OpenLinkUDP(here, there, in.deliver))
	defer port.Close()

	p := packet(addr("192.0.2.1"), addr("192.0.2.3"), true, 8)
	must(stranger.WriteToUDPAddrPort(must(packet(p.Src, p.Dst, true, 12).Append(nil)), here))
	must(neighbour.WriteToUDPAddrPort(must(p.Append(nil)), here))
	in.expect(t, p)

	check(port.Send(p))
	buffer := make([]byte, 100)
	if got := buffer[:must(neighbour.Read(buffer))]; !bytes.Equal(got, must(p.Append(nil))) {
		t.Errorf("the neighbour got %x", got)
	}
}
