package backbone

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// A risk is what can fail by itself: a *network.Link, a *network.Router or an SRLG's number.
type risk any

// risksOf yields the failures that take a link from a tunnel, and that a standby could help with.
func risksOf(t *Tunnel, k *Link, yield func(risk)) {
	yield(k.Link)
	for _, group := range k.Link.SRLGs {
		yield(group)
	}
	for _, r := range [...]*network.Router{k.from, k.to} {
		if !t.endsAt(r.Name) {
			yield(r)
		}
	}
}

func risksAlong(t *Tunnel, hops []Hop) (risks []risk) {
	for k := range linksOf(hops) {
		risksOf(t, k, func(r risk) {
			if !slices.Contains(risks, r) {
				risks = append(risks, r)
			}
		})
	}
	return risks
}

// spare is what a link keeps for standbys: for each class type, the most that any single failure would bring.
type spare struct {
	users map[*Tunnel]struct{}
	needs map[risk]*byPriority
	kept  byPriority
}

func (k *Link) standbys() map[*Tunnel]struct{} {
	if k.spare == nil {
		return nil
	}
	return k.spare.users
}

// spareFor is how large a standby could be on a link, if it is needed when a risk strikes.
func (k *Link) spareFor(class uint8, r risk) units.Bandwidth {
	room := k.unreserved(class, weakest)
	if s := k.spare; s != nil {
		if room += s.kept[weakest][class]; s.needs[r] != nil {
			room -= s.needs[r][weakest][class]
		}
	}
	return room
}

// standbyFits reports whether a standby that is not booked has room.
func standbyFits(t *Tunnel, hops []Hop, size units.Bandwidth, risks []risk) bool {
	for _, h := range hops {
		if !h.Link.hasClass(t.ClassType) || slices.ContainsFunc(risks, func(r risk) bool { return h.Link.spareFor(t.ClassType, r) < size }) {
			return false
		}
	}
	return true
}

// bookStandby books a standby against the risks of the LSP that its tunnel runs on.
func (b *Backbone) bookStandby(t *Tunnel, l *LSP) {
	t.Standby, t.guard.of, t.guard.risks = l, t.Active, risksAlong(t, t.Active.Hops)
	b.countStandby(t, true)
}

// unbookStandby returns the standby that it takes from a tunnel.
func (b *Backbone) unbookStandby(t *Tunnel) *LSP {
	l := t.Standby
	b.countStandby(t, false)
	t.Standby = nil
	return l
}

func (b *Backbone) countStandby(t *Tunnel, in bool) {
	size := t.Standby.Bandwidth
	if !in {
		size = -size
	}
	for _, h := range t.Standby.Hops {
		k := h.Link
		if k.open(); k.spare == nil {
			k.spare = &spare{users: make(map[*Tunnel]struct{}), needs: make(map[risk]*byPriority)}
		}
		s := k.spare
		if s.users[t] = struct{}{}; !in {
			delete(s.users, t)
		}
		for _, r := range t.guard.risks {
			if s.needs[r] == nil {
				s.needs[r] = new(byPriority)
			}
			if s.needs[r].add(t.ClassType, t.HoldPriority, size); *s.needs[r] == nothingHeld {
				delete(s.needs, r)
			}
		}
		for p := t.HoldPriority; p <= weakest; p++ {
			var most units.Bandwidth
			for _, need := range s.needs {
				most = max(most, need[p][t.ClassType])
			}
			k.held[p][t.ClassType] += most - s.kept[p][t.ClassType]
			s.kept[p][t.ClassType] = most
		}
		b.showLink(k)
	}
}

// shedStandbys drops as few of some tunnels' standbys as make enough room, from the last to the first.
func (b *Backbone) shedStandbys(tunnels []*Tunnel, enough func() bool) {
	first := len(tunnels)
	shed := make([]*LSP, len(tunnels))
	for first > 0 && !enough() {
		first--
		shed[first] = b.unbookStandby(tunnels[first])
	}
	// One that shared all its bandwidth with others made no room.
	for i, needed := first, !enough(); i < len(tunnels); i++ {
		t := tunnels[i]
		if t.Standby = shed[i]; !needed {
			if b.countStandby(t, true); enough() {
				continue
			}
			b.countStandby(t, false)
		}
		t.Standby = nil
		b.change(t)
		b.touch(t)
	}
}
