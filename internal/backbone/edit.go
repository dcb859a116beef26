package backbone

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/internal/compare"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// editLooks bounds how often an edit looks at the average tunnel. It takes a few, and Tend does whatever is left.
const editLooks = 64

// Next returns the backbone as it would be in an edited network, and leaves this one as it is.
//
// A tunnel keeps its path for as long as that has room, meets its spec and is not
// preempted, even if a better one appears: moving a tunnel is never free. Those
// that pass the test optimize, which may be nil, look for a better one.
// In a large edit, most of the searches that no flow depends on are left for Tend.
func (b *Backbone) Next(net *network.Network, now time.Time, optimize func(*Tunnel) bool) *Backbone {
	next := empty(net, now)
	next.budget = b.budget
	next.inheritLinks(b)
	heirs := next.inheritTunnels(b)
	if next.Err() != nil {
		return next
	}

	// The firmest keep their places first, and an outer tunnel before those that ride it.
	queue := slices.SortedFunc(maps.Keys(heirs), func(x, y *Tunnel) int {
		return cmp.Or(cmp.Compare(heirs[x].HoldPriority, heirs[y].HoldPriority), cmp.Compare(heirs[y].depth, heirs[x].depth),
			compare.TrueFirst(x.Load > 0, y.Load > 0), cmp.Compare(y.Size, x.Size), strings.Compare(x.Name, y.Name))
	})
	for _, step := range []func(old, t *Tunnel){next.keepActive, next.keepNext, next.keepStandby} {
		for _, old := range queue {
			if next.Err() != nil {
				return next
			}
			step(old, heirs[old])
		}
	}

	next.Drain() // what is carried over is stored already
	next.changes.Tunnels = b.removedBy(heirs)
	next.inheritSplices(b)
	for t := range next.Tunnels("") {
		if old := b.tunnels[t.Name]; heirs[old] != t || !sameRecord(old, t) {
			next.change(t)
		}
		t.optimize = t.optimize || optimize != nil && t.Setup != network.External && optimize(t)
		t.due = false
	}
	next.agenda = agenda{} // their urgency is known only now
	later := next.postpone()
	for t := range next.Tunnels("") {
		if !t.postponed {
			next.touch(t)
		}
	}
	next.Finish()
	for _, t := range later {
		next.touch(t)
	}
	return next
}

// WithVPNs is Next for an edit that changes nothing but VPNs, and takes no time. The result shares
// its tunnels and links with this backbone, so only one of the two may ever change again.
func (b *Backbone) WithVPNs(net *network.Network) *Backbone {
	next := *b
	next.Network = net
	return &next
}

// Finish does all that is due, however long it takes.
func (b *Backbone) Finish() { b.Tend(editLooks * (b.Len() + 1)) }

func (b *Backbone) inheritLinks(old *Backbone) {
	maps.Copy(b.agents, old.agents)
	b.lastTree = old.lastTree
	for id := range b.links {
		k := &b.links[id]
		if was := old.Link(k.Link.Name, k.From); was != nil && was.To == k.To && was.Link.A == k.Link.A {
			k.condition.ends, k.condition.worst, k.freedAt = was.condition.ends, was.condition.worst, was.freedAt
			k.condition.mtus = was.condition.mtus.inherited(was.Link, k.Link)
			// The edit may be what the refusal called for.
			if proto.Equal(was.Link.Spec, k.Link.Spec) {
				k.refusal = was.refusal
			}
			if !k.refusal.until.IsZero() {
				b.refused[k] = struct{}{}
			}
		}
	}
}

