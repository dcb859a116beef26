package backbone

import (
	"cmp"
	"slices"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/compare"
	"github.com/trunkline-sdn/trunkline/units"
)

// seize preempts what is in an LSP's way on its links (RFC 3209 §4.7.3): weaker standbys first, then weaker tunnels.
func (b *Backbone) seize(t *Tunnel, l *LSP) {
	for _, h := range l.Hops {
		k := h.Link
		if k == nil {
			continue
		}
		more := l.Bandwidth - t.shareOn(k)
		enough := func() bool { return more <= 0 || k.unreserved(t.ClassType, weakest) >= more }
		if !enough() && t.Standby.has(h) { // a search for a new pair counts on its room
			b.dropStandby(t)
		}
		if enough() {
			continue
		}
		b.shedStandbys(slices.DeleteFunc(inOrder(k.standbys()), func(u *Tunnel) bool { return u.HoldPriority <= t.SetupPriority }), enough)
		if enough() {
			continue
		}
		for _, victim := range victims(t, k, more) {
			b.dropStandby(victim)
			victim.PreemptedBy, victim.Reason, victim.hint, victim.stuck = t.Name, "preempted by tunnel "+t.Name, nil, false
			b.book(victim, nil, nil)
			b.touch(victim)
		}
	}
}

// victims returns the tunnels that must leave a link for t to have some more of it.
func victims(t *Tunnel, k *Link, more units.Bandwidth) []*Tunnel {
	short := more - k.unreserved(t.ClassType, weakest)
	weaker := slices.DeleteFunc(inOrder(k.shares), func(u *Tunnel) bool { return u.HoldPriority <= t.SetupPriority })
	slices.SortFunc(weaker, func(x, y *Tunnel) int {
		return cmp.Or(
			cmp.Compare(y.HoldPriority, x.HoldPriority),
			compare.TrueFirst(x.Load == 0, y.Load == 0),
			cmp.Compare(min(k.shares[y], short), min(k.shares[x], short)), // few victims,
			cmp.Compare(k.shares[x], k.shares[y]),                         // and none larger than it takes
			strings.Compare(y.Name, x.Name))
	})
	held := k.held[weakest]
	enough := func() bool { return k.Link.TE.Room(&held, t.ClassType) >= more }
	taken := 0
	for ; taken < len(weaker) && !enough(); taken++ {
		held[weaker[taken].ClassType] -= k.shares[weaker[taken]]
	}
	// Some were of a class type that was not short, or later victims made room enough.
	var needed []*Tunnel
	for _, u := range slices.Backward(weaker[:taken]) {
		if held[u.ClassType] += k.shares[u]; !enough() {
			held[u.ClassType] -= k.shares[u]
			needed = append(needed, u)
		}
	}
	return needed
}
