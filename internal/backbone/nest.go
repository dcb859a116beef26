package backbone

import (
	"math"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// nests reports whether a tunnel rides outer tunnels across deeper routers (RFC 4206).
// One with constraints or a standby does not, since an outer tunnel moves without asking it.
func (b *Backbone) nests(t *Tunnel) bool {
	return b.layered && t.Setup == network.Signaled && t.Protection == network.Unprotected &&
		t.Spec.GetConstraints() == nil && b.Network.Auto.Policies[t.ClassType] != nil
}

func (t *Tunnel) mayRide(outer *Tunnel) bool {
	return !outer.Gone && outer.depth > t.depth && outer.ClassType == t.ClassType &&
		outer.SetupPriority == t.SetupPriority && outer.HoldPriority == t.HoldPriority
}

// obtainable is the largest size that a tunnel could have on an outer one, if that grew where it runs.
func (b *Backbone) obtainable(t, outer *Tunnel, v view) units.Bandwidth {
	hops := outer.hops()
	if outer.Gone || len(hops) == 0 {
		return -1
	}
	could := b.roomAlong(outer, hops, v)
	if b.isDenied(outer, could) {
		could = outer.denied - 1
	}
	others := outer.Load + outer.asked
	if v.idle {
		others = b.lean(t, outer)
	}
	return max(could, outer.ceiling()) - others + outer.riders[t] + outer.askers[t]
}

// overlay is the network with its outer tunnels as further links.
type overlay struct {
	graph  *pce.Graph
	outers []*Tunnel // their IDs follow those of the links
	// changes counts what it lacks. It may lag a little, since fold finds an outer tunnel by its links too.
	changes int
}

func (b *Backbone) hop(id pce.LinkID) Hop {
	if int(id) < len(b.links) {
		return Hop{Link: &b.links[id]}
	}
	return Hop{Outer: b.overlay.outers[int(id)-len(b.links)]}
}

func (b *Backbone) overlayGraph() *pce.Graph {
	o := &b.overlay
	if o.graph != nil && o.changes <= len(o.outers)/16 {
		return o.graph
	}
	*o = overlay{}
	links := make([]pce.Link, len(b.links))
	for id := range links {
		links[id], _ = b.Network.Graph().Link(pce.LinkID(id))
	}
	for t := range b.Tunnels("") {
		if t.Origin != Outer || len(t.hops()) == 0 {
			continue
		}
		var metric uint64
		var delay time.Duration
		for k := range linksOf(t.hops()) {
			metric, delay = metric+uint64(k.Link.Metric), delay+k.Link.Delay
		}
		o.outers = append(o.outers, t)
		// No link's name can start so.
		links = append(links, pce.Link{Name: "~" + t.Name, From: t.From, To: t.To, Metric: uint32(min(metric, math.MaxUint32)), Delay: min(delay, pce.MaxLinkDelay)})
	}
	var nodes []string
	for _, r := range b.Network.Spec.GetRouters() {
		nodes = append(nodes, r.GetName())
	}
	var err error
	if o.graph, err = pce.NewGraph(nodes, links); err != nil { // only too many links can cause that
		*o = overlay{graph: b.Network.Graph()}
	}
	return o.graph
}

// stretch returns the end of the longest run of hops from the i-th that an outer
// tunnel should carry, or 0. The run starts and ends at routers of one depth, has
// none shallower, and has a router in between, which is then spared the state.
// It keeps to one AS of this controller.
func (b *Backbone) stretch(t *Tunnel, hops []Hop, i int) (end int) {
	from, _ := hops[i].ends()
	depth := b.Network.Routers[from].Depth
	if depth <= t.depth || b.Network.Routers[from].Foreign {
		return 0
	}
	for j := i; j < len(hops); j++ {
		_, to := hops[j].ends()
		reached := b.Network.Routers[to].Depth
		if reached < depth || hops[j].Link != nil && hops[j].Link.border || hops[j].Outer != nil && hops[j].Outer.depth <= depth {
			break
		}
		if reached == depth && j > i {
			end = j + 1
		}
	}
	return end
}

// folded reports whether fold would leave some hops as they are.
func (b *Backbone) folded(t *Tunnel, hops []Hop) bool {
	for i := 0; i < len(hops) && b.nests(t); i++ {
		if b.stretch(t, hops, i) > 0 {
			return false
		}
	}
	return true
}

// fold replaces each stretch of deeper routers by an outer tunnel, which in its turn folds its own hops.
func (b *Backbone) fold(t *Tunnel, hops []Hop, size units.Bandwidth) []Hop {
	if b.folded(t, hops) {
		return hops
	}
	var folded []Hop
	for i := 0; i < len(hops); {
		end := b.stretch(t, hops, i)
		var outer *Tunnel
		if end > 0 {
			outer = b.outerAlong(t, hops[i:end:end], size)
		}
		if outer == nil {
			folded, i = append(folded, hops[i]), i+1
		} else {
			folded, i = append(folded, Hop{Outer: outer}), end
		}
	}
	return folded
}

// outerAlong returns the outer tunnel that runs along some hops, or builds one. It is nil if its head-end can have no more.
func (b *Backbone) outerAlong(t *Tunnel, hops []Hop, size units.Bandwidth) *Tunnel {
	from, _ := hops[0].ends()
	_, to := hops[len(hops)-1].ends()
	l := lane{from, to, t.ClassType, true}
	for _, outer := range b.lanes[l] {
		if t.mayRide(outer) && slices.Equal(linkIDs(outer.hops()), linkIDs(hops)) && b.obtainable(t, outer, view{setup: t.SetupPriority}) >= size {
			return outer
		}
	}
	outer := b.add(b.Network.Auto.Policies[t.ClassType].Outer(b.freeName(l), from, to, t.SetupPriority, t.HoldPriority), Outer, 0)
	if outer != nil {
		outer.hint = hops
	}
	return outer
}

// outersReady reports whether every tunnel under t's next LSP has the room that it was asked for.
func (b *Backbone) outersReady(t *Tunnel) bool {
	return !slices.ContainsFunc(t.Next.Hops, func(h Hop) bool {
		o := h.Outer
		return o != nil && (o.Active == nil || o.Load+o.askers[t] > o.Size)
	})
}

// awaitsOuter reports whether a tunnel rides one that is about to move, and if so has it looked at again.
// A search meanwhile would find the outer tunnel's new path, and build a second one there.
func (b *Backbone) awaitsOuter(t *Tunnel) bool {
	moves := func(h Hop) bool {
		o := h.Outer
		return o != nil && o.Active != nil && (o.optimize && !o.stuck || o.Next != nil && !slices.Equal(o.Next.Hops, o.Active.Hops))
	}
	return slices.ContainsFunc(t.Active.Hops, moves) && !b.reached(t, b.now.Add(retryPause))
}

// evictRiders takes from other tunnels the LSPs that ride an outer one.
func (b *Backbone) evictRiders(outer *Tunnel, cause string) {
	for _, t := range append(inOrder(outer.riders), inOrder(outer.askers)...) {
		if t.Next.has(Hop{Outer: outer}) {
			b.abandonNext(t)
		}
		if t.Active.has(Hop{Outer: outer}) {
			b.loseActive(t, cause)
		}
	}
}
