package backbone

import (
	"maps"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// maxTrees bounds the funnels of one tail-end and class type. There is one, until a
// branch must take a detour, or must move while its old way still carries packets.
const maxTrees = 4

// A sink is where funnels lead.
type sink struct {
	to    string
	class uint8
}

func sinkOf(t *Tunnel) sink { return sink{t.To, t.ClassType} }

// A funnel is a sink tree. Its branches are tunnels, each booked on all its links,
// so that a link holds the sum of what flows into it. A router on the way has one
// label for them all, and so one link that they all leave by.
type funnel struct {
	sink
	label    uint32
	branches int
	splices  map[string]*splice // by router
	waiting  map[*Tunnel]struct{}
}

type splice struct {
	link      *Link
	branches  int
	confirmed bool
}

// Splice is an order for a router's agent.
type Splice struct {
	Router string
	*pb.Splice
}

// admits reports whether a branch may take a link. A funnel that is yet to be planted is nil.
func (f *funnel) admits(t *Tunnel, k *Link) bool {
	return f == nil || k.From == t.From || f.splices[k.From] == nil || f.splices[k.From].link == k
}

func (b *Backbone) mayPlant(t *Tunnel) bool {
	return len(b.funnels[sinkOf(t)]) < maxTrees && len(b.byLabel) <= int(network.MaxFunnelLabel-network.MinFunnelLabel)
}

func (b *Backbone) older(t *Tunnel, x, y *funnel) bool {
	all := b.funnels[sinkOf(t)]
	return slices.Index(all, x) < slices.Index(all, y)
}

// funnelOr returns a funnel or, for nil, a new one under a label that has not been used for long.
func (b *Backbone) funnelOr(t *Tunnel, f *funnel) *funnel {
	for f == nil {
		if b.lastTree++; b.lastTree < uint32(network.MinFunnelLabel) || b.lastTree > uint32(network.MaxFunnelLabel) {
			b.lastTree = uint32(network.MinFunnelLabel)
		}
		if b.byLabel[b.lastTree] == nil {
			f = newFunnel(t, b.lastTree)
		}
	}
	return f
}

func newFunnel(t *Tunnel, label uint32) *funnel {
	return &funnel{sink: sinkOf(t), label: label, splices: make(map[string]*splice)}
}

func (b *Backbone) joinFunnel(l *LSP) {
	f := l.funnel
	if f == nil {
		return
	}
	if f.branches++; f.branches == 1 {
		b.funnels[f.sink], b.byLabel[f.label] = append(b.funnels[f.sink], f), f
	}
	for _, h := range l.Hops[1:] {
		router := h.Link.From
		if f.splices[router] == nil {
			f.splices[router] = &splice{link: h.Link}
			b.changes.Splices = append(b.changes.Splices, f.order(router))
		}
		f.splices[router].branches++
	}
}

func (b *Backbone) leaveFunnel(t *Tunnel, l *LSP) {
	f := l.funnel
	if f == nil {
		return
	}
	if t.Next == nil || t.Next.funnel != f {
		delete(f.waiting, t)
	}
	for _, h := range l.Hops[1:] {
		router := h.Link.From
		if f.splices[router].branches--; f.splices[router].branches == 0 {
			delete(f.splices, router)
			b.changes.Splices = append(b.changes.Splices, f.order(router))
		}
	}
	if f.branches--; f.branches > 0 {
		return
	}
	delete(b.byLabel, f.label)
	if b.funnels[f.sink] = slices.DeleteFunc(b.funnels[f.sink], func(other *funnel) bool { return other == f }); len(b.funnels[f.sink]) == 0 {
		delete(b.funnels, f.sink)
	}
	b.loosen()
}

// ready reports whether every router on a branch's way has its splice. An LSP of no funnel has the nil one.
func (f *funnel) ready(t *Tunnel, l *LSP) bool {
	if f == nil || t.Active != nil && t.Active.funnel == f && slices.Equal(t.Active.Hops, l.Hops) ||
		!slices.ContainsFunc(l.Hops[1:], func(h Hop) bool { return !f.splices[h.Link.From].confirmed }) {
		return true
	}
	enrol(&f.waiting, t)
	return false
}

// lacksAgent reports whether a branch waits for a splice that no agent is there to confirm.
func (b *Backbone) lacksAgent(l *LSP) bool {
	return slices.ContainsFunc(l.Hops[1:], func(h Hop) bool { return !l.funnel.splices[h.Link.From].confirmed && !b.agents[h.Link.From] })
}

// wake has the branches that wait for a funnel's splices looked at.
func (b *Backbone) wake(f *funnel) {
	for t := range f.waiting {
		b.touch(t)
	}
	clear(f.waiting)
}

func (f *funnel) order(router string) Splice {
	order := Splice{router, &pb.Splice{Label: f.label}}
	if s := f.splices[router]; s != nil {
		order.Link, order.Last = s.link.Link.Name, s.link.To == f.to
	}
	return order
}

// inheritSplices keeps what agents have confirmed of the splices that an edit has carried over, and takes the others back.
func (b *Backbone) inheritSplices(old *Backbone) {
	for _, label := range slices.Sorted(maps.Keys(old.byLabel)) {
		was, f := old.byLabel[label].splices, b.byLabel[label]
		for _, router := range slices.Sorted(maps.Keys(was)) {
			if f != nil && f.splices[router] != nil {
				f.splices[router].confirmed = was[router].confirmed
			} else {
				b.changes.Splices = append(b.changes.Splices, Splice{router, &pb.Splice{Label: label}})
			}
		}
	}
}

// Splices returns every router's parts in funnels.
func (b *Backbone) Splices() map[string][]*pb.Splice {
	all := make(map[string][]*pb.Splice)
	for _, label := range slices.Sorted(maps.Keys(b.byLabel)) {
		for router := range b.byLabel[label].splices {
			all[router] = append(all[router], b.byLabel[label].order(router).Splice)
		}
	}
	return all
}

// HearSplice takes an agent's word that it has carried out a splice.
func (b *Backbone) HearSplice(router string, done *pb.Splice) {
	f := b.byLabel[done.GetLabel()]
	if f == nil || f.splices[router] == nil || f.splices[router].link.Link.Name != done.GetLink() {
		return
	}
	f.splices[router].confirmed = true
	b.wake(f)
}
