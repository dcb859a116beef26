package softstate

import (
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// OwnPort is the port at the router's own address.
const OwnPort = ""

// OpenGuest adds a link for RSVP-TE on a port that may also have a link of its
// own, with other keys and the same neighbours.
//
// Acks, summaries and the handshake name no session to tell the two apart by. They
// do carry an epoch or a cookie, which is the sender's to choose: a guest's are
// odd and all others even. So a guest's neighbours must be agents too.
func (l *Layer) OpenGuest(name, port string, deliver func(*Arrival)) *Link {
	k := l.Open(name, deliver)
	k.port, k.parity, l.guests[port] = port, 1, k
	return k
}

func (k *Link) epoch() uint32 { return k.layer.epoch | k.parity }

// newCookie is never 0.
func (k *Link) newCookie() uint64 { return k.layer.random.Uint64()&^1 | 2 | uint64(k.parity) }

// claims reports whether a message on a guest's port is for the guest.
func (k *Link) claims(source netip.Addr, encoded []byte) bool {
	if rsvp.IsTE(encoded) {
		return true
	}
	sessionless := []rsvp.MessageType{rsvp.Ack, rsvp.Srefresh, rsvp.IntegrityChallenge, rsvp.IntegrityResponse}
	m := &k.layer.in
	if len(encoded) <= typeAt || !slices.Contains(sessionless, rsvp.MessageType(encoded[typeAt])) || !k.admits(source) || m.Decode(encoded) != nil {
		return false
	}
	switch {
	case len(m.IDLists) > 0:
		return m.IDLists[0].Epoch&1 == k.parity
	case len(m.Acks) > 0:
		return m.Acks[0].Epoch&1 == k.parity
	}
	return m.Challenge.Cookie&1 == uint64(k.parity)
}
