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
		clear(n.leases)
	}
	lease.from, lease.epoch, lease.id = n, a.ID.Epoch, a.ID.ID
	if same := n.leases[lease.id]; len(same) < maxLeasesPerID && !slices.Contains(same, lease) {
		n.leases[lease.id] = append(same, lease)
	} else if len(same) == maxLeasesPerID {
		a.refused = true
	}
	return restarted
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
		delete(n.leases, lease.id)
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
			leases := n.leases[id]
			if list.Epoch != n.epoch || len(leases) == 0 {
				n.acknowledge(rsvp.MessageAck{Epoch: list.Epoch, ID: id, Nack: true})
				leases = nil
			}
			for _, lease := range leases {
				n.link.layer.Set(&lease.Timer, lease.lifetime)
			}
			work += max(len(leases), 1)
		}
	}
	n.link.Charge(work / 16)
}
