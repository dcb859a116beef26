package backbone

import (
	"errors"
	"fmt"
	"time"

	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// ErrFull means that a tunnel would have to outgrow its greatest size, or that a policy allows no more tunnels.
var ErrFull = errors.New("that is the limit")

// ForLackOfRoom reports whether a tunnel could not be had only because links, or its policy, allow no more.
func ForLackOfRoom(err error) bool {
	if _, barred := errors.AsType[*barredError](err); barred {
		return false
	}
	none, ok := errors.AsType[*pce.NoPathError](err)
	return ok && none.Fits || errors.Is(err, ErrFull)
}

// SetLoad says what a tunnel's flows hold now.
func (b *Backbone) SetLoad(t *Tunnel, load units.Bandwidth) {
	if t.Load == load {
		return
	}
	was := t.Load
	t.Load = load
	// Most flows come and go without a look at the tunnel.
	if s := t.Sizing; was == 0 || load == 0 || t.Next == nil && !s.Fixed() && (s.TooSmall(t.Size, load) || s.TooLarge(t.Size, load)) {
		b.touch(t)
	}
}

// HasRoom reports whether a tunnel has room for some more beside what it has been asked for, or is about to.
func (t *Tunnel) HasRoom(more units.Bandwidth) bool { return t.Load+t.asked+more <= t.ceiling() }

// Offers says why a tunnel cannot be asked for some more by a deadline, or returns nil if it may get that.
func (b *Backbone) Offers(t *Tunnel, more units.Bandwidth, deadline time.Time) error {
	need := t.Load + t.asked + more
	switch {
	case need > t.Sizing.Max:
		return ErrFull
	case t.Open() && need <= t.Size:
		return nil
	case t.Next == nil && t.Active == nil && t.stuck:
		return t.denial
	case t.confirms() && !b.agents[t.From]:
		return fmt.Errorf("its head-end, %s, has no agent", t.From)
	case t.HasRoom(more):
		return nil
	case b.isDenied(t, need):
		return t.denial
	case t.retryAt.After(deadline):
		return errors.New(t.Reason)
	case t.Active != nil && t.resizedAt.Add(t.Sizing.Interval).After(deadline):
		return fmt.Errorf("it resizes only once in %s", units.FormatDuration(t.Sizing.Interval))
	}
	return nil
}

// Ask has a tunnel make room for some more, or with a negative amount takes that
// back. The tunnel is among those Shifted once it has the room, or has given up.
func (b *Backbone) Ask(t *Tunnel, more units.Bandwidth) {
	t.asked += more
	b.show(t)
	b.touch(t)
}

// deny gives up on a need, and keeps the same attempt from being made again for the no-resource interval.
func (b *Backbone) deny(t *Tunnel, need units.Bandwidth, cause error) {
	if none, ok := errors.AsType[*pce.NoPathError](cause); ok {
		need = min(need, max(none.Largest, t.Size)+1)
	}
	t.denied, t.denial, t.deniedUntil, t.hopeUntil = need, cause, b.now.Add(b.Network.Auto.NoResourceInterval), time.Time{}
	if t.Active == nil && t.Reason == "" && t.asked > 0 {
		b.explain(t, cause.Error())
	}
	b.tellAskers(t)
	b.touch(t)
}

// tellAskers rolls back the LSPs that wait for more of an outer tunnel than it has.
func (b *Backbone) tellAskers(t *Tunnel) {
	b.shift(t)
	if len(t.askers) == 0 {
		return
	}
	room := t.ceiling() - t.Load
	for _, inner := range inOrder(t.askers) {
		if ask := t.askers[inner]; ask <= room && (t.Active != nil || t.Next != nil) {
			room -= ask
		} else {
			b.failNext(inner, fmt.Errorf("tunnel %s: %w", t.Name, t.denial))
		}
	}
}

func (b *Backbone) touchAskers(t *Tunnel) {
	for inner := range t.askers {
		b.touch(inner)
	}
}
