package softstate

import (
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Two links have one port, one neighbour and one key ID, and different secrets.
func TestGuestIsNotConfusedWithItsHost(t *testing.T) {
	settings := func(secret string) Settings {
		key := Key{Key: rsvp.Key{ID: 1, Algorithm: rsvp.HMACSHA256, Secret: []byte(secret)}}
		return Settings{Reduction: IfAccepted, Security: Security{Keys: []Key{key}, Window: 32, Handshake: network.HandshakeRequired}}
	}
	p := newPair(t, settings("flows"), settings("flows"))
	var guests []*node
	for _, host := range []*node{p.a, p.b} {
		g := &node{Layer: host.Layer, self: host.self, peer: host.peer, leases: make(map[uint16]*Lease)}
		g.link = host.OpenGuest("guest", "wire", g.deliver)
		s := settings("tunnels")
		s.Addresses, s.Refresh, s.TE = host.link.Addresses, refresh, true
		g.link.Configure(s)

		advert := &Advert{}
		advert.Fire = func() {
			m := pathFrom(g.self, 0)
			m.Session, m.Sender = rsvp.LSPSession(g.peer, 7, g.self), rsvp.Sender{Kind: rsvp.SenderLSP, Addr: g.self, Port: 1}
			m.LabelRequest = rsvp.LabelRequestIPv4
			g.Advertise(advert, g.link.To(g.peer), m)
		}
		advert.Fire()
		host.advertise(1)
		guests = append(guests, g)
	}
	p.wait(10 * time.Minute)
	for _, n := range append(guests, p.a, p.b) {
		expect(t, n.link.name+": leases", len(n.leases), 1)
		expect(t, n.link.name+": Paths in full", n.heard, 1)
		expect(t, n.link.name+": drops", n.Drops(n.link.name), map[string]uint64{"handshake": 1})
	}
}
