package softstate

import (
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

const (
	// HopTTL is the TTL of messages that are addressed to a neighbour.
	HopTTL = 255
	// maxPayload keeps a Bundle within the least MTU of IPv6, with room for labels.
	maxPayload = 1200
)

// An Envelope is how a message travels.
type Envelope struct {
	Link *Link
	// Neighbour is who is expected to act on it, which with Router Alert need not be Dst.
	Neighbour netip.Addr
	Src, Dst  netip.Addr
	TTL       uint8
	Alert     bool
	// Via, unless zero, has the message sent under the label of a route to this address.
	Via SignalingAddress
	// Onward means that Neighbour may relay the message, so that another router acknowledges it.
	Onward bool
}

// A SignalingAddress is the VPN address at which a neighbour takes labelled messages (RFC 6016 §3.1).
type SignalingAddress struct {
	RD   rsvp.RD
	Addr netip.Addr
}

// IsValid reports whether there is an address.
func (s SignalingAddress) IsValid() bool { return s.Addr.IsValid() }

// via returns the signaling address in a hop, if the link has a use for one.
func (k *Link) via(hop rsvp.Hop) SignalingAddress {
	if !k.Labelled || hop.Kind != rsvp.HopVPN {
		return SignalingAddress{}
	}
	return SignalingAddress{hop.RD, hop.VPNAddr}
}

// To addresses a message to a neighbour, without Router Alert.
func (k *Link) To(neighbour netip.Addr) Envelope {
	return Envelope{Link: k, Neighbour: neighbour, Src: k.Address(neighbour), Dst: neighbour, TTL: HopTTL}
}

// Reply addresses a message to the neighbour that sent a hop object, in the way that the object asks for.
func (k *Link) Reply(hop rsvp.Hop) Envelope { return k.toVia(hop.Addr, k.via(hop)) }

func (k *Link) toVia(neighbour netip.Addr, via SignalingAddress) Envelope {
	e := k.To(neighbour)
	e.Via = via
	return e
}

// envelope addresses a message that is about no one session (RFC 6016 §7.1, §7.2).
func (n *neighbour) envelope() Envelope { return n.link.toVia(n.address, n.via) }

// direct returns the neighbour that the message is addressed to, if it is known.
func (e Envelope) direct() *neighbour {
	if e.Alert {
		return nil
	}
	return e.Link.neighbours[e.Dst]
}

// An outgoing message is signed only as it leaves, so that sequence numbers keep the order of the wire.
type outgoing struct {
	Envelope
	encoded []byte
	key     *Key // if not the link's current one
	// verbatim marks another router's message, which is neither signed nor bundled.
	verbatim bool
}

// Packet is a packet and the link that it leaves on.
type Packet struct {
	Link string
	Via  SignalingAddress
	rsvp.Packet
}

// encode returns bytes that last until the next call, or nil if the message has no form on the wire.
func (l *Layer) encode(e Envelope, m *rsvp.Message) []byte {
	m.SendTTL, m.Flags = e.TTL, e.Link.flags()
	encoded, err := m.Append(l.encoded[:0])
	if err != nil {
		return nil
	}
	l.encoded = encoded
	return encoded
}

func (k *Link) flags() rsvp.Flags {
	if k.Reduction == Never {
		return 0
	}
	return rsvp.RefreshReductionCapable
}

// Send sends a message once. It reports false, and counts a drop, if the message has no form on the wire.
func (l *Layer) Send(e Envelope, m *rsvp.Message) bool {
	if n := e.direct(); n != nil && !e.Onward && m.Type != rsvp.Ack && m.Session.IsValid() && (e.Via.IsValid() || !n.via.IsValid()) {
		m.Acks = n.dueAcks(acksPerRide) // RFC 2961 §4.6
	}
	encoded := l.encode(e, m)
	if encoded == nil {
		e.Link.Drop(DropUnsupported)
		return false
	}
	l.queue = append(l.queue, outgoing{Envelope: e, encoded: slices.Clone(encoded)})
	return true
}

// Reject answers a whole Path or Resv with an error, even if parts of it could not be read.
func (a *Arrival) Reject(spec rsvp.ErrorSpec, hop rsvp.Hop) {
	if a.refused = true; !a.Hop.IsValid() {
		return
	}
	var answer rsvp.Raw
	encoded, err := rsvp.AppendRejection(nil, a.Encoded, spec, hop, HopTTL)
	if err != nil || answer.Decode(encoded) != nil {
		return // it is no Path or Resv
	}
	answer.Flags = a.Link.flags()
	if encoded, err = answer.Append(nil); err == nil {
		a.Link.layer.queue = append(a.Link.layer.queue, outgoing{Envelope: a.Link.Reply(a.Hop), encoded: encoded})
	}
}

// Refuse notes that the message, or a part of it, is answered with an error.
func (a *Arrival) Refuse() { a.refused = true }

// A bundle is the messages that will share one packet.
type bundle struct {
	Envelope
	first    []byte
	messages [][]byte // all of them, if there are several
	size     int
}

func (b *bundle) add(message []byte) {
	if b.messages == nil {
		b.messages = append(make([][]byte, 0, 12), b.first)
	}
	b.messages, b.size = append(b.messages, message), b.size+len(message)
}

// Drain returns and forgets the packets to send, in a slice that lasts until the next Drain. Messages
// that are ready together for one neighbour share a Bundle; none waits for that (RFC 2961 §3.3).
func (l *Layer) Drain() []Packet {
	if len(l.queue) == 0 {
		return nil
	}
	bundles := l.bundles
	open := make(map[*neighbour]int)
	for _, o := range l.queue {
		message, ok := l.sign(o)
		if !ok {
			continue
		}
		l.counts.Sent[message[typeAt]]++
		k, n := o.Link, o.direct()
		if o.verbatim {
			n = nil
		}
		if at, ok := open[n]; ok && bundles[at].Via == o.Via && bundles[at].size+len(message) <= maxPayload {
			bundles[at].add(message)
			continue
		}
		if n != nil && k.Reduces(n.address) {
			open[n] = len(bundles)
		} else {
			delete(open, k.neighbours[o.Neighbour]) // nothing may overtake this one
		}
		bundles = append(bundles, bundle{Envelope: o.Envelope, first: message, size: len(message)})
	}

	l.packets = Emptied(l.packets)
	for _, b := range bundles {
		payload := b.first
		if b.messages != nil {
			b.TTL = HopTTL
			payload = slices.Clone(l.encode(b.Envelope, &rsvp.Message{Type: rsvp.Bundle, Bundle: b.messages}))
		}
		l.packets = append(l.packets, Packet{b.Link.port, b.Via, rsvp.Packet{Src: b.Src, Dst: b.Dst, TTL: b.TTL, RouterAlert: b.Alert, Payload: payload}})
	}
	l.queue, l.bundles = Emptied(l.queue), Emptied(bundles)
	return l.packets
}
