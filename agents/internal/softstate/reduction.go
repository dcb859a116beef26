package softstate

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

const (
	// Rf and Rl of RFC 2961 §6.2. The interval doubles each time.
	firstRetransmission = 500 * time.Millisecond
	transmissions       = 3
	// maxUnacked is how many messages of one link wait for an acknowledgment. More are sent just once.
	maxUnacked = 65_536
	// ackDelay is how long an acknowledgment waits for a message to ride in.
	ackDelay = 20 * time.Millisecond
	// How many acknowledgments and IDs go in one message, to fit maxPayload.
	acksPerRide, acksPerMessage, idsPerSummary = 16, 96, 288
)

// A pending message is sent again until it is acknowledged.
type pending struct {
	timer Timer
	id    uint32
	outgoing
}

// SendReliably is Send, with retransmission if the neighbour acknowledges messages.
func (l *Layer) SendReliably(e Envelope, m *rsvp.Message) { l.sendReliably(e, m) }

// sendReliably returns the message's ID, or 0 if it went without one.
func (l *Layer) sendReliably(e Envelope, m *rsvp.Message) uint32 {
	k := e.Link
	if !k.takesIDs(e.Neighbour) {
		l.Send(e, m)
		return 0
	}
	l.lastID = max(l.lastID+1, 1)
	m.ID, m.HasID = rsvp.MessageID{Epoch: k.epoch(), ID: l.lastID, AckDesired: true}, true
	if !l.Send(e, m) || len(k.unacked) >= maxUnacked {
		return l.lastID
	}
	p := &pending{id: l.lastID, outgoing: l.queue[len(l.queue)-1]}
	sent := 1
	p.timer.Fire = func() {
		l.queue = append(l.queue, p.outgoing)
		l.Set(&p.timer, firstRetransmission<<sent)
		if sent++; sent == transmissions {
			k.settle(p)
		}
	}
	k.unacked[p.id] = p
	l.Set(&p.timer, firstRetransmission)
	return p.id
}

// settle ends the retransmission of a message, which may be nil.
func (k *Link) settle(p *pending) {
	if p != nil {
		k.layer.Stop(&p.timer)
		delete(k.unacked, p.id)
	}
}

func (n *neighbour) takeAcks(acks []rsvp.MessageAck) {
	k := n.link
	for _, ack := range acks {
		if ack.Epoch != k.epoch() {
			continue
		}
		if p := k.unacked[ack.ID]; p != nil && (p.Neighbour == n.address || p.Onward) {
			k.settle(p)
		}
		// What is relayed is always refreshed in full, since the relay may find it another way.
		if a := k.adverts[ack.ID]; a != nil && a.to.Value() == n.address {
			if a.acked = !ack.Nack; ack.Nack {
				k.Charge(1)
				a.resend() // RFC 2961 §5.4
			}
		}
	}
}

// fallBack sends again, without their IDs, the messages of a neighbour that does not know the object (RFC 2961 §4.8).
func (n *neighbour) fallBack() {
	k := n.link
	n.capable = false
	k.Charge(len(k.unacked) / 16)
	for _, p := range slices.SortedFunc(maps.Values(k.unacked), func(a, b *pending) int { return cmp.Compare(a.id, b.id) }) {
		if p.Neighbour != n.address {
			continue
		}
		k.settle(p)
		if m := new(rsvp.Message); m.Decode(p.encoded) == nil {
			m.HasID = false
			k.layer.Send(p.Envelope, m)
		}
	}
}

func (n *neighbour) acknowledge(ack rsvp.MessageAck) {
	if n.acks = append(n.acks, ack); len(n.acks) == acksPerMessage {
		n.sendAcks()
	} else if !n.ackTimer.Running() {
		n.link.layer.Set(&n.ackTimer, ackDelay)
	}
}

// dueAcks hands over up to a number of the acknowledgments that wait.
func (n *neighbour) dueAcks(most int) []rsvp.MessageAck {
	acks := n.acks[:min(most, len(n.acks))]
	if n.acks = n.acks[len(acks):]; len(n.acks) == 0 {
		n.link.layer.Stop(&n.ackTimer)
	}
	return acks
}

func (n *neighbour) sendAcks() {
	n.link.layer.Send(n.envelope(), &rsvp.Message{Type: rsvp.Ack, Acks: n.dueAcks(acksPerMessage)})
}

// An ID waits for others for this share of the refresh period.
const summaryShare = 10

// jitteredForSummary leaves room for that wait: a summary must not come later than a refresh could (RFC 2961 §5.3).
func (l *Layer) jitteredForSummary(r time.Duration) time.Duration {
	return l.Jittered(r - r/summaryShare)
}

// summarise refreshes an advert in the neighbour's next Srefresh.
func (n *neighbour) summarise(id uint32) {
	if n.summary = append(n.summary, id); len(n.summary) == idsPerSummary {
		n.sendSummary()
	} else if !n.summaryTimer.Running() {
		n.link.layer.Set(&n.summaryTimer, n.link.Refresh/summaryShare)
	}
}

func (n *neighbour) sendSummary() {
	k := n.link
	k.layer.Stop(&n.summaryTimer)
	ids := slices.DeleteFunc(n.summary, func(id uint32) bool { return k.adverts[id] == nil })
	n.summary = nil
	if !k.Reduces(n.address) { // RFC 2961 §2: it has withdrawn its offer meanwhile
		for _, id := range ids {
			k.adverts[id].resend()
		}
	} else if len(ids) > 0 {
		k.layer.Send(n.envelope(), &rsvp.Message{Type: rsvp.Srefresh, IDLists: []rsvp.MessageIDList{{Epoch: k.epoch(), IDs: ids}}})
	}
}
