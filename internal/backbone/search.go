package backbone

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// searchBudget bounds one search, since admissions wait for it. It is a few tens of milliseconds.
const searchBudget = 3_000_000

// A way is a path that a search has found.
type way struct {
	hops    []Hop
	funnel  *funnel // the one that it fits, or nil for a new one
	standby []Hop   // its partner, if it was found as one of a pair
}

// A view is what a tunnel may count on besides free bandwidth.
type view struct {
	setup uint8 // what this priority can preempt
	idle  bool  // the headroom of other tunnels
}

// place books an LSP with room for a need. It prefers the path that the tunnel
// has, and headroom to none. Only the need itself is worth preempting for.
func (b *Backbone) place(t *Tunnel, need units.Bandwidth) (err error) {
	type wish struct {
		size  units.Bandwidth
		setup uint8
	}
	least := t.Sizing.Least(need)
	wishes := []wish{{least, t.SetupPriority}}
	if target := t.Sizing.Target(need); target > least && !b.now.Before(t.leanUntil) && t.failures == 0 {
		wishes = []wish{{target, weakest}, wishes[0]}
	}
	if usual, ok := b.usualWay(t); ok {
		for _, w := range wishes {
			if b.fits(t, usual.hops, w.size, w.setup) {
				b.propose(t, usual, w.size)
				return nil
			}
		}
	}
	for _, w := range wishes {
		var found way
		if found, err = b.search(t, w.size, view{setup: w.setup}); err == nil {
			b.propose(t, found, w.size)
			return nil
		}
	}
	if none, ok := errors.AsType[*pce.NoPathError](err); ok && none.Fits && b.reclaim(t, least) {
		return errHopeful
	}
	return err
}

// usualWay returns the path that a tunnel has or was about to have, if it may stay there.
func (b *Backbone) usualWay(t *Tunnel) (way, bool) {
	if l := t.Active; l != nil {
		return way{hops: l.Hops, funnel: l.funnel}, !l.has(Hop{Link: t.shun})
	}
	barred := func(h Hop) bool { return h.Link != nil && (h.Link == t.shun || b.barred(t, h.Link) != noBar) }
	return way{hops: t.hint}, len(t.hint) > 0 && t.Setup != network.Funnel && !slices.ContainsFunc(t.hint, barred) && b.allows(t, t.hint)
}

// fits reports whether a tunnel could have a size on hops that it is not barred from.
func (b *Backbone) fits(t *Tunnel, hops []Hop, size units.Bandwidth, setup uint8) bool {
	return b.roomAlong(t, hops, view{setup: setup}) >= size
}

func (b *Backbone) roomAlong(t *Tunnel, hops []Hop, v view) units.Bandwidth {
	least := units.MaxBandwidth
	for _, h := range hops {
		least = min(least, b.room(t, h, v))
	}
	return least
}

// room is the largest size that a tunnel could have on a hop, or negative if it cannot be there at all.
func (b *Backbone) room(t *Tunnel, h Hop, v view) units.Bandwidth {
	k := h.Link
	switch {
	case k == nil:
		return b.obtainable(t, h.Outer, v)
	case k.down() && t.Setup != network.External, !k.hasClass(t.ClassType):
		return -1
	case !k.refusal.until.IsZero() && t.confirms():
		return t.shareOn(k)
	case v.idle:
		return b.roomWithIdle(t, k, v.setup)
	}
	return k.unreserved(t.ClassType, v.setup) + t.shareOn(k)
}

// request asks for a tunnel's path. Even an empty tunnel needs a link that could give it something.
func (t *Tunnel) request(size units.Bandwidth) pce.Request {
	r := t.Request
	r.Bandwidth, r.Budget = size, searchBudget
	if t.Setup == network.SegmentRouted { // the first link needs no label
		r.MaxHops = min(cmp.Or(r.MaxHops, network.MaxLabels+1), network.MaxLabels+1)
	}
	return r
}

// search finds a tunnel's best path for a size.
func (b *Backbone) search(t *Tunnel, size units.Bandwidth, v view) (way, error) {
	size = max(size, 1)
	if shun := t.shun; shun != nil {
		if w, err := b.searchAmong(t, size, v, func(k *Link) bool { return k != shun }); err == nil {
			return w, nil
		}
	}
	w, err := b.searchAmong(t, size, v, nil)
	if err != nil && b.nests(t) && b.overlay.changes > 0 {
		b.overlay.graph = nil // an outer tunnel that it lacks may be the only way
		w, err = b.searchAmong(t, size, v, nil)
	}
	if err != nil {
		return w, b.blameBar(t, size, v, err)
	}
	if i := slices.IndexFunc(w.hops, func(h Hop) bool { return h.Link != nil && h.Link.down() }); i >= 0 {
		return w, errors.New(barDown.describe(w.hops[i].Link)) // an external tunnel's
	}
	return w, nil
}

