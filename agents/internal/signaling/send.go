package signaling

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// hopTTL is the TTL of messages that are addressed to a neighbour.
const hopTTL = 255

// An envelope is how a message travels.
type envelope struct {
	port     *port
	src, dst netip.Addr
	ttl      uint8
	alert    bool
}

// toNeighbour addresses a message to an RSVP hop, without Router Alert.
func (n *Node) toNeighbour(p *port, hop netip.Addr) envelope {
	return envelope{port: p, src: n.addressOn(p), dst: hop, ttl: hopTTL}
}

// message returns the node's one outgoing message, emptied. Its slices are
// borrowed from state, so they are let go of and not reused.
func (n *Node) message(kind rsvp.MessageType) *rsvp.Message {
	n.tx = rsvp.Message{Type: kind}
	return &n.tx
}

// encode returns bytes that last until the next call, or nil if the message has no form on the wire.
func (n *Node) encode(e envelope, m *rsvp.Message) []byte {
	m.SendTTL = e.ttl
	encoded, err := m.Append(n.encoded[:0])
	if err != nil {
		e.port.drops[DropUnsupported]++
		return nil
	}
	n.encoded = encoded
	return encoded
}

func (n *Node) send(e envelope, m *rsvp.Message) { n.transmit(e, n.encode(e, m)) }

func (n *Node) transmit(e envelope, encoded []byte) {
	if encoded == nil {
		return
	}
	n.out.Packets = append(n.out.Packets, Packet{
		Port:   e.port.name(),
		Packet: rsvp.Packet{Src: e.src, Dst: e.dst, TTL: e.ttl, RouterAlert: e.alert, Payload: slices.Clone(encoded)},
	})
}

// An advert is a Path or Resv that the node keeps alive at a neighbour. It is
// composed from state each time, and only a hash of it is kept.
type advert struct {
	timer
	hash uint64
	// refused means that the neighbour answered with an error. The next refresh
	// from the other side is then passed on at once, as a new attempt.
	refused bool
}

// advertise sends a message now if it is new, has changed or is forced, and
// then again whenever the advert's timer calls for it.
func (n *Node) advertise(a *advert, e envelope, m *rsvp.Message, force bool) {
	// RFC 2205 §2.6: a confirmation request goes once, and is no part of the state.
	confirm := m.Confirm
	m.Confirm, m.Refresh = netip.Addr{}, n.refresh
	encoded := n.encode(e, m)
	hash := maphash.Bytes(n.seed, encoded) ^ maphash.Comparable(n.seed, e)
	if a.running() && hash == a.hash && !force && !confirm.IsValid() {
		return
	}
	if m.Confirm = confirm; confirm.IsValid() {
		encoded = n.encode(e, m)
	}
	n.transmit(e, encoded)
	a.hash, a.refused = hash, false
	n.clock.set(&a.timer, n.jittered(n.refresh))
}

// jittered draws from [0.5R, 1.5R], so that refreshes never fall into step (RFC 2205 §3.7).
func (n *Node) jittered(r time.Duration) time.Duration {
	return r/2 + time.Duration(n.random.Int64N(int64(r)))
}

// A neighbour's refresh period counts within these bounds. So state cannot
// vanish between two packets, nor hold bandwidth for months after its owner is gone.
const (
	minNeighbourRefresh = 10 * time.Millisecond
	maxNeighbourRefresh = time.Hour
)

// renew restarts the life of state that a Path or Resv has refreshed.
func (n *Node) renew(lease *timer, a arrival) {
	n.clock.set(lease, rsvp.Lifetime(min(max(a.Refresh, minNeighbourRefresh), maxNeighbourRefresh)))
}
