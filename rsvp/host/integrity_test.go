package host_test

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

var (
	oldKey = rsvp.Key{ID: 1, Algorithm: rsvp.HMACMD5, Secret: []byte("old")}
	newKey = rsvp.Key{ID: 2, Algorithm: rsvp.HMACSHA256, Secret: []byte("new")}
)

// keyedHost attaches a host that listens on every port.
func (l *link) keyedHost(keys ...rsvp.Key) *host.Host {
	h, err := host.New(l.attach(), host.Config{Keys: keys})
	check(l.t, err)
	l.t.Cleanup(func() { h.Close() })
	check(l.t, h.Listen(netip.AddrPort{}))
	return h
}

// routersPath is a Path for one port, as the router passes it on.
func routersPath(port uint16) *rsvp.Message {
	f := call(caller, callee, port)
	return &rsvp.Message{Type: rsvp.Path, Session: f.Session, Hop: rsvp.Hop{Addr: router}, Refresh: time.Hour, Sender: f.Sender, TSpec: f.TSpec}
}

func (l *link) injectSigned(key rsvp.Key, sequence uint64, m *rsvp.Message) {
	payload, err := m.Append(nil)
	check(l.t, err)
	payload, err = key.Sign(nil, payload, sequence, true)
	check(l.t, err)
	l.injectEncoded(callee, payload)
}

func TestTheFirstKeySignsAndAllAreAccepted(t *testing.T) {
	onLink(t, func(t *testing.T, l *link) {
		receiver := l.keyedHost(newKey, oldKey)
		l.injectSigned(oldKey, 1, routersPath(1))
		check(t, receiver.Reserve(expect(t, receiver, host.Offered).Flow.Request(rsvp.ControlledLoad)))
		first, err := newKey.Verify(l.takeOne(rsvp.Resv).packet.Payload)
		check(t, err)

		check(t, receiver.Close())
		time.Sleep(time.Millisecond)
		check(t, l.keyedHost(newKey).Announce(call(callee, caller, 1)))
		later, err := newKey.Verify(l.takeOne(rsvp.Path).packet.Payload)
		check(t, err)
		if !first.Handshake || later.Sequence <= first.Sequence {
			t.Errorf("%+v came before a restart, and %+v after", first, later)
		}
	})
}

func TestUnauthenticMessagesAreIgnored(t *testing.T) {
	onLink(t, func(t *testing.T, l *link) {
		h := l.keyedHost(newKey)
		l.inject(callee, routersPath(1))
		l.inject(callee, routersPath(2))
		equal(t, errors.Is(expect(t, h, host.Unauthentic).Err, rsvp.ErrUnsigned), true)
		expectNothing(t, h, time.Second)

		forged := newKey
		forged.Secret = []byte("guess")
		l.injectSigned(forged, 1<<62, routersPath(1))
		equal(t, errors.Is(expect(t, h, host.Unauthentic).Err, rsvp.ErrIntegrity), true)
		time.Sleep(time.Second)
		l.injectSigned(oldKey, 1, routersPath(1))
		equal(t, strings.Contains(expect(t, h, host.Unauthentic).Err.Error(), "unknown key 1"), true)

		// The forgery's sequence number has left no trace.
		l.injectSigned(newKey, 1, routersPath(1))
		expect(t, h, host.Offered)
	})
}

func TestReplayWindow(t *testing.T) {
	onLink(t, func(t *testing.T, l *link) {
		h, port := l.keyedHost(newKey), uint16(0)
		start := uint64(1<<64 - 20) // The numbers wrap around.
		try := func(offset uint64, want host.EventKind) {
			t.Helper()
			port++
			time.Sleep(time.Second)
			l.injectSigned(newKey, start+offset, routersPath(port))
			expect(t, h, want)
		}
		try(10, host.Offered)
		try(10, host.Unauthentic)
		try(9, host.Unauthentic)
		for offset := range uint64(32) {
			try(20+offset, host.Offered)
		}
		try(30, host.Unauthentic)
		try(15, host.Offered) // 32 have overtaken it.
		try(15, host.Unauthentic)
		try(14, host.Unauthentic)
	})
}

func TestChallengeIsAnsweredWithItsKey(t *testing.T) {
	onLink(t, func(t *testing.T, l *link) {
		l.keyedHost(newKey, oldKey)
		l.host(0)
		challenge := rsvp.Challenge{KeyID: oldKey.ID, Cookie: 99}
		l.inject(caller, &rsvp.Message{Type: rsvp.IntegrityChallenge, Challenge: rsvp.Challenge{KeyID: 3}})
		l.inject(caller, &rsvp.Message{Type: rsvp.IntegrityChallenge, Challenge: challenge})
		response := l.takeOne(rsvp.IntegrityResponse)
		_, err := oldKey.Verify(response.packet.Payload)
		check(t, err)
		equal(t, response.Challenge, challenge)
		equal(t, [2]netip.Addr{response.packet.Src, response.packet.Dst}, [2]netip.Addr{caller, router})
	})
}

func TestBadKeys(t *testing.T) {
	for want, keys := range map[string][]rsvp.Key{
		"a secret":           {{Algorithm: rsvp.HMACSHA1}},
		"a known algorithm":  {{Secret: []byte("x")}},
		"two keys have the ": {oldKey, newKey, oldKey},
	} {
		if _, err := host.New(nil, host.Config{Keys: keys}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v gives %v, want %q", keys, err, want)
		}
	}
}
