package backbone

import (
	"errors"
	"fmt"
	"slices"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// tend takes one tunnel a step toward what it should be. It has one change under way at a time.
func (b *Backbone) tend(t *Tunnel) {
	if b.expire(t) {
		return
	}
	if t.Next == nil && t.Standby != nil && t.guard.of != t.Active {
		b.protect(t) // before the next change, or one resize after another would leave the standby at an old size
	}
	if t.Next == nil && b.reached(t, t.retryAt) {
		b.replan(t)
	}
	if t.Next != nil {
		b.advance(t)
	}
	if t.Next == nil && t.Active != nil {
		b.protect(t)
	}
}

// need is the load that a tunnel should have room for: with what it is asked for, unless it has just been denied that.
func (b *Backbone) need(t *Tunnel) units.Bandwidth {
	if b.isDenied(t, t.Load+t.asked) {
		return t.Load
	}
	return t.Load + t.asked
}

func (b *Backbone) isDenied(t *Tunnel, need units.Bandwidth) bool {
	return need >= t.denied && b.now.Before(t.deniedUntil)
}

// replan orders another LSP if the tunnel needs one.
func (b *Backbone) replan(t *Tunnel) {
	if t.asked > 0 && !t.HasRoom(0) && b.isDenied(t, t.Load+t.asked) {
		b.tellAskers(t)
	}
	switch l := t.Active; {
	case l == nil:
		// One that was built for a need which it has been denied is not set up empty.
		if !t.stuck && !t.disposable() && (t.Origin != OnDemand || b.need(t) > 0) {
			b.setUp(t)
		}
	case !t.stuck && (l.outdated || t.optimize && !b.awaitsOuter(t) || t.threatened || t.mustLeave(l)):
		b.move(t)
	default:
		b.resize(t)
	}
}

// setUp finds a path for a tunnel that has none.
func (b *Backbone) setUp(t *Tunnel) {
	need := b.need(t)
	err := b.place(t, need)
	if err == nil || errors.Is(err, errHopeful) {
		return
	}
	if t.Sizing.Least(need) > t.Sizing.Least(t.Load) { // it may do for the flows that it has
		b.deny(t, need, err)
		return
	}
	// Some of its flows are better than none. Riders cannot be cut down, and find their own ways.
	if none, ok := errors.AsType[*pce.NoPathError](err); ok && t.Origin != Outer && none.Largest >= max(t.Sizing.Min, 1) && t.Load > 0 {
		if way, again := b.search(t, none.Largest, view{setup: t.SetupPriority}); again == nil {
			b.propose(t, way, none.Largest)
			return
		}
	}
	if t.PreemptedBy != "" {
		err = fmt.Errorf("preempted by tunnel %s, and %w", t.PreemptedBy, err)
	}
	b.takeDown(t, err)
	b.stick(t)
}

// move looks for another LSP for a tunnel whose own still works.
func (b *Backbone) move(t *Tunnel) {
	l, optimize := t.Active, t.optimize
	t.optimize = false
	size := min(l.Bandwidth, t.Sizing.Max)
	if t.Sizing.Fixed() && b.fits(t, l.Hops, t.Sizing.Max, weakest) {
		size = t.Sizing.Max
	}
	allowed := b.allows(t, l.Hops)
	stays := allowed && !t.threatened && !t.mustLeave(l)
	if stays && !optimize {
		b.propose(t, way{hops: l.Hops, funnel: l.funnel}, size)
		return
	}
	v := view{setup: t.SetupPriority}
	if allowed {
		// The move is optional, since the LSP still forwards: a better path, a drain or a neighbour
		// whose agent is restarting is not worth another tunnel's flows.
		v.setup = weakest
	}
	found, err := b.search(t, size, v)
	if least := t.Sizing.Least(t.Load); err != nil && !stays && least < size {
		size = least
		found, err = b.search(t, size, v)
	}
	if err == nil && allowed && t.threatened && slices.Equal(linkIDs(found.hops), linkIDs(l.Hops)) {
		err = errors.New("a router has asked that it be moved") // signaling the same way again would not help
	}
	switch {
	case err == nil && (!stays || b.better(t, found)):
		b.propose(t, found, size)
	case stays:
		b.touch(t) // it may be outdated too, or have the wrong size
	case !allowed:
		b.takeDown(t, err)
		b.stick(t)
	default:
		b.explain(t, "it has no other way: "+err.Error())
		if b.stick(t); l.outdated {
			b.propose(t, way{hops: l.Hops, funnel: l.funnel}, min(l.Bandwidth, t.Sizing.Max))
		} else {
			b.resize(t)
		}
	}
}

// resize follows the tunnel's sizing policy.
func (b *Backbone) resize(t *Tunnel) {
	s, l, need := t.Sizing, t.Active, b.need(t)
	short := l.Bandwidth < s.Least(need) && (!t.stuck || need > l.Bandwidth)
	if !short && !t.stuck && t.Reason != "" && b.reached(t, t.deniedUntil) {
		b.explain(t, "") // what it failed to get is no longer wanted
	}
	lean := !b.reached(t, t.leanUntil)
	target := s.Target(need)
	if lean {
		target = s.Least(need)
	}
	shrink := s.TooLarge(l.Bandwidth, need) || lean && l.Bandwidth > target
	ahead := !lean && !t.stuck && s.TooSmall(l.Bandwidth, need) && b.reached(t, t.aheadAt)
	if !short && !shrink && !ahead || !b.reached(t, t.resizedAt.Add(s.Interval)) {
		return
	}
	switch {
	case short:
		b.grow(t, need)
	case shrink || b.fits(t, l.Hops, target, weakest):
		b.propose(t, way{hops: l.Hops, funnel: l.funnel}, target)
	default: // headroom alone is not worth a move, nor another tunnel's place
		t.aheadAt = b.now.Add(b.Network.Auto.NoResourceInterval)
	}
}

func (b *Backbone) grow(t *Tunnel, need units.Bandwidth) {
	switch err := b.place(t, need); {
	case err == nil || errors.Is(err, errHopeful):
	case t.Sizing.Least(need) > t.Sizing.Least(t.Load):
		b.deny(t, need, err)
	default: // a failure keeps the old LSP
		b.explain(t, fmt.Sprintf("it stays at %v: %v", t.Active.Bandwidth, err))
		b.stick(t)
		b.deny(t, t.Size+1, err)
	}
}

func (b *Backbone) stick(t *Tunnel) {
	t.stuck = true
	enrol(&b.agenda.stuck, t)
}

func (b *Backbone) explain(t *Tunnel, reason string) {
	if t.Reason != reason {
		t.Reason = reason
		b.change(t)
	}
}

// propose books the LSP that is to replace a tunnel's own. What shrinks takes no more flows from now on.
func (b *Backbone) propose(t *Tunnel, w way, size units.Bandwidth) {
	next := t.newLSP(size, b.fold(t, w.hops, size))
	if t.Setup == network.Funnel {
		next.funnel = b.funnelOr(t, w.funnel)
	}
	next.gated = true
	b.seize(t, next)
	if !t.stuck {
		t.Reason = ""
	}
	t.Size, t.resizedAt, t.hopeUntil, t.guard.hint = min(t.Size, size), b.now, time.Time{}, w.standby
	b.book(t, t.Active, next)
}

// advance orders a tunnel's next LSP once all beneath it is ready. One that needs no head-end is then in place.
func (b *Backbone) advance(t *Tunnel) {
	next := t.Next
	if next.gated {
		if !b.outersReady(t) {
			return
		}
		if !next.funnel.ready(t, next) {
			if b.lacksAgent(next) {
				b.abandonNext(t)
			}
			return
		}
		next.gated = false
		b.rebook(t, next)
		b.change(t)
	}
	// No router knows the size of an LSP that is not signaled.
	if !t.confirms() || t.Setup != network.Signaled && t.Active != nil && t.Active.funnel == next.funnel && slices.Equal(t.Active.Hops, next.Hops) {
		b.promote(t)
	}
}

// promote makes a tunnel's next LSP its own, and frees what only the old one held.
func (b *Backbone) promote(t *Tunnel) {
	old, next := t.Active, t.Next
	if old == nil || !slices.Equal(old.Hops, next.Hops) {
		message := fmt.Sprintf("%v along %s", next.Bandwidth, joinPath(t, next))
		if t.PreemptedBy != "" {
			message = fmt.Sprintf("preempted by tunnel %s, and now %s", t.PreemptedBy, message)
		}
		b.report(pb.EventType_EVENT_TYPE_TUNNEL_ROUTED, t.Name, message)
		t.threatened, t.stuck, t.Reason = false, false, ""
	} else if old.Bandwidth != next.Bandwidth {
		b.report(pb.EventType_EVENT_TYPE_TUNNEL_RESIZED, t.Name, "from "+old.Bandwidth.String()+" to "+next.Bandwidth.String())
	}
	if old != nil && old.Bandwidth != next.Bandwidth {
		t.Resizes++
	}
	for _, h := range next.Hops {
		if h.Link != nil && h.Link.refusal.until.IsZero() {
			h.Link.refusal.period = 0
		}
	}
	b.book(t, next, nil)
	t.Size, t.hint, t.shun, t.failures, t.guard.stuck = min(next.Bandwidth, t.Sizing.Max), nil, nil, 0, false
	if t.confirms() {
		t.PreemptedBy = ""
	}
	b.touch(t)
	b.touchAskers(t)
}

// abandonNext gives up on a replacement. The LSP that the tunnel has stays.
func (b *Backbone) abandonNext(t *Tunnel) {
	if b.book(t, t.Active, nil); t.Active != nil {
		t.Size = min(t.Active.Bandwidth, t.Sizing.Max)
	}
	b.touch(t)
	b.touchAskers(t)
}

// loseActive takes an LSP that has failed from its tunnel, whose flows stay until it is clear that there is no other.
func (b *Backbone) loseActive(t *Tunnel, cause string) {
	if t.Standby != nil && t.Standby.Status.GetState() == pb.LspState_LSP_STATE_UP {
		b.switchOver(t, cause)
		return
	}
	if t.hint = nil; t.Standby != nil {
		t.hint = t.Standby.Hops
	}
	b.dropStandby(t)
	t.Reason, t.stuck, t.threatened = cause, false, false
	b.book(t, nil, t.Next)
	b.touch(t)
}

// takeDown leaves a tunnel without LSPs and without room for anything.
func (b *Backbone) takeDown(t *Tunnel, cause error) {
	b.deny(t, 1, cause)
	if !t.Alive() && t.Next == nil && t.Reason == cause.Error() {
		return
	}
	if t.Alive() || t.lastLSP == 0 {
		b.report(pb.EventType_EVENT_TYPE_TUNNEL_DOWN, t.Name, cause.Error())
	}
	b.evictRiders(t, "tunnel "+t.Name+" is down")
	b.dropStandby(t)
	t.Size, t.Reason, t.hint, t.threatened = 0, cause.Error(), nil, false
	b.book(t, nil, nil)
}
