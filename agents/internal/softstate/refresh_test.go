package softstate

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

func TestTimersFireInOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	c := Clock{start: dawn}
	timers, due := make([]Timer, 200), make(map[int]time.Duration)
	var fired []time.Duration
	for range 2000 {
		i := random.IntN(len(timers))
		timers[i].Fire = func() {
			fired = append(fired, due[i])
			delete(due, i)
		}
		if random.IntN(3) == 0 {
			c.Stop(&timers[i])
			delete(due, i)
		} else {
			due[i] = time.Duration(random.IntN(1000))
			c.Set(&timers[i], due[i])
		}
	}
	running := len(due)
	c.Advance(dawn.Add(500))
	expect(t, "the last to fire was due", fired[len(fired)-1] <= 500, true)
	c.Advance(dawn) // a clock that goes back changes nothing
	expect(t, "uptime", c.Uptime(), 500)
	c.Advance(dawn.Add(1000))
	expect(t, "timers fired", len(fired), running)
	expect(t, "in order", slices.IsSorted(fired), true)
}

func TestRefreshesAreJittered(t *testing.T) {
	p := newPair(t, Settings{}, Settings{})
	p.a.advertise(1)
	p.wait(300 * refresh)
	paths := p.messages(p.a, rsvp.Path)
	var gaps []time.Duration
	for i := range paths[1:] {
		gaps = append(gaps, paths[i+1].at-paths[i].at)
	}
	// RFC 2205 §3.7: all of [0.5R, 1.5R], and nothing else.
	if least, most := slices.Min(gaps), slices.Max(gaps); least < refresh/2 || least > refresh*6/10 || most > refresh*3/2 || most < refresh*14/10 {
		t.Errorf("refreshes are %v to %v apart", least, most)
	}
}

func TestOneRefreshAfterAStall(t *testing.T) {
	p := newPair(t, Settings{}, Settings{})
	p.a.advertise(1)
	p.a.Drain()
	p.a.Advance(dawn.Add(100 * refresh))
	expect(t, "packets", len(p.a.Drain()), 1)
}

func TestLifetimeFollowsTheNeighboursPeriod(t *testing.T) {
	for period, lifetime := range map[time.Duration]time.Duration{
		4 * time.Second:  21 * time.Second,
		time.Millisecond: rsvp.Lifetime(minRefresh),
		rsvp.MaxRefresh:  rsvp.Lifetime(maxRefresh),
	} {
		p := newPair(t, Settings{}, Settings{})
		m := pathFrom(left, 1)
		m.Refresh = period
		p.b.hear(p.encode(m))
		p.wait(lifetime - 1)
		expect(t, "leases just before "+lifetime.String(), len(p.b.leases), 1)
		p.wait(1)
		expect(t, "leases at "+lifetime.String(), len(p.b.leases), 0)
	}
}

func TestRateLimit(t *testing.T) {
	p := newPair(t, Settings{}, Settings{Rate: 100})
	path := p.encode(pathFrom(left, 1))
	flood := func(packet []byte, count int) int {
		p.b.heard = 0
		for range count {
			p.b.hear(packet)
		}
		return p.b.heard
	}
	expect(t, "a burst", flood(path, 1000), 200)
	expect(t, "drops", p.b.Drops("wire"), map[string]uint64{"rate-limit": 800})
	p.wait(time.Second)
	expect(t, "a second later", flood(path, 1000), 100)
	p.wait(time.Hour)
	bundle := p.encode(&rsvp.Message{Type: rsvp.Bundle, Bundle: slices.Repeat([][]byte{path}, 10)})
	expect(t, "in Bundles, after a long pause", flood(bundle, 100), 200)
	p.b.link.Charge(1e6)
	p.wait(burstTime + time.Millisecond)
	expect(t, "once any debt is over", flood(path, 1), 1)
}

