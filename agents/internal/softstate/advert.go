package softstate

import (
	"hash/maphash"
	"net/netip"
	"unique"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// An Advert is a Path or Resv that is kept alive at a neighbour. Its timer's
// Fire must compose the message from state again, and Advertise it. Only a hash
// is kept, which also catches state that changed unannounced (RFC 2961 §5.5).
type Advert struct {
	Timer
	link *Link                     // nil until it is first sent
	to   unique.Handle[netip.Addr] // who may acknowledge it, if it has an ID
	hash uint64
	id   uint32 // 0 if it went without one
	// acked means that the neighbour knows it by its ID, so that an Srefresh will do.
	acked, due, refused bool
}

// Repeat makes the next Advertise send the message as a new one, even if it has not changed.
func (a *Advert) Repeat() { a.due = true }

// Refuse notes that the neighbour answered with an error, which ends retransmission (RFC 2961 §4.5).
func (a *Advert) Refuse() {
	if a.refused = true; a.link != nil {
		a.link.settle(a.link.unacked[a.id])
	}
}

// Retry is Repeat for an advert that was refused.
func (a *Advert) Retry() { a.due = a.due || a.refused }

// Advertise sends a message now if it is new or has changed, and refreshes it if that is due.
func (l *Layer) Advertise(a *Advert, e Envelope, m *rsvp.Message) {
	k := e.Link
	// RFC 2205 §2.6: a confirmation request goes once, and is no part of the state.
	confirm := m.Confirm
	m.Confirm, m.Refresh = netip.Addr{}, k.Refresh
	hash := maphash.Bytes(l.seed, l.encode(e, m)) ^ maphash.Comparable(l.seed, e)
	m.Confirm = confirm
	switch {
	case a.link == nil || hash != a.hash || a.due || confirm.IsValid():
		l.Withdraw(a)
		a.link, a.hash = k, hash
		a.identify(l.sendReliably(e, m), e.Neighbour)
	case a.Running():
		return
	case a.acked && k.Reduces(e.Neighbour):
		k.neighbours[e.Neighbour].summarise(a.id)
	case !k.takesIDs(e.Neighbour):
		l.Send(e, m)
	case a.id == 0:
		a.identify(l.sendReliably(e, m), e.Neighbour)
	default: // its acknowledgment was lost
		m.ID, m.HasID = rsvp.MessageID{Epoch: k.epoch(), ID: a.id, AckDesired: true}, true
		l.Send(e, m)
	}
	if a.id != 0 { // its next refresh may be a summary
		l.Set(&a.Timer, l.jitteredForSummary(k.Refresh))
	} else {
		l.Set(&a.Timer, l.Jittered(k.Refresh))
	}
}

func (a *Advert) identify(id uint32, to netip.Addr) {
	if a.id = id; id != 0 {
		a.link.adverts[id], a.to = a, unique.Make(to)
	}
}

// Withdraw stops refreshing and retransmitting. It sends no teardown.
func (l *Layer) Withdraw(a *Advert) {
	l.Stop(&a.Timer)
	if k := a.link; k != nil && a.id != 0 {
		k.settle(k.unacked[a.id])
		delete(k.adverts, a.id)
	}
	*a = Advert{Timer: a.Timer}
}

// resend has the advert sent in full as soon as the event at hand is over.
func (a *Advert) resend() {
	a.due = true
	a.link.layer.Set(&a.Timer, 0)
}
