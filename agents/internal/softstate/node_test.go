package softstate

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

var (
	dawn        = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	left, right = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
)

const refresh = 30 * time.Second

// A node is the least state machine: it keeps a lease on each Path that it
// hears, and an advert for each that it sends. A Path is known by its port.
type node struct {
	*Layer
	link       *Link
	self, peer netip.Addr
	leases     map[uint16]*Lease
	adverts    map[uint16]*Advert
	heard      int // Paths delivered
	restarts   int
}

// A pair is two nodes on one wire.
type pair struct {
	t      testing.TB
	now    time.Time
	a, b   *node
	starts byte
	// lose decides the fate of each packet, if it is set.
	lose func(from *node, p Packet) bool
	// sent is every packet, with when it left.
	sent []crossing
}

type crossing struct {
	at   time.Duration
	from *node
	Packet
}

func newPair(t testing.TB, a, b Settings) *pair {
	p := &pair{t: t, now: dawn}
	p.a, p.b = p.start(left, right, a), p.start(right, left, b)
	return p
}

func (p *pair) start(self, peer netip.Addr, s Settings) *node {
	p.starts++
	n := &node{Layer: New(p.now, [32]byte{p.starts}), self: self, peer: peer, leases: make(map[uint16]*Lease), adverts: make(map[uint16]*Advert)}
	n.link = n.Open("wire", n.deliver)
	s.Addresses, s.Refresh = []netip.Addr{self}, refresh
	n.link.Configure(s)
	return n
}

func (n *node) deliver(a *Arrival) {
	if a.Type != rsvp.Path || a.Fault != nil {
		return
	}
	port := a.Session.Port
	lease := n.leases[port]
	if lease == nil {
		lease = &Lease{}
		lease.Fire = func() {
			n.Release(lease)
			delete(n.leases, port)
		}
		n.leases[port] = lease
	}
	if a.Outdated(lease) {
		return
	}
	if n.heard++; a.Renew(lease) {
		n.restarts++
	}
}

func pathFrom(hop netip.Addr, port uint16) *rsvp.Message {
	return &rsvp.Message{
		Type: rsvp.Path, SendTTL: HopTTL, Hop: rsvp.Hop{Addr: hop}, Refresh: refresh,
		Session: rsvp.Session{Addr: netip.MustParseAddr("203.0.113.9"), Protocol: 17, Port: port},
		Sender:  rsvp.Sender{Addr: netip.MustParseAddr("198.51.100.7")},
		TSpec:   rsvp.TSpec{Rate: 1e4, Burst: 1000, Peak: 1e4, MinUnit: 64, MaxPacket: 200},
	}
}

// advertise starts the Paths of the ports below count.
func (n *node) advertise(count int) {
	for port := range uint16(count) {
		advert := &Advert{}
		advert.Fire = func() { n.Advertise(advert, n.link.To(n.peer), pathFrom(n.self, port)) }
		if n.adverts[port] == nil {
			n.adverts[port] = advert
			advert.Fire()
		}
	}
}

// wait lets time pass, and carries what the nodes send.
func (p *pair) wait(d time.Duration) {
	for end := p.now.Add(d); ; {
		p.a.Advance(p.now)
		p.b.Advance(p.now)
		if p.carry(p.a, p.b)+p.carry(p.b, p.a) > 0 {
			continue
		}
		next := end
		for _, n := range []*node{p.a, p.b} {
			if at, ok := n.NextDeadline(); ok && at.Before(next) {
				next = at
			}
		}
		if p.now.Equal(end) {
			return
		}
		p.now = next
	}
}

func (p *pair) carry(from, to *node) int {
	packets := from.Drain()
	for _, packet := range packets {
		p.sent = append(p.sent, crossing{p.now.Sub(dawn), from, packet})
		if p.lose == nil || !p.lose(from, packet) {
			to.Receive("wire", packet.Packet)
		}
	}
	return len(packets)
}

func (p *pair) encode(m *rsvp.Message) []byte {
	encoded, err := m.Append(nil)
	if err != nil {
		p.t.Fatal(err)
	}
	return encoded
}

// hear gives a node a message as if its peer had sent it.
func (n *node) hear(encoded []byte) {
	n.Receive("wire", rsvp.Packet{Src: n.peer, Dst: n.self, TTL: HopTTL, Payload: encoded})
}

func (p *pair) decode(encoded []byte) *rsvp.Message {
	m := new(rsvp.Message)
	if err := m.Decode(encoded); err != nil {
		p.t.Fatal(err)
	}
	return m
}

// A message is one that was sent, alone or in a Bundle.
type message struct {
	at time.Duration
	*rsvp.Message
}

// messages returns those of one type that a node has sent.
func (p *pair) messages(from *node, kind rsvp.MessageType) (found []message) {
	for _, c := range p.sent {
		for _, encoded := range append([][]byte{c.Payload}, p.decode(c.Payload).Bundle...) {
			if m := p.decode(encoded); c.from == from && m.Type == kind {
				found = append(found, message{c.at, m})
			}
		}
	}
	return found
}

func expect[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !cmp.Equal(got, want, cmpopts.EquateEmpty()) {
		t.Errorf("%s: got %v, want %v", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}