func TestWhoMayBeANeighbour(t *testing.T) {
	outside := netip.MustParseAddr("192.0.2.99")
	p := newPair(t, Settings{}, Settings{Admits: func(addr netip.Addr) bool { return addr != outside }})
	hops := []string{"192.0.2.99", "192.0.2.2", "0.0.0.0", "127.0.0.1", "224.0.0.5", "255.255.255.255", "2001:db8::1", "::ffff:192.0.2.1"}
	for _, hop := range hops {
		p.b.hear(p.encode(pathFrom(netip.MustParseAddr(hop), 1)))
	}
	p.b.hear(nil)
	p.b.hear([]byte{0x10, byte(rsvp.Bundle), 0, 0, 1, 0, 0, 9, 0})
	expect(t, "drops", p.b.Drops("wire"), map[string]uint64{"foreign-hop": uint64(len(hops)), "malformed": 2})
	expect(t, "answers", len(p.b.Drain()), 0)
}

func TestNeighboursAreBoundedAndForgotten(t *testing.T) {
	p := newPair(t, Settings{}, Settings{Reduction: IfOffered})
	p.b.link.Addresses = []netip.Addr{netip.MustParseAddr("2001:db8::")}
	hop := p.b.link.Addresses[0]
	for range maxNeighbours + 10 {
		hop = hop.Next()
		m := pathFrom(hop, 1)
		m.Flags = rsvp.RefreshReductionCapable
		p.b.hear(p.encode(m))
	}
	expect(t, "neighbours", len(p.b.link.neighbours), maxNeighbours)
	expect(t, "Paths heard", p.b.heard, maxNeighbours+10)
	p.wait(neighbourLifetime)
	expect(t, "neighbours and timers", len(p.b.link.neighbours)+len(p.b.timers), 0)
}

func TestClosedLinkLeavesNothing(t *testing.T) {
	secured := Settings{Reduction: IfAccepted, Security: Security{Keys: []Key{key(1)}, Window: 1, Peers: []netip.Addr{right}}}
	p := newPair(t, secured, Settings{})
	p.a.advertise(1)
	p.a.Withdraw(p.a.adverts[0])
	p.a.SendReliably(p.a.link.To(right), pathFrom(left, 1))
	p.a.link.Close()
	expect(t, "packets still drained", len(p.a.Drain()), 2)
	p.a.hear(p.encode(pathFrom(right, 1)))
	expect(t, "timers and Paths heard", len(p.a.timers)+p.a.heard, 0)
}

// FuzzReceive gives any bytes to a link that is in use, with and without keys.
func FuzzReceive(f *testing.F) {
	p := newPair(f, Settings{Reduction: IfAccepted}, Settings{Reduction: IfAccepted})
	p.a.advertise(1)
	p.wait(time.Second)
	p.a.advertise(3)
	p.wait(2 * refresh)
	for _, c := range p.sent {
		f.Add(c.Payload, false)
	}
	f.Add(p.encode(&rsvp.Message{Type: rsvp.IntegrityChallenge, Challenge: rsvp.Challenge{KeyID: 1, Cookie: 2}}), true)
	f.Fuzz(func(t *testing.T, payload []byte, secured bool) {
		s := Settings{Reduction: IfAccepted}
		if secured {
			s.Security = Security{Keys: []Key{key(1)}, Window: 4}
		}
		p := newPair(t, s, s)
		p.b.advertise(3)
		p.wait(time.Second)
		if payload = slices.Clone(payload); len(payload) >= 4 {
			payload[2], payload[3] = 0, 0 // no checksum
		}
		p.b.hear(payload)
		p.wait(10 * refresh)
		if len(p.a.leases) != 3 {
			t.Errorf("%d of 3 Paths are left", len(p.a.leases))
		}
		for _, advert := range p.b.adverts {
			p.b.Withdraw(advert)
		}
		p.wait(3 * neighbourLifetime)
		expect(t, "timers", len(p.a.timers)+len(p.b.timers), 0)
	})
}