// searchAmong keeps to the links that pass a test, if there is one.
func (b *Backbone) searchAmong(t *Tunnel, size units.Bandwidth, v view, usable func(*Link) bool) (way, error) {
	graph, r := b.Network.Graph(), t.request(size)
	if b.nests(t) {
		graph = b.overlayGraph()
	}
	var tree *funnel
	// Idle headroom is a sum over a link's tunnels, and a search that fails asks for each link many times.
	withIdle := make(map[pce.LinkID]units.Bandwidth)
	r.Available = func(id pce.LinkID) units.Bandwidth {
		h := b.hop(id)
		if k := h.Link; k == nil && !t.mayRide(h.Outer) || k != nil && (b.barred(t, k) != noBar || usable != nil && !usable(k) || !tree.admits(t, k)) {
			return 0
		}
		room, known := withIdle[id]
		if !known {
			if room = b.room(t, h, v); v.idle {
				withIdle[id] = room
			}
		}
		return room
	}
	if t.Setup == network.Funnel {
		for _, tree = range b.funnels[sinkOf(t)] {
			if w, err := b.found(graph.Path(r)); err == nil {
				w.funnel = tree
				return w, nil
			}
		}
		if tree = nil; !b.mayPlant(t) {
			return way{}, fmt.Errorf("no funnel to %s has room, and there may be no more of them", t.To)
		}
	}
	if t.Protection != network.Unprotected {
		if w, ok := b.searchPair(t, r); ok {
			return w, nil
		}
	}
	return b.found(graph.Path(r))
}

// found reads a search's result. A path that may not be the best beats none.
func (b *Backbone) found(path pce.Path, err error) (way, error) {
	if spent, ok := errors.AsType[*pce.BudgetError](err); ok && spent.Candidate != nil {
		path, err = *spent.Candidate, nil
	}
	return way{hops: b.hopsOf(path)}, err
}

func (b *Backbone) hopsOf(path pce.Path) []Hop {
	hops := make([]Hop, len(path.Links))
	for i, id := range path.Links {
		hops[i] = b.hop(id)
	}
	return hops
}

func linkIDs(hops []Hop) (ids []pce.LinkID) {
	for k := range linksOf(hops) {
		ids = append(ids, k.id)
	}
	return ids
}

// A barredError is the lack of a path that a bar explains better than bandwidth does.
type barredError struct {
	message string
	cause   error
}

func (e *barredError) Error() string { return e.message }
func (e *barredError) Unwrap() error { return e.cause }

// blameBar names what bars the path that a tunnel would otherwise take. To the search, a barred link is only a full one.
func (b *Backbone) blameBar(t *Tunnel, size units.Bandwidth, v view, err error) error {
	if none, ok := errors.AsType[*pce.NoPathError](err); !ok || !none.Fits || !b.barsAny(t) {
		return err
	}
	r := t.request(size)
	r.Available = func(id pce.LinkID) units.Bandwidth {
		if k := &b.links[id]; k.hasClass(t.ClassType) {
			return k.unreserved(t.ClassType, v.setup) + t.shareOn(k)
		}
		return size
	}
	if w, free := b.found(b.Network.Graph().Path(r)); free == nil {
		for _, h := range w.hops {
			if why := b.barred(t, h.Link); why != noBar {
				return &barredError{fmt.Sprintf("no path from %s to %s: %s", t.From, t.To, why.describe(h.Link)), err}
			}
		}
	}
	return err
}

// barsAny spares a network that is merely full a second search for each refusal.
func (b *Backbone) barsAny(t *Tunnel) bool {
	for id := range b.links {
		if b.barred(t, &b.links[id]) != noBar {
			return true
		}
	}
	return false
}

// better reports whether a way is worth leaving the path that a tunnel has.
func (b *Backbone) better(t *Tunnel, w way) bool {
	cost := func(hops []Hop) (sum uint64) {
		for k := range linksOf(hops) {
			if t.Request.Objective == pce.ObjectiveDelay {
				sum += uint64(k.Link.Delay)
			} else {
				sum += uint64(k.Link.Metric)
			}
		}
		return sum
	}
	own := t.Active
	switch {
	case t.Setup == network.Funnel && w.funnel != nil && w.funnel != own.funnel && b.older(t, w.funnel, own.funnel):
		return true // a tree that can be joined again is not kept apart
	case t.Setup == network.Funnel && w.funnel == nil, slices.Equal(w.hops, own.Hops):
		return false
	case w.standby != nil && t.Standby == nil:
		return true
	case t.Standby != nil:
		return w.standby != nil && cmp.Or(cmp.Compare(cost(w.hops)+cost(w.standby), cost(own.Hops)+cost(t.Standby.Hops)), cmp.Compare(cost(w.hops), cost(own.Hops))) < 0
	}
	return cost(w.hops) < cost(own.Hops)
}