// inheritTunnels adds every tunnel that the network calls for, and returns the heir of each old one that has any.
func (b *Backbone) inheritTunnels(old *Backbone) map[*Tunnel]*Tunnel {
	heirs := make(map[*Tunnel]*Tunnel, len(old.tunnels))
	inherit := func(was *Tunnel, spec *network.Tunnel, origin Origin) {
		if spec == nil || spec.From != was.From || spec.To != was.To {
			return
		}
		if t := b.add(spec, origin, was.ID); t != nil {
			t.Size, t.Reason, t.Resizes, t.lastLSP = min(was.Size, spec.Sizing.Max), was.Reason, was.Resizes, was.lastLSP
			t.resizedAt, t.leanUntil, t.emptySince, t.threatened = was.resizedAt, was.leanUntil, was.emptySince, was.threatened
			if heirs[was] = t; origin != Outer {
				t.Load = min(was.Load, t.Size)
			}
		}
	}
	// At the limits on tunnels, those that were built give way to those that the network lists.
	perHeadEnd, all := make(map[string]int), len(b.Network.Tunnels)
	for _, spec := range b.Network.Tunnels {
		perHeadEnd[spec.From]++
	}
	for was := range old.Tunnels("") {
		if was.Origin == Configured {
			inherit(was, b.Network.Tunnels[was.Name], Configured)
		} else if spec, origin := b.respecify(was.Name, was.lane(), was.SetupPriority, was.HoldPriority); spec != nil &&
			perHeadEnd[was.From] < network.MaxTunnelsPerHeadEnd && all < network.MaxTunnels {
			perHeadEnd[was.From]++
			all++
			inherit(was, spec, origin)
		}
	}
	for router, n := range old.numbers {
		b.numbersAt(router).last = n.last
	}
	for _, spec := range b.Network.Spec.GetTunnels() {
		if b.tunnels[spec.GetName()] == nil {
			b.add(b.Network.Tunnels[spec.GetName()], Configured, 0)
		}
	}
	for class, policy := range b.Network.Auto.Policies {
		if policy == nil || !policy.Mesh {
			continue
		}
		for from, to := range b.Network.Meshed() {
			if b.Err() != nil {
				break
			}
			if name := (lane{from: from, to: to, class: uint8(class)}).name(); b.tunnels[name] == nil && b.Network.PolicyFor(from, to, uint8(class)) != nil {
				b.add(policy.Tunnel(name, from, to), Meshed, 0)
			}
		}
	}
	return heirs
}

// respecify returns the spec that the network has for a tunnel which the controller built, or nil if it has no place for it.
func (b *Backbone) respecify(name string, l lane, setup, hold uint8) (*network.Tunnel, Origin) {
	if l.outer {
		from, to, policy := b.Network.Routers[l.from], b.Network.Routers[l.to], b.Network.Auto.Policies[l.class]
		if policy == nil || from == nil || to == nil || from.Depth == 0 || from.Depth != to.Depth {
			return nil, Outer
		}
		return policy.Outer(name, l.from, l.to, setup, hold), Outer
	}
	switch policy := b.Network.PolicyFor(l.from, l.to, l.class); {
	case policy == nil:
		return nil, OnDemand
	case policy.Mesh && name == l.name():
		return policy.Tunnel(name, l.from, l.to), Meshed
	default:
		return policy.Tunnel(name, l.from, l.to), OnDemand
	}
}

// removedBy returns a tombstone for each tunnel that has no heir.
func (b *Backbone) removedBy(heirs map[*Tunnel]*Tunnel) (gone []*Tunnel) {
	for t := range b.Tunnels("") {
		if heirs[t] == nil {
			gone = append(gone, &Tunnel{Tunnel: t.Tunnel, Gone: true})
		}
	}
	return gone
}

// sameTerms reports whether the LSPs that a tunnel had could be signaled for it today.
func (b *Backbone) sameTerms(old, t *Tunnel) bool {
	return old.Setup == t.Setup && old.ClassType == t.ClassType && old.SetupPriority == t.SetupPriority &&
		old.HoldPriority == t.HoldPriority && slices.Equal(old.Labels, t.Labels)
}

