package backbone

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/units"
)

// book gives a tunnel its LSPs. On a hop that both have it holds the larger
// size and not the sum, as the shared-explicit style does (RFC 3209 §2.5).
// The caller has made sure that there is room.
func (b *Backbone) book(t *Tunnel, active, next *LSP) {
	before, was, opened := [2]*LSP{t.Active, t.Next}, t.hops(), t.Active != nil
	t.Active, t.Next = active, next
	for _, l := range [...]*LSP{active, next} {
		if l != nil && l != before[0] && l != before[1] {
			b.joinFunnel(l)
			b.rebook(t, l)
		}
	}
	for _, l := range before {
		if l != nil && l != active && l != next {
			b.leaveFunnel(t, l)
			b.rebook(t, l)
		}
	}
	b.change(t)
	if t.Origin == Outer && (!opened || active == nil || !slices.Equal(was, t.hops())) {
		b.overlay.changes++
		b.changeRiders(t)
	}
}

// changeRiders passes on that an outer tunnel has another path, or has lost or gained its LSP.
func (b *Backbone) changeRiders(outer *Tunnel) {
	for _, t := range append(inOrder(outer.riders), inOrder(outer.askers)...) {
		b.change(t)
		b.changeRiders(t)
	}
}

// rebook brings a tunnel's shares on the hops of an LSP in line with the LSPs that it has now.
func (b *Backbone) rebook(t *Tunnel, l *LSP) {
	for _, h := range l.Hops {
		var share, ask units.Bandwidth
		holds, asks := t.Active.has(h), false
		if holds {
			share = t.Active.Bandwidth
		}
		switch {
		case !t.Next.has(h):
		case h.Outer != nil && t.Next.gated:
			ask, asks = max(t.Next.Bandwidth-share, 0), true
		default:
			share, holds = max(share, t.Next.Bandwidth), true
		}
		if h.Outer == nil {
			b.setShare(t, h.Link, share, holds)
			continue
		}
		h.Outer.Load += set(h.Outer.riders, t, share, holds)
		h.Outer.asked += set(h.Outer.askers, t, ask, asks)
		b.show(h.Outer)
		b.touch(h.Outer)
	}
}

func (b *Backbone) setShare(t *Tunnel, k *Link, share units.Bandwidth, holds bool) {
	k.open()
	before := len(k.shares)
	more := set(k.shares, t, share, holds)
	b.crossings += len(k.shares) - before
	k.held.add(t.ClassType, t.HoldPriority, more)
	if b.showLink(k); more < 0 {
		k.freedAt = b.now
		b.loosen()
	}
}

// set enters or removes a tunnel's amount, and returns by how much the sum has grown.
func set(amounts map[*Tunnel]units.Bandwidth, t *Tunnel, amount units.Bandwidth, present bool) units.Bandwidth {
	before := amounts[t]
	if present {
		amounts[t] = amount
	} else {
		delete(amounts, t)
	}
	return amount - before
}

// shareOn returns what a tunnel holds of a link. It spares a path search the link's map.
func (t *Tunnel) shareOn(k *Link) (share units.Bandwidth) {
	for _, l := range [...]*LSP{t.Active, t.Next} {
		if l.has(Hop{Link: k}) {
			share = max(share, l.Bandwidth)
		}
	}
	return share
}
