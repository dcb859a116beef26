package ledger

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/units"
)

// A demand is some claims that there is no room for as things stand.
type demand struct {
	own        *Reservation // the one that they are for, or nil
	old        Claim        // the one that they replace, which is out of the books meanwhile
	claims     []Claim
	mayPreempt bool
	deadline   time.Time // until when it can wait; zero if it cannot
}

// An ask is what a request that waits would add to one tunnel, or a pool in which it waits for loans to come back.
type ask struct {
	pool *pool
	more units.Bandwidth
}

// makeRoom returns one of three things: what tunnels or agents must be asked for, which
// comes first since it harms no one; the claims, booked in the place of weaker
// ones; or the refusal, with whatever it has learned of the cause.
func (l *Ledger) makeRoom(d demand, refusal *Refusal) ([]Claim, []ask, *Refusal) {
	if l.books.ranking.unfinished && l.outranksAny(d.claims) {
		l.rankSome(l.Len())
	}
	if !d.deadline.IsZero() && refusal.Reason != MTU && l.books.hasRoomBesideTunnels(d) {
		asks, why := l.books.solicit(d, refusal)
		if asks != nil {
			return nil, asks, nil
		}
		refusal = why
	} else if refusal.Reason == NoRoute {
		refusal = cmp.Or(l.books.whyNotBuilt(d), refusal)
	}
	if !d.deadline.IsZero() && refusal.forRoom() {
		if asks := l.recall(d); asks != nil {
			return nil, asks, nil
		}
	}
	if d.mayPreempt && refusal.forRoom() {
		if claims := l.preempt(d.own, d.claims); claims != nil {
			return claims, nil, nil
		}
	}
	return nil, nil, refusal
}

// hasRoomBesideTunnels keeps a tunnel from growing for a flow that an access link or a quota would refuse anyway.
func (b *books) hasRoomBesideTunnels(d demand) bool {
	bare := slices.Clone(d.claims)
	for i := range bare {
		bare[i].Tunnel = ""
	}
	b.unrank(d.own)
	defer b.rank(d.own)
	raid := b.planRaid(bare)
	return raid != nil && (d.mayPreempt || len(raid.victims) == 0)
}

// whyNotBuilt returns the refusal of the access link or quota for which no tunnel is built, if there is one.
func (b *books) whyNotBuilt(d demand) *Refusal {
	for _, c := range d.claims {
		choice, _, _ := b.mapped(c)
		if c.Tunnel = ""; choice.Policy == nil {
			return nil
		}
		if refusal := b.take(c); refusal != nil {
			return refusal
		}
		defer b.release(c) // the directions of a booking may share a quota
	}
	return nil
}

// solicit finds a tunnel for each claim. It returns no asks if one has none, or if all have their room already.
func (b *books) solicit(d demand, refusal *Refusal) ([]ask, *Refusal) {
	var asks []ask
	ready := true
	for _, c := range d.claims {
		a, why := b.askFor(c, d, refusal)
		if why != nil {
			return nil, why
		}
		if a.pool != nil {
			asks, ready = append(asks, a), ready && a.pool.takesMore() && a.pool.refuse(c.Bandwidth) == nil
		}
	}
	if ready {
		return nil, refusal
	}
	return asks, nil
}

// askFor picks the tunnel that has room or is about to, else the first that may
// grow, else a new one. The ask has no pool if the claim needs no tunnel.
func (b *books) askFor(c Claim, d demand, refusal *Refusal) (ask, *Refusal) {
	choice, needed, why := b.mapped(c)
	if !needed || why != nil {
		return ask{}, why
	}
	var growing ask
	var cause error
	for p := range b.allowed(choice, c) {
		a := ask{p, c.Bandwidth}
		if d.old.Tunnel == p.id.Name {
			a.more = max(a.more-d.old.Bandwidth, 0)
		}
		err := b.backbone.Offers(p.tunnel, a.more, d.deadline)
		switch {
		case errors.Is(err, backbone.ErrFull):
		case err != nil:
			cause = cmp.Or(cause, fmt.Errorf("%v cannot get more: %w", p.id, err))
		case !p.mayWaitWith(c):
			return ask{}, tooBig(p, p.mtu.limit(c), c)
		case len(p.queue) >= maxQueue:
			return ask{}, &Refusal{Reason: NoBandwidth, Pool: p.id, Requested: c.Bandwidth, Message: fmt.Sprintf("%d requests wait for %v already", maxQueue, p.id)}
		case p.tunnel.HasRoom(a.more):
			return a, nil
		case growing.pool == nil:
			growing = a
		}
	}
	if growing.pool != nil {
		return growing, nil
	}
	if choice.Policy != nil {
		t, err := b.backbone.Build(b.sites[c.From[0]].Router.Name, c.Toward, choice.ClassType, c.Bandwidth)
		if err == nil {
			return ask{b.follow(t), c.Bandwidth}, nil
		}
		if cause == nil || !errors.Is(err, backbone.ErrFull) { // why a tunnel cannot grow says more than a limit does
			cause = fmt.Errorf("no further tunnel can be built: %w", err)
		}
	} else if refusal.Reason == NoRoute {
		cause = nil // the refusal has the tunnel's own reason
	}
	return ask{}, refusal.because(cause, c)
}

// because adds why a tunnel could not be had. If that was for lack of bandwidth, so is the refusal.
func (r *Refusal) because(cause error, c Claim) *Refusal {
	if cause == nil {
		return r
	}
	told := *r
	if r.Reason != NoRoute {
		told.Message += "; " + cause.Error()
		return &told
	}
	told.Message = fmt.Sprintf("no tunnel to %s has room for %v, and %v", c.Toward, c.Bandwidth, cause)
	if backbone.ForLackOfRoom(cause) {
		told.Reason, told.Requested = NoBandwidth, c.Bandwidth
	}
	return &told
}
