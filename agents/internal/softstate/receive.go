package softstate

import (
	"cmp"
	"errors"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// An Arrival is a message from a neighbour that has passed the link's checks.
// It is valid until the call that delivers it returns.
type Arrival struct {
	*rsvp.Message
	Link *Link
	// Neighbour is who sent it.
	Neighbour netip.Addr
	// Encoded is the message as it came.
	Encoded []byte
	// Fault is set if a part of the message cannot be honoured. The rest has been read.
	Fault *rsvp.RejectError
	// TTL is the IP TTL that it arrived with, or would have outside its Bundle.
	TTL uint8
	// Indirect means that routers without RSVP lie between the neighbour and here (RFC 2205 §2.9).
	Indirect bool

	from *neighbour // nil if nothing is kept of it
	// What the state machine made of it.
	stale, refused bool
}

// Drop counts the message, which did not have all of its effect.
func (a *Arrival) Drop(reason Drop) {
	a.Link.Drop(reason)
	a.refused = true
}

// Where the common header has two of its fields.
const typeAt, sendTTLAt = 1, 4

// Receive takes a packet that came in on a link.
func (l *Layer) Receive(link string, packet rsvp.Packet) {
	k, b := cmp.Or(l.links[link], l.guests[link]), packet.Payload
	if k == nil || k.Off || !k.afford() {
		return
	}
	if len(b) <= sendTTLAt {
		k.Drop(DropMalformed)
		return
	}
	hops := int(b[sendTTLAt]) - int(packet.TTL)
	if rsvp.MessageType(b[typeAt]) != rsvp.Bundle {
		k.receive(packet.Src, b, hops)
		return
	}
	if l.bundle.Decode(b) != nil {
		k.Drop(DropMalformed)
		return
	}
	for i, message := range l.bundle.Bundle {
		if i > 0 && !k.afford() {
			return
		}
		k.receive(packet.Src, message, hops) // RFC 2961 §3.4: the Bundle's Send_TTL counts the hops
	}
}

// receive takes one message, which has lost some of its TTL on the way.
func (k *Link) receive(source netip.Addr, encoded []byte, hops int) {
	if guest := k.layer.guests[k.port]; guest != nil && guest != k && guest.claims(source, encoded) {
		if k = guest; !k.afford() {
			return
		}
	}
	a := &k.layer.arrival
	*a = Arrival{Message: &k.layer.in, Link: k, Encoded: encoded, Indirect: hops != 0}
	decode := a.DecodeWithoutTE
	if k.TE {
		decode = a.Decode
	}
	if err := decode(encoded); err != nil {
		var answerable bool
		if a.Fault, answerable = errors.AsType[*rsvp.RejectError](err); !answerable {
			k.Drop(DropMalformed) // RFC 2205 appendix B: not reported to the sender
			return
		}
	}
	a.TTL = uint8(min(max(int(a.SendTTL)-hops, 0), 255))
	// Each flow descriptor is as much work as a message. Bytes and IDs cost less.
	k.Charge(max(len(a.Flows)-1, 0) + len(encoded)/256)

	// RFC 2961 §4.5, RFC 2747 §4: the hop object names the neighbour, or else the IP header does.
	if a.Hop.IsValid() {
		source = a.Hop.Addr
	}
	if a.Neighbour = source; !k.admits(source) {
		k.Drop(DropForeignHop) // an answer would go to someone else
		return
	}
	if k.layer.counts.Received[a.Type]++; k.relay(a) || !k.authenticate(a, source) {
		return
	}
	via := k.via(a.Hop)
	if a.from = k.neighbours[source]; via.IsValid() || a.HasID || a.Flags != 0 || a.Type == rsvp.Srefresh || k.Reduction == IfAccepted {
		a.from = k.meet(source)
	}
	if a.from != nil {
		a.from.via = cmp.Or(via, a.from.via)
		a.from.hear(a.Flags)
		a.from.takeAcks(a.Acks)
	}
	k.dispatch(a)
}

func (k *Link) dispatch(a *Arrival) {
	switch {
	case a.Type == rsvp.Ack:
	case a.Type == rsvp.Srefresh && a.from != nil:
		a.from.takeSummary(a.IDLists)
	case a.Error.Code == rsvp.CodeUnknownClass && rsvp.Class(a.Error.Value>>8) == rsvp.ClassMessageID && a.Flags == 0 && a.from != nil:
		a.from.fallBack()
	default:
		k.deliver(a)
	}
	if !a.HasID || a.from == nil || a.stale {
		return
	}
	if a.refused && a.ID.Epoch == a.from.epoch {
		a.from.leases.forget(a.ID.ID) // so that it is sent in full again
	}
	// RFC 2961 §4.5: a message with a fault is answered with an error, and not acknowledged.
	if a.ID.AckDesired && a.Fault == nil {
		a.from.acknowledge(rsvp.MessageAck{Epoch: a.ID.Epoch, ID: a.ID.ID})
	}
}
