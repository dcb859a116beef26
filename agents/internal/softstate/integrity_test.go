package softstate

import (
	"bytes"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

func key(id uint64) Key {
	return Key{Key: rsvp.Key{ID: id, Algorithm: rsvp.HMACSHA256, Secret: fmt.Append(nil, "secret ", id)}}
}

func secured(handshake network.Handshake, keys ...Key) Settings {
	return Settings{Reduction: IfAccepted, Security: Security{Keys: keys, Window: 3, Handshake: handshake}}
}

func (p *pair) signed(m *rsvp.Message, sequence uint64, canAnswer bool) []byte {
	signed, err := key(1).Sign(nil, p.encode(m), sequence, canAnswer)
	if err != nil {
		p.t.Fatal(err)
	}
	return signed
}

// accepts reports whether b acts on a Path with a sequence number.
func (p *pair) accepts(sequence uint64) bool {
	p.b.heard = 0
	p.b.hear(p.signed(pathFrom(left, 1), sequence, true))
	return p.b.heard == 1
}

// response answers the challenge that b is about to send.
func (p *pair) response(sequence uint64) []byte {
	packets := p.b.Drain()
	if len(packets) != 1 {
		p.t.Fatalf("%d packets in place of one challenge", len(packets))
	}
	return p.signed(&rsvp.Message{Type: rsvp.IntegrityResponse, Challenge: p.decode(packets[0].Payload).Challenge}, sequence, true)
}

func TestEachAlgorithm(t *testing.T) {
	for _, algorithm := range []rsvp.Algorithm{rsvp.HMACMD5, rsvp.HMACSHA1, rsvp.HMACSHA256} {
		k := key(1)
		k.Algorithm = algorithm
		s := secured(network.HandshakeOffered, k)
		p := newPair(t, s, s)
		p.a.advertise(50)
		p.wait(10 * refresh)
		expect(t, "leases with "+algorithm.String(), len(p.b.leases), 50)
		for _, c := range p.sent {
			if bytes.Contains(c.Payload, k.Secret) {
				t.Fatal("the secret is on the wire")
			}
		}
	}
}

func TestWrongOrMissingKey(t *testing.T) {
	wrong, weaker, missing := key(1), key(1), key(1)
	wrong.Secret, weaker.Algorithm, missing.Secret = []byte("guess"), rsvp.HMACMD5, nil
	for name, keys := range map[string][2][]Key{
		"unsigned":            {nil, {key(1)}},
		"another secret":      {{wrong}, {key(1)}},
		"another algorithm":   {{weaker}, {key(1)}},
		"another ID":          {{key(2)}, {key(1)}},
		"no secret to verify": {{key(1)}, {missing}},
		"no secret to sign":   {{missing}, nil},
	} {
		p := newPair(t, secured(network.HandshakeOff, keys[0]...), secured(network.HandshakeOff, keys[1]...))
		p.a.advertise(1)
		p.wait(refresh)
		expect(t, name+": Paths heard and neighbours met", p.b.heard+len(p.b.link.neighbours), 0)
		expect(t, name+": drops", p.b.Drops("wire")["integrity"], uint64(len(p.sent)))
	}
}

// RFC 2747 §4.2.
func TestReplayWindow(t *testing.T) {
	p := newPair(t, Settings{}, secured(network.HandshakeOff, key(1)))
	const start = 1<<64 - 25 // the numbers wrap on the way
	for _, c := range []struct {
		offset   uint64
		accepted bool
	}{{10, true}, {10, false}, {9, false}, {20, true}, {30, true}, {40, true}, {15, true}, {15, false}, {12, false}, {50, true}, {17, false}, {35, true}} {
		expect(t, fmt.Sprint("number ", c.offset, " is accepted"), p.accepts(start+c.offset), c.accepted)
	}
	expect(t, "drops", p.b.Drops("wire"), map[string]uint64{"replay": 5})
}

// RFC 2747 §4.3.
func TestWhoIsChallenged(t *testing.T) {
	for _, c := range []struct {
		handshake             network.Handshake
		canAnswer, challenged bool
	}{
		{network.HandshakeOffered, true, true}, {network.HandshakeOffered, false, false},
		{network.HandshakeRequired, false, true}, {network.HandshakeOff, true, false},
	} {
		p := newPair(t, Settings{}, secured(c.handshake, key(1)))
		for sequence := range uint64(10) {
			p.b.hear(p.signed(pathFrom(left, 1), sequence, c.canAnswer))
		}
		if challenges := len(p.b.Drain()); (challenges == 1) != c.challenged || (p.b.heard == 0) != c.challenged {
			t.Errorf("%+v: %d challenges, %d Paths heard", c, challenges, p.b.heard)
		}
	}
}

func TestHandshakeDefeatsOldMessages(t *testing.T) {
	p := newPair(t, Settings{}, secured(network.HandshakeRequired, key(1)))
	p.accepts(100)
	response := p.response(200)
	p.b.hear(p.signed(&rsvp.Message{Type: rsvp.IntegrityResponse, Challenge: rsvp.Challenge{KeyID: 1, Cookie: 7}}, 99, true))
	expect(t, "after the response to another challenge", p.accepts(100), false)
	p.b.hear(response)
	expect(t, "a message from before the response", p.accepts(100), false)
	expect(t, "a message from after it", p.accepts(201), true)
}

func TestNeighbourWithItsClockSetBack(t *testing.T) {
	p := newPair(t, Settings{}, secured(network.HandshakeOffered, key(1)))
	p.accepts(1000)
	p.b.hear(p.response(1001))
	p.wait(time.Second)
	expect(t, "a low number", p.accepts(5), false)
	p.b.hear(p.response(6))
	expect(t, "a low number after a new handshake", p.accepts(7), true)
}

// Whoever can delay a response could otherwise replay all that was sent meanwhile.
func TestLateResponseDoesNotRewindTheWindow(t *testing.T) {
	p := newPair(t, Settings{}, secured(network.HandshakeOffered, key(1)))
	p.accepts(1)
	p.b.hear(p.response(2))
	p.wait(time.Second)
	p.accepts(1)
	late := p.response(3)
	for sequence := range uint64(10) {
		expect(t, "a new message", p.accepts(4+sequence), true)
	}
	p.b.hear(late)
	expect(t, "a replay", p.accepts(8), false)
}

// RFC 2747 §3.2.
func TestSequenceNumbersSurviveARestart(t *testing.T) {
	s := secured(network.HandshakeOff, key(1))
	p := newPair(t, s, s)
	p.a.advertise(1000)
	p.wait(time.Millisecond)
	p.a = p.start(left, right, s)
	p.a.advertise(1)
	p.wait(0)
	expect(t, "Paths heard", p.b.heard, 1001)
}

func TestPeersAreGreeted(t *testing.T) {
	a, b := secured(network.HandshakeRequired, key(1)), secured(network.HandshakeRequired, key(1))
	a.Security.Peers, b.Security.Peers = []netip.Addr{right}, []netip.Addr{left}
	p := newPair(t, a, b)
	p.lose = func(*node, Packet) bool { return true }
	p.wait(10 * refresh)
	if challenges := len(p.messages(p.a, rsvp.IntegrityChallenge)); challenges > 20 {
		t.Errorf("a peer that is down was challenged %d times", challenges)
	}
	p.lose = nil
	p.wait(time.Second)
	p.b = p.start(right, left, b)
	p.wait(0)
	p.a.advertise(1)
	p.b.advertise(1)
	p.wait(0)
	expect(t, "first Paths heard", p.a.heard+p.b.heard, 2)
}

// RFC 2747 §5.
func TestKeyRollover(t *testing.T) {
	old, next := key(1), key(2)
	next.Start, old.End, next.End = dawn.Add(10*time.Minute), dawn.Add(20*time.Minute), dawn.Add(30*time.Minute)
	a, b := secured(network.HandshakeOffered, old, next), secured(network.HandshakeOffered, next, old)
	a.Security.Peers, b.Security.Peers = []netip.Addr{right}, []netip.Addr{left}
	p := newPair(t, a, b)
	p.wait(0)
	p.a.advertise(20)
	p.wait(time.Hour)
	for _, c := range p.sent {
		if signature, err := rsvp.IntegrityOf(c.Payload); err == nil && c.Payload[1] != byte(rsvp.IntegrityResponse) {
			expect(t, fmt.Sprint("the new key signs at ", c.at), signature.KeyID == 2, c.at >= 15*time.Minute)
		}
	}
	expect(t, "leases, with the last key expired", len(p.b.leases), 20)
	expect(t, "drops", p.b.Drops("wire"), nil)
	expect(t, "the old key is accepted", p.accepts(uint64(p.now.UnixNano())+1000), false)
	expect(t, "in the overlap", a.Security.Check(dawn.Add(15*time.Minute)), nil)
	expect(t, "at the end", fmt.Sprint(a.Security.Check(p.now)), "the last key, 2, has expired, and stays in use until there is another")
}

// An operator may add a key without ending the old one, and remove that later.
func TestKeysWithoutLifetimes(t *testing.T) {
	p := newPair(t, secured(network.HandshakeOff, key(1)), secured(network.HandshakeOff, key(1)))
	p.a.advertise(5)
	for _, keys := range [][]Key{{key(2), key(1)}, {key(2)}} {
		for _, n := range []*node{p.b, p.a} {
			n.link.Security.Keys = keys
			p.wait(2 * refresh)
		}
	}
	expect(t, "leases", len(p.b.leases), 5)
	expect(t, "drops", p.b.Drops("wire"), nil)
}
