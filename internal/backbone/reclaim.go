package backbone

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

// reclaimTime is how long a tunnel waits for others to give their headroom back.
const reclaimTime = time.Second

var errHopeful = errors.New("other tunnels are giving their headroom back")

// reclaim looks for a path on which the headroom of other tunnels makes up what
// is lacking, and has enough of them shrink. It reports whether that is under way.
func (b *Backbone) reclaim(t *Tunnel, size units.Bandwidth) bool {
	if b.elastic == 0 || !t.hopeUntil.IsZero() && !b.now.Before(t.hopeUntil) {
		return false
	}
	v := view{setup: t.SetupPriority, idle: true}
	w, usual := b.usualWay(t)
	if !usual || b.roomAlong(t, w.hops, v) < size {
		var err error
		if w, err = b.search(t, size, v); err != nil {
			return false
		}
	}
	b.squeezeAlong(t, w.hops, max(size, 1))
	if t.hopeUntil.IsZero() {
		t.hopeUntil = b.now.Add(reclaimTime)
	}
	b.reached(t, t.hopeUntil)
	enrol(&b.agenda.hopeful, t)
	return true
}

// squeezeAlong has the tunnels with the most idle headroom shrink, until t can have a size on some hops.
func (b *Backbone) squeezeAlong(t *Tunnel, hops []Hop, size units.Bandwidth) {
	for _, h := range hops {
		if b.room(t, h, view{setup: t.SetupPriority}) >= size {
			continue
		}
		if o := h.Outer; o != nil {
			for _, rider := range inOrder(o.riders) {
				if b.idle(t, rider, o.riders[rider]) > 0 {
					b.squeeze(rider)
				}
			}
			b.squeezeAlong(o, o.hops(), b.lean(t, o)-o.riders[t]+size)
			continue
		}
		k := h.Link
		idle := make(map[*Tunnel]units.Bandwidth)
		for u, share := range k.shares {
			if spare := b.idle(t, u, share); spare > 0 && u.HoldPriority <= t.SetupPriority {
				idle[u] = spare
			}
		}
		holders := inOrder(idle)
		slices.SortStableFunc(holders, func(x, y *Tunnel) int { return cmp.Compare(idle[y], idle[x]) })
		held := k.holdings()[t.SetupPriority]
		for _, u := range holders {
			if k.Link.TE.Room(&held, t.ClassType)+t.shareOn(k) < size {
				held[u.ClassType] -= idle[u]
				b.squeeze(u)
			}
		}
	}
}

// squeeze has a tunnel do without headroom for a while, and so too those that ride it.
func (b *Backbone) squeeze(t *Tunnel) {
	// Two tunnels that each hope for the other's headroom must not wake each other for ever.
	if until := b.now.Add(max(b.Network.Auto.NoResourceInterval, reclaimTime)); until.After(t.leanUntil) {
		t.leanUntil = until
		b.touch(t)
	}
	for rider := range t.riders {
		b.squeeze(rider)
	}
}

// idle is how much of a share u could give back in time for t.
func (b *Backbone) idle(t, u *Tunnel, share units.Bandwidth) units.Bandwidth {
	if u == t || u.Active == nil || u.Sizing.Fixed() || u.confirms() && !b.agents[u.From] ||
		u.Next == nil && !u.resizedAt.Add(u.Sizing.Interval).Before(b.now.Add(reclaimTime)) {
		return 0
	}
	return max(share-b.lean(t, u), 0)
}

// lean is the size that u would have if neither it nor its riders, but for t, had headroom.
func (b *Backbone) lean(t, u *Tunnel) units.Bandwidth {
	load := u.Load + u.asked
	for rider, share := range u.riders {
		load -= b.idle(t, rider, share)
	}
	return u.Sizing.Least(load)
}

func (b *Backbone) roomWithIdle(t *Tunnel, k *Link, setup uint8) units.Bandwidth {
	held := k.holdings()[setup]
	for u, share := range k.shares {
		if u.HoldPriority <= setup {
			held[u.ClassType] -= b.idle(t, u, share)
		}
	}
	return k.Link.TE.Room(&held, t.ClassType) + t.shareOn(k)
}