// carry returns an old LSP in terms of this backbone, or nil if one of its hops is gone.
func (b *Backbone) carry(t *Tunnel, old *LSP) *LSP {
	if old == nil || old.gated {
		return nil
	}
	l := *old
	l.Hops = make([]Hop, len(old.Hops))
	for i, h := range old.Hops {
		if h.Outer != nil {
			if l.Hops[i].Outer = b.tunnels[h.Outer.Name]; l.Hops[i].Outer == nil || !t.mayRide(l.Hops[i].Outer) {
				return nil
			}
			continue
		}
		k := b.Link(h.Link.Link.Name, h.Link.From)
		if l.Hops[i].Link = k; k == nil || k.To != h.Link.To {
			return nil
		}
		// Its route or labels would be written differently now.
		l.outdated = l.outdated || k.label != h.Link.label && t.Setup == network.SegmentRouted ||
			k.to.Address != h.Link.to.Address || k.from.Address != h.Link.from.Address || k.Link.MTU != h.Link.Link.MTU
	}
	if old.funnel != nil {
		l.funnel = cmp.Or(b.byLabel[old.funnel.label], newFunnel(t, old.funnel.label))
	}
	return &l
}

// holds reports whether an LSP has its room as things stand, with no tunnel growing or giving way.
func holds(t *Tunnel, l *LSP) bool {
	return !slices.ContainsFunc(l.Hops, func(h Hop) bool {
		if o := h.Outer; o != nil {
			return !o.Alive() && o.Next == nil || o.Size-o.Load+o.riders[t] < l.Bandwidth
		}
		k := h.Link
		return !k.hasClass(t.ClassType) || k.unreserved(t.ClassType, weakest)+t.shareOn(k) < l.Bandwidth || !l.funnel.admits(t, k)
	})
}

// keepActive books what a tunnel had. One that no longer fits is not torn down by its head-end until it is replaced.
func (b *Backbone) keepActive(old, t *Tunnel) {
	l := b.carry(t, old.Active)
	rewished := !proto.Equal(old.Spec.GetConstraints(), t.Spec.GetConstraints()) || old.Protection != t.Protection
	switch {
	case l == nil:
	case !b.sameTerms(old, t) || !holds(t, l):
		if !rewished {
			t.hint = l.Hops
		}
	default:
		l.outdated = l.outdated || !b.folded(t, l.Hops) || !b.allows(t, l.Hops)
		t.optimize = rewished
		b.book(t, l, nil)
	}
}

func (b *Backbone) keepNext(old, t *Tunnel) {
	l := b.carry(t, old.Next)
	switch {
	case l != nil && proto.Equal(old.Spec, t.Spec) && !l.outdated && holds(t, l) && b.allows(t, l.Hops) && (t.Active != nil || !t.mustLeave(l)):
		b.book(t, t.Active, l)
	case t.Active != nil:
		t.Size = min(t.Active.Bandwidth, t.Sizing.Max)
	case l != nil && proto.Equal(old.Spec.GetConstraints(), t.Spec.GetConstraints()):
		t.hint = l.Hops
	}
}

func (b *Backbone) keepStandby(old, t *Tunnel) {
	if l := b.carry(t, old.Standby); l != nil && t.Active != nil && !t.optimize && !l.outdated && serves(t, l.Hops) {
		l.Bandwidth = t.Active.Bandwidth
		b.bookStandby(t, l)
	}
}

func sameRecord(old, t *Tunnel) bool {
	same := func(x, y *LSP) bool {
		x, y = x.stored(), y.stored()
		return x == nil && y == nil || x != nil && y != nil && x.outdated == y.outdated && x.Bandwidth == y.Bandwidth
	}
	// What is still being set up beneath a tunnel is planned anew, and its order shows that.
	if old.Next != old.Next.stored() || old.Active != nil && !old.Open() {
		return false
	}
	if old.MTU() != t.MTU() {
		return false
	}
	return old.Size == t.Size && same(old.Active, t.Active) && same(old.Next, t.Next) && same(old.Standby, t.Standby)
}
