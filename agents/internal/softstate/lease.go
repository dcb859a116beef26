package softstate

import (
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A neighbour's refresh period counts within these bounds. So state cannot
// vanish between two packets, nor hold bandwidth for months after its owner is gone.
const (
	minRefresh = 10 * time.Millisecond
	maxRefresh = time.Hour
)

// A Lease is the life of state that a neighbour's Path or Resv has installed.
// Its timer fires when the neighbour has stopped refreshing.
type Lease struct {
	Timer
	lifetime time.Duration
	// The message that last renewed it, if that had an ID.
	from      *neighbour
	epoch, id uint32
}

// Renew starts a lease's life again. It reports whether the neighbour has
// restarted since the last time, and so has lost what it was told.
func (a *Arrival) Renew(lease *Lease) (restarted bool) {
	lease.lifetime = rsvp.Lifetime(min(max(a.Refresh, minRefresh), maxRefresh))
	a.Link.layer.Set(&lease.Timer, lease.lifetime)
	n := a.from
	if !a.HasID || n == nil {
		lease.Reopen()
		lease.from = nil
		return false
	}
	restarted = lease.from == n && lease.epoch != a.ID.Epoch
	if lease.from != n || restarted || lease.id != a.ID.ID {
		lease.Reopen()
	}
	if n.epoch != a.ID.Epoch {
		n.epoch = a.ID.Epoch
		n.leases = leasesByID{}
	}
	lease.from, lease.epoch, lease.id = n, a.ID.Epoch, a.ID.ID
	if !n.leases.add(lease) {
		a.refused = true
	}
	return restarted
}

// leasesByID has the leases that each message has renewed. Nearly always that is one, which needs no slice.
type leasesByID struct {
	first map[uint32]*Lease
	more  map[uint32][]*Lease
}

// add reports false if the lease's ID has as many as it may.
func (x *leasesByID) add(lease *Lease) bool {
	if x.first == nil {
		x.first, x.more = make(map[uint32]*Lease), make(map[uint32][]*Lease)
	}
	switch first, more := x.first[lease.id], x.more[lease.id]; {
	case first == nil:
		x.first[lease.id] = lease
	case 1+len(more) == maxLeasesPerID:
		return false
	case first != lease && !slices.Contains(more, lease):
		x.more[lease.id] = append(more, lease)
	}
	return true
}

func (x *leasesByID) forget(id uint32) {
	delete(x.first, id)
	delete(x.more, id)
}

// maxLeasesPerID bounds the work that one ID in an Srefresh can cause. A
// message with more flow descriptors than that must be refreshed in full.
const maxLeasesPerID = 64

// Outdated reports, and counts, that a later message about the same state has overtaken this one (RFC 2961 §4.5).
func (a *Arrival) Outdated(lease *Lease) bool {
	if a.HasID && a.from != nil && lease.from == a.from && lease.epoch == a.ID.Epoch && int32(lease.id-a.ID.ID) > 0 {
		a.Link.Drop(DropOutOfOrder)
		a.stale = true
		return true
	}
	return false
}

// Reopen makes the neighbour's next refresh arrive in full, where an Srefresh
// would only have extended the lease. It is for state that did not get what it
// asked for, and that must be tried, or refused, again.
func (lease *Lease) Reopen() {
	if n := lease.from; n != nil && n.epoch == lease.epoch {
		n.leases.forget(lease.id)
	}
}

// Release ends a lease whose state is gone.
func (l *Layer) Release(lease *Lease) {
	l.Stop(&lease.Timer)
	lease.Reopen()
}

// takeSummary renews what an Srefresh names, and refuses what it does not have (RFC 2961 §5.3).
func (n *neighbour) takeSummary(lists []rsvp.MessageIDList) {
	work := 0
	for _, list := range lists {
		for _, id := range list.IDs {
			work++
			first := n.leases.first[id]
			if list.Epoch != n.epoch || first == nil {
				n.acknowledge(rsvp.MessageAck{Epoch: list.Epoch, ID: id, Nack: true})
				continue
			}
			n.link.layer.Set(&first.Timer, first.lifetime)
			for _, lease := range n.leases.more[id] {
				n.link.layer.Set(&lease.Timer, lease.lifetime)
				work++
			}
		}
	}
	n.link.Charge(work / 16)
}
