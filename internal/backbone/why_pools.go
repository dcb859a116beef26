package backbone

import (
	"fmt"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// Beneath returns the pools that a tunnel claims, from head-end to tail-end. Those of an outer tunnel follow it.
func (t *Tunnel) Beneath() (pools []*pb.PoolUse) {
	for _, h := range t.running() {
		o := h.Outer
		if o == nil {
			pools = append(pools, h.Link.Use(t, t.shareOn(h.Link)))
			continue
		}
		pools = append(pools, &pb.PoolUse{
			Pool: "tunnel " + o.Name, Kind: pb.PoolKind_POOL_KIND_TUNNEL, Name: o.Name, Through: t.Name,
			BandwidthBps: new(int64(o.Size)), AllocatedBps: int64(o.Load), Claims: uint32(len(o.riders)), ShareBps: int64(o.riders[t]),
		})
		pools = append(pools, o.Beneath()...)
	}
	return pools
}

// Use describes a link direction as a pool in which a tunnel has, or needs, a share.
func (k *Link) Use(t *Tunnel, share units.Bandwidth) *pb.PoolUse {
	held := k.Status().GetAllocatedBps()
	return &pb.PoolUse{
		Pool: fmt.Sprintf("link %s from %s", k.Link.Name, k.From), Kind: pb.PoolKind_POOL_KIND_LINK, Name: k.Link.Name, Router: k.From, Through: t.Name,
		BandwidthBps: new(held + int64(k.unreserved(t.ClassType, weakest))), AllocatedBps: held, Claims: uint32(len(k.shares)), ShareBps: int64(share),
	}
}

// Holders returns what each tunnel holds of a link direction.
func (k *Link) Holders() (holders []*pb.Holder) {
	for _, t := range inOrder(k.shares) {
		holders = append(holders, &pb.Holder{Tunnel: t.Name, BandwidthBps: int64(k.shares[t])})
	}
	return holders
}

// An Obstacle is what one link direction has against a tunnel.
type Obstacle struct {
	*Link
	// Needs is how much more the tunnel would take there, and Lacks how much of that is not to be had.
	Needs, Lacks units.Bandwidth
	// Faulty means that an agent has reported it.
	Faulty bool
	// Drained and DrainedRouter say what keeps new tunnels off it.
	Drained       bool
	DrainedRouter string
	// NoAgent is a router that needs an agent for a funnel to pass.
	NoAgent string
}

// Unbuilt returns a tunnel that is in no backbone, to ask Obstacles about.
func (b *Backbone) Unbuilt(spec *network.Tunnel) *Tunnel {
	return &Tunnel{Tunnel: spec, reach: reachOf(b.Network.Routers[spec.From], b.Network.Routers[spec.To])}
}

// LacksAgent names the end of a tunnel without whose agent it gets no new LSP, or is empty. A tail-end that
// has answered before may only be cut off from the controller, and so counts only for a first LSP.
func (b *Backbone) LacksAgent(t *Tunnel) string {
	switch tail := b.Network.Routers[t.To]; {
	case t.confirms() && !b.agents[t.From]:
		return t.From
	case t.Setup == network.Signaled && !t.Alive() && tail.Role == network.PE && !tail.Foreign && !b.agents[t.To]:
		return t.To
	}
	return ""
}

// Obstacles returns what keeps a tunnel from a size: on its own path if it has one, and otherwise on
// the best that is open to it. With mend, or if none is open, they are those of the best path that
// would have room once links are repaired and drains undone, or else of the best that is there at all.
func (b *Backbone) Obstacles(t *Tunnel, size units.Bandwidth, mend bool) (obstacles []Obstacle) {
	at := func(k *Link) Obstacle { return b.obstacle(t, k, size) }
	along := func(usable func(*Link) bool) []Hop {
		r := t.request(1)
		r.Available = func(id pce.LinkID) units.Bandwidth {
			if k := &b.links[id]; k.unfit(t) == noBar && usable(k) {
				return 1
			}
			return 0
		}
		if w, err := b.found(b.Network.Graph().Path(r)); err == nil {
			return w.hops
		}
		return nil
	}
	var hops []Hop
	if mend {
		hops = along(func(k *Link) bool { return at(k).Lacks == 0 })
	} else if hops = t.running(); hops == nil {
		hops = along(func(k *Link) bool { return b.barred(t, k) == noBar })
	}
	if hops == nil {
		hops = along(func(*Link) bool { return true })
	}
	for k := range linksOf(hops) {
		if o := at(k); o != (Obstacle{Link: k, Needs: o.Needs}) {
			obstacles = append(obstacles, o)
		}
	}
	return obstacles
}

func (b *Backbone) obstacle(t *Tunnel, k *Link, size units.Bandwidth) Obstacle {
	o, own := Obstacle{Link: k, Needs: size}, slices.Contains(t.bound(), k)
	if own {
		o.Needs -= t.ceiling()
	}
	if o.Lacks = max(o.Needs-k.unreserved(t.ClassType, t.SetupPriority), 0); own {
		return o // it may grow where it is, drained or not
	}
	o.Faulty, o.Drained = k.condition.worst.state != pb.LinkState_LINK_STATE_UNSPECIFIED, k.Link.Drain
	for _, r := range [...]*network.Router{k.from, k.to} {
		if r.Drain && !t.endsAt(r.Name) {
			o.DrainedRouter = r.Name
		}
	}
	if b.barred(t, k) == barNoAgent {
		o.NoAgent = k.From
	}
	return o
}

// Links yields the links under an LSP, which may be nil, through all outer tunnels.
func (l *LSP) Links(yield func(*Link) bool) {
	if l != nil {
		walk(l.Hops, yield)
	}
}
