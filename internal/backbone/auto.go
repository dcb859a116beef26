package backbone

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// A lane is the tunnels that the controller has built from one router to another for one class type.
type lane struct {
	from, to string
	class    uint8
	outer    bool
}

func (t *Tunnel) lane() lane { return lane{t.From, t.To, t.ClassType, t.Origin == Outer} }

// name returns the name of the lane's first tunnel. No tunnel in a network can have a colon.
func (l lane) name() string {
	name := l.from + ":" + l.to + ":ct" + strconv.Itoa(int(l.class))
	if l.outer {
		name += ":outer"
	}
	return name
}

func (b *Backbone) freeName(l lane) string {
	name := l.name()
	for n := 2; b.tunnels[name] != nil; n++ {
		name = l.name() + ":" + strconv.Itoa(n)
	}
	return name
}

// Built returns the tunnels for flows that the controller has built from one PE to another, in the order to fill them.
// The caller must not change the slice.
func (b *Backbone) Built(from, to string, class uint8) []*Tunnel {
	return b.lanes[lane{from: from, to: to, class: class}]
}

// Build adds a tunnel for a flow that none has room for, or says why not. It gets a path once it is asked for something.
func (b *Backbone) Build(from, to string, class uint8, size units.Bandwidth) (*Tunnel, error) {
	l, policy := lane{from: from, to: to, class: class}, b.Network.Auto.Policies[class]
	spec := policy.Tunnel(b.freeName(l), from, to)
	switch {
	case size > spec.Sizing.Max:
		return nil, fmt.Errorf("the policy of class type %d builds no tunnel larger than %v: %w", class, spec.Sizing.Max, ErrFull)
	case len(b.lanes[l]) >= policy.MaxTunnels:
		return nil, fmt.Errorf("the policy of class type %d allows %d from %s to %s: %w", class, policy.MaxTunnels, from, to, ErrFull)
	case (&Tunnel{Tunnel: spec}).confirms() && !b.agents[from]:
		return nil, fmt.Errorf("%s has no agent to be its head-end", from)
	}
	if i := slices.IndexFunc(b.lanes[l], func(t *Tunnel) bool { return t.Active == nil && t.Next == nil && t.denial != nil }); i >= 0 {
		return nil, b.lanes[l][i].denial // another would fare no better
	}
	t := b.add(spec, OnDemand, 0)
	if t == nil {
		return nil, fmt.Errorf("%s, or the network, has as many tunnels as it may", from)
	}
	return t, nil
}

// numbers are the IDs of one head-end's tunnels.
type numbers struct {
	taken map[uint32]bool
	last  uint32
}

// take goes round all IDs before it uses one again, so that a new tunnel meets no state of an old one.
func (n *numbers) take() uint32 {
	for {
		if n.last = n.last%network.MaxTunnelsPerHeadEnd + 1; !n.taken[n.last] {
			return n.last
		}
	}
}

func (b *Backbone) numbersAt(router string) *numbers {
	if b.numbers[router] == nil {
		b.numbers[router] = &numbers{taken: make(map[uint32]bool)}
	}
	return b.numbers[router]
}

// add enters a tunnel without LSPs, under a new ID unless it has one. It returns nil if there is no room for it.
func (b *Backbone) add(spec *network.Tunnel, origin Origin, id uint32) *Tunnel {
	n := b.numbersAt(spec.From)
	// One that has an ID was stored, perhaps under a higher limit.
	overLimit := id == 0 && len(b.tunnels) >= network.MaxTunnels
	if overLimit || len(n.taken) >= network.MaxTunnelsPerHeadEnd || n.taken[id] {
		return nil
	}
	if id == 0 {
		id = n.take()
	}
	t := &Tunnel{Tunnel: spec, ID: id, Origin: origin, layered: b.layered, depth: max(b.Network.Routers[spec.From].Depth, b.Network.Routers[spec.To].Depth)}
	t.reach = reachOf(b.Network.Routers[spec.From], b.Network.Routers[spec.To])
	t.explicitNull = b.Network.MPLS.ExplicitNull
	n.taken[id], b.tunnels[t.Name] = true, t
	b.names.Insert(t.Name)
	if origin != Configured {
		// By name, with the shorter first, so that a restart keeps the order.
		at, _ := slices.BinarySearchFunc(b.lanes[t.lane()], t, func(x, y *Tunnel) int {
			return cmp.Or(cmp.Compare(len(x.Name), len(y.Name)), strings.Compare(x.Name, y.Name))
		})
		b.lanes[t.lane()] = slices.Insert(slices.Clone(b.lanes[t.lane()]), at, t)
	}
	if origin == Outer {
		t.riders, t.askers = make(map[*Tunnel]units.Bandwidth), make(map[*Tunnel]units.Bandwidth)
	}
	if !spec.Sizing.Fixed() {
		b.elastic++
	}
	b.change(t)
	b.touch(t)
	return t
}

// disposable reports whether the controller built a tunnel for something that is no longer there.
func (t *Tunnel) disposable() bool {
	return t.Origin == OnDemand && t.Load+t.asked == 0 || t.Origin == Outer && len(t.riders)+len(t.askers) == 0
}

// expire removes a tunnel that has been empty for the teardown delay, or that is empty and needs another LSP.
func (b *Backbone) expire(t *Tunnel) bool {
	if !t.disposable() {
		t.emptySince = time.Time{}
		return false
	}
	if t.emptySince.IsZero() {
		t.emptySince = b.now
	}
	end := t.emptySince.Add(b.Network.Auto.TeardownDelay)
	switch l := t.Active; {
	case l == nil && t.Next == nil && t.Origin == OnDemand:
		end = t.deniedUntil // till then it keeps the same attempt from being made again
	case l == nil && (t.Next == nil || t.Next.gated), l != nil && (l.outdated || t.mustLeave(l)):
		end = b.now
	}
	if !b.reached(t, end) {
		return false
	}
	b.remove(t)
	return true
}

func (b *Backbone) remove(t *Tunnel) {
	if t.Active != nil {
		b.report(pb.EventType_EVENT_TYPE_TUNNEL_REMOVED, t.Name, "it is empty")
	}
	under := t.hops()
	b.dropStandby(t)
	b.book(t, nil, nil)
	for _, h := range under {
		if h.Outer != nil && h.Outer.disposable() {
			// It has carried nothing for as long, and stays only until the rider's PathTear is through.
			h.Outer.emptySince = b.now.Add(teardownTime - b.Network.Auto.TeardownDelay)
		}
	}
	t.Gone, t.Size, t.hint = true, 0, nil
	delete(b.tunnels, t.Name)
	delete(b.numbers[t.From].taken, t.ID)
	delete(b.agenda.stuck, t)
	b.names.Delete(t.Name)
	if b.lanes[t.lane()] = slices.DeleteFunc(slices.Clone(b.lanes[t.lane()]), func(u *Tunnel) bool { return u == t }); len(b.lanes[t.lane()]) == 0 {
		delete(b.lanes, t.lane())
	}
	if !t.Sizing.Fixed() {
		b.elastic--
	}
}
