package backbone

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Admissions wait while an edit searches for paths. So of the searches that no flow depends on,
// it makes at least editSearches, and more until their number times that of the links' directions is editEffort.
const editSearches, editEffort = 128, 4_000_000

// postpone picks the tunnels that an edit leaves for Tend to see to afterwards, between requests.
func (b *Backbone) postpone() []*Tunnel {
	most := max(editSearches, editEffort/(len(b.links)+1))
	if b.Len() <= most {
		return nil
	}
	var weakestHold uint8
	for _, t := range b.tunnels {
		weakestHold = max(weakestHold, t.HoldPriority)
	}
	var waiting []urgency
	for _, t := range b.tunnels {
		if t.SetupPriority >= weakestHold && t.searchesAtLeisure() {
			waiting = append(waiting, t.urgency())
		}
	}
	slices.SortFunc(waiting, urgency.compare)
	var later []*Tunnel
	for _, u := range waiting[min(most, len(waiting)):] {
		u.postponed, later = true, append(later, u.Tunnel)
	}
	return later
}

// searchesAtLeisure reports whether a tunnel is about to look for a path, and loses no flow if it finds none.
func (t *Tunnel) searchesAtLeisure() bool {
	switch l := t.Active; {
	case t.Origin == Outer || t.Next != nil:
		return false
	case l == nil:
		return !t.Alive()
	default:
		return !l.outdated && (t.optimize || t.mustLeave(l) || t.Protection != network.Unprotected && t.Standby == nil)
	}
}
