package softstate

import (
	"net/netip"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

const (
	// maxNeighbours is how many neighbours of one link are remembered. More can
	// speak, but without refresh reduction, and not at all on a link with keys.
	maxNeighbours = 16_384
	// A neighbour is forgotten once it has been silent for longer than any of its state lives.
	neighbourLifetime = 6 * maxRefresh
)

// A neighbour is an RSVP node that uses refresh reduction, signs its messages or takes them under a label.
// Of the others nothing needs to be known.
type neighbour struct {
	link    *Link
	address netip.Addr
	// via is the latest signaling address that it has named.
	via     SignalingAddress
	silence Timer
	// capable is the flag in its latest message (RFC 2961 §2), if it was heard at all.
	heard, capable bool

	epoch  uint32
	leases leasesByID // what its messages of that epoch have installed, by their IDs

	acks         []rsvp.MessageAck
	ackTimer     Timer
	summary      []uint32
	summaryTimer Timer

	associations map[uint64]*association // by key ID
}

// meet returns the neighbour at an address, or nil if there is no room for a new one.
func (k *Link) meet(address netip.Addr) *neighbour {
	n := k.neighbours[address]
	if n == nil && len(k.neighbours) < maxNeighbours {
		n = &neighbour{link: k, address: address}
		n.silence.Fire, n.ackTimer.Fire, n.summaryTimer.Fire = n.forget, n.sendAcks, n.sendSummary
		k.neighbours[address] = n
		k.layer.Set(&n.silence, neighbourLifetime)
	}
	return n
}

// hear notes a message that is known to come from the neighbour.
func (n *neighbour) hear(flags rsvp.Flags) {
	n.heard, n.capable = true, flags&rsvp.RefreshReductionCapable != 0
	// Moving a timer costs more than looking at it.
	if l := n.link.layer; l.left(&n.silence) < neighbourLifetime-time.Minute {
		l.Set(&n.silence, neighbourLifetime)
	}
}

func (n *neighbour) forget() {
	for _, t := range []*Timer{&n.silence, &n.ackTimer, &n.summaryTimer} {
		n.link.layer.Stop(t)
	}
	delete(n.link.neighbours, n.address)
}

// Reduces reports whether a neighbour has offered refresh reduction, and it is in use.
func (k *Link) Reduces(address netip.Addr) bool {
	n := k.neighbours[address]
	return k.Reduction != Never && n != nil && n.capable
}

// takesIDs reports whether to put a MESSAGE_ID in messages for a neighbour.
func (k *Link) takesIDs(address netip.Addr) bool {
	if n := k.neighbours[address]; k.Reduction == IfAccepted && (n == nil || !n.heard) {
		return true
	}
	return k.Reduces(address)
}
