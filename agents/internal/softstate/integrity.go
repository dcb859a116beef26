package softstate

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// challengeInterval is the least time between two challenges for one key of one neighbour.
const challengeInterval = 250 * time.Millisecond

// An association is what is known of one neighbour's use of one key (RFC 2747 §2.1).
type association struct {
	// seen has the latest sequence numbers, oldest first. It is empty before the handshake.
	seen []uint64
	// cookie is that of the challenge that waits for its response, or 0.
	cookie        uint64
	nextChallenge time.Duration
}

func (n *neighbour) association(key uint64) *association {
	if n.associations[key] == nil {
		if n.associations == nil {
			n.associations = make(map[uint64]*association)
		}
		n.associations[key] = &association{}
	}
	return n.associations[key]
}

// fresh reports whether a sequence number is new and within the window, and notes it (RFC 2747 §4.2).
func (s *association) fresh(sequence uint64, window int) bool {
	at, repeated := slices.BinarySearchFunc(s.seen, sequence, func(a, b uint64) int { return int(min(max(int64(a-b), -1), 1)) })
	if repeated || at == 0 && len(s.seen) > 0 {
		return false
	}
	s.seen = slices.Insert(s.seen, at, sequence)
	s.seen = s.seen[max(len(s.seen)-window-1, 0):]
	return true
}

// sign returns a message as it goes on the wire, or false if the link has no key to sign it with.
func (l *Layer) sign(o outgoing) ([]byte, bool) {
	security := &o.Link.Security
	if len(security.Keys) == 0 || o.verbatim || rsvp.MessageType(o.encoded[1]) == rsvp.IntegrityChallenge {
		return o.encoded, true
	}
	if o.key == nil {
		if o.key = security.current(l.Now()); o.key == nil {
			return nil, false
		}
	}
	// RFC 2747 §3.2: numbers that follow the clock go on growing after a restart.
	l.sequence = max(l.sequence+1, uint64(l.Now().UnixNano()))
	signed, err := o.key.Sign(nil, o.encoded, l.sequence, true)
	return signed, err == nil
}

// authenticate reports whether a message may be acted on. It deals with the handshake itself.
func (k *Link) authenticate(a *Arrival, source netip.Addr) bool {
	if a.Type == rsvp.IntegrityChallenge {
		k.respond(source, a.Challenge)
		return false
	}
	if len(k.Security.Keys) == 0 {
		return true
	}
	signature, ok := k.verify(a.Encoded)
	if !ok {
		k.Drop(DropIntegrity)
		return false
	}
	n := k.meet(source)
	if n == nil {
		k.Drop(DropStateLimit)
		return false
	}
	s := n.association(signature.KeyID)
	handshake := k.Security.Handshake == network.HandshakeRequired ||
		k.Security.Handshake == network.HandshakeOffered && signature.Handshake
	switch {
	case a.Type == rsvp.IntegrityResponse:
		s.conclude(a.Challenge, signature, k.Security.Window)
		return false
	case len(s.seen) == 0 && handshake:
		k.Drop(DropHandshake)
	case !s.fresh(signature.Sequence, k.Security.Window):
		k.Drop(DropReplay) // or the neighbour has restarted with its clock set back
	default:
		// Its numbers go on, so a response that was held back must not rewind the window.
		s.cookie = 0
		return true
	}
	if handshake {
		n.challenge(signature.KeyID, cmp.Or(k.via(a.Hop), n.via)) // the message may be a replay, so its address is not kept
	}
	return false
}

func (k *Link) verify(message []byte) (rsvp.Integrity, bool) {
	claimed, err := rsvp.IntegrityOf(message)
	key := k.Security.accepted(claimed.KeyID, k.layer.Now())
	if err != nil || key == nil {
		return claimed, false
	}
	_, err = key.Verify(message)
	return claimed, err == nil
}

// challenge asks a neighbour for its sequence number (RFC 2747 §4.3).
func (n *neighbour) challenge(key uint64, via SignalingAddress) {
	l, s := n.link.layer, n.association(key)
	if l.now < s.nextChallenge {
		return
	}
	if s.nextChallenge = l.now + challengeInterval; s.cookie == 0 {
		s.cookie = n.link.newCookie()
	}
	l.Send(n.link.toVia(n.address, via), &rsvp.Message{Type: rsvp.IntegrityChallenge, Challenge: rsvp.Challenge{KeyID: key, Cookie: s.cookie}})
}

// conclude takes the response to a challenge. The window starts again from it,
// unless it fits the window as it is.
func (s *association) conclude(answered rsvp.Challenge, signature rsvp.Integrity, window int) {
	if s.cookie != 0 && answered == (rsvp.Challenge{KeyID: signature.KeyID, Cookie: s.cookie}) {
		if s.cookie = 0; !s.fresh(signature.Sequence, window) {
			s.seen = []uint64{signature.Sequence}
		}
	}
}

func (k *Link) respond(to netip.Addr, challenge rsvp.Challenge) {
	l := k.layer
	key := k.Security.accepted(challenge.KeyID, l.Now())
	if key == nil {
		k.Drop(DropIntegrity)
		return
	}
	e := k.To(to)
	if n := k.neighbours[to]; n != nil {
		e = n.envelope()
	}
	if l.Send(e, &rsvp.Message{Type: rsvp.IntegrityResponse, Challenge: challenge}) {
		l.queue[len(l.queue)-1].key = key
	}
	// A peer that challenges has just started, and may have missed our own challenge.
	if slices.Contains(k.Security.Peers, to) {
		k.greetPeer(to)
	}
}

// greeting paces the challenges to peers that have not answered one for a valid key.
type greeting struct {
	Timer
	pause time.Duration
}

func (k *Link) startGreeting() {
	if s := k.Security; len(s.Keys) == 0 || len(s.Peers) == 0 || s.Handshake == network.HandshakeOff {
		k.layer.Stop(&k.greeting.Timer)
		return
	}
	k.greeting.pause = challengeInterval
	k.layer.Set(&k.greeting.Timer, 0)
}

func (k *Link) greet() {
	for _, peer := range k.Security.Peers {
		k.greetPeer(peer)
	}
	k.layer.Set(&k.greeting.Timer, k.greeting.pause)
	k.greeting.pause = min(2*k.greeting.pause, k.Refresh)
}

func (k *Link) greetPeer(peer netip.Addr) {
	n := k.meet(peer)
	if n == nil || k.Security.Handshake == network.HandshakeOff {
		return
	}
	for _, key := range k.Security.Keys {
		if k.Security.accepted(key.ID, k.layer.Now()) != nil && len(n.association(key.ID).seen) == 0 {
			n.challenge(key.ID, n.via)
		}
	}
}
