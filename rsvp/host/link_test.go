package host_test

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

var (
	caller = netip.MustParseAddr("198.51.100.10")
	callee = netip.MustParseAddr("203.0.113.10")
	router = netip.MustParseAddr("192.0.2.133")
)

func call(from, to netip.Addr, port uint16) host.Flow {
	return host.Flow{
		Session: rsvp.Session{Addr: to, Protocol: 17, Port: port},
		Sender:  rsvp.Sender{Addr: from, Port: port},
		TSpec:   host.TokenBucket(80 * units.Kbps),
	}
}

// link is a shared segment in memory, for tests on a virtual clock.
type link struct {
	t *testing.T

	mu    sync.Mutex
	ports []*port
	down  bool
	sent  []sighting
}

type sighting struct {
	*rsvp.Message
	packet rsvp.Packet
	at     time.Time
}

type port struct {
	link   *link
	inbox  chan rsvp.Packet
	closed chan struct{}
}

func onLink(t *testing.T, test func(*testing.T, *link)) {
	synctest.Test(t, func(t *testing.T) { test(t, &link{t: t}) })
}

// host attaches a host that listens on the given ports of any address.
func (l *link) host(listen ...uint16) *host.Host { return newHost(l.t, l.attach(), listen...) }

func (l *link) attach() host.Conn {
	p := &port{link: l, inbox: make(chan rsvp.Packet, 1<<14), closed: make(chan struct{})}
	l.mu.Lock()
	l.ports = append(l.ports, p)
	l.mu.Unlock()
	return p
}

func newHost(t *testing.T, conn host.Conn, listen ...uint16) *host.Host {
	h, err := host.New(conn, host.Config{})
	check(t, err)
	t.Cleanup(func() { h.Close() })
	for _, number := range listen {
		check(t, h.Listen(netip.AddrPortFrom(netip.Addr{}, number)))
	}
	return h
}

func (l *link) setDown(down bool) {
	synctest.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.down = down
}

// deliver gives a packet to every host, unless the link is down or the host lags.
func (l *link) deliver(p rsvp.Packet) {
	for _, port := range l.ports {
		if !l.down && len(port.inbox) < cap(port.inbox) {
			port.inbox <- p
		}
	}
}

// inject sends a message as a router would.
func (l *link) inject(to netip.Addr, m *rsvp.Message) {
	payload, err := m.Append(nil)
	check(l.t, err)
	l.injectEncoded(to, payload)
}

func (l *link) injectEncoded(to netip.Addr, payload []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.deliver(rsvp.Packet{Src: router, Dst: to, Payload: payload})
}

// take returns the messages of one type that hosts have sent, and forgets those of all types.
func (l *link) take(kind rsvp.MessageType) (found []sighting) {
	synctest.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.sent {
		if s.Type == kind {
			found = append(found, s)
		}
	}
	l.sent = nil
	return found
}

func (l *link) takeOne(kind rsvp.MessageType) sighting {
	l.t.Helper()
	found := l.take(kind)
	if len(found) != 1 {
		l.t.Fatalf("%d %v messages were sent, want 1", len(found), kind)
	}
	return found[0]
}

func (p *port) WritePacket(packet rsvp.Packet) error {
	packet.Payload = bytes.Clone(packet.Payload)
	m := new(rsvp.Message)
	err := m.Decode(packet.Payload)
	if alert := m.Type == rsvp.Path || m.Type == rsvp.PathTear || m.Type == rsvp.ResvConf; err != nil || packet.RouterAlert != alert || packet.TTL != m.SendTTL {
		p.link.t.Errorf("%v with Router Alert %v and TTL %d: %v", m.Type, packet.RouterAlert, packet.TTL, err)
	}
	p.link.mu.Lock()
	defer p.link.mu.Unlock()
	p.link.sent = append(p.link.sent, sighting{m, packet, time.Now()})
	p.link.deliver(packet)
	return nil
}

func (p *port) ReadPacket() (rsvp.Packet, error) {
	select {
	case packet := <-p.inbox:
		return packet, nil
	case <-p.closed:
		return rsvp.Packet{}, net.ErrClosed
	}
}

func (p *port) Close() error {
	close(p.closed)
	return nil
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func expect(t *testing.T, h *host.Host, kind host.EventKind) host.Event {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	event, err := h.Next(ctx)
	check(t, err)
	equal(t, event.Kind, kind)
	return event
}

// expectNothing lets virtual time pass, and fails on any event.
func expectNothing(t *testing.T, h *host.Host, d time.Duration) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), d)
	defer cancel()
	if event, err := h.Next(ctx); err == nil {
		t.Fatalf("unexpected event %+v", event)
	}
}

// establish takes a flow from its announcement to its confirmation.
func establish(t *testing.T, sender, receiver *host.Host, flow host.Flow, style rsvp.Style) {
	t.Helper()
	check(t, sender.Announce(flow))
	offered := expect(t, receiver, host.Offered).Flow
	equal(t, offered.Policy, flow.Policy)
	request := offered.Request(rsvp.ControlledLoad)
	request.Style = style
	check(t, receiver.Reserve(request))
	equal(t, expect(t, sender, host.Reserved).FlowSpec.TSpec.Rate, flow.TSpec.Rate)
	equal(t, expect(t, receiver, host.Confirmed).Flow.Sender, flow.Sender)
}
