package backbone

import (
	"errors"
	"fmt"
	"slices"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/compare"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// guard is what goes with a tunnel's standby.
type guard struct {
	of    *LSP   // the LSP that the standby is booked for
	risks []risk // that one's
	hint  []Hop
	// reason says why there is no standby.
	reason   string
	stuck    bool
	shun     *Link
	failures int
	retryAt  time.Time
}

var diversities = map[network.Protection]pce.Diversity{network.NodeDiverse: pce.DiversityNode, network.SRLGDiverse: pce.DiversitySRLG}

// protection describes a tunnel's standby to a search.
func (b *Backbone) protection(t *Tunnel) pce.Protection {
	return pce.Protection{Diversity: diversities[t.Protection], Available: func(working, standby pce.LinkID) units.Bandwidth {
		k, least := &b.links[standby], units.MaxBandwidth
		if b.barred(t, k) != noBar || k == t.guard.shun {
			return 0
		}
		risksOf(t, &b.links[working], func(r risk) { least = min(least, k.spareFor(t.ClassType, r)) })
		return least + t.shareOn(k) // the path that it leaves may become the standby's
	}}
}

// searchPair finds a path together with its standby, since the best path alone may leave no room for one.
func (b *Backbone) searchPair(t *Tunnel, r pce.Request) (way, bool) {
	if t.Standby != nil {
		b.countStandby(t, false)
		defer b.countStandby(t, true)
	}
	working, standby, err := b.Network.Graph().Pair(r, b.protection(t))
	if spent, ok := errors.AsType[*pce.BudgetError](err); ok && spent.Standby != nil {
		working, standby, err = *spent.Candidate, *spent.Standby, nil
	}
	return way{hops: b.hopsOf(working), standby: b.hopsOf(standby)}, err == nil
}

// diverse reports whether a standby shares nothing with its tunnel's path that it must not.
func diverse(t *Tunnel, standby []Hop) bool {
	own := risksAlong(t, t.Active.Hops)
	return t.Protection != network.Unprotected && !slices.ContainsFunc(risksAlong(t, standby), func(r risk) bool {
		switch r.(type) {
		case *network.Router:
			return t.Protection == network.NodeDiverse && slices.Contains(own, r)
		case uint32:
			return t.Protection == network.SRLGDiverse && slices.Contains(own, r)
		}
		return slices.Contains(own, r)
	})
}

// serves reports whether some hops could be a standby, which is not booked, for the LSP that a tunnel has.
func serves(t *Tunnel, hops []Hop) bool {
	return len(hops) > 0 && diverse(t, hops) && standbyFits(t, hops, t.Active.Bandwidth, risksAlong(t, t.Active.Hops)) &&
		!slices.ContainsFunc(hops, func(h Hop) bool { return h.Link.down() || h.Link.unfit(t) != noBar })
}

// protect keeps a standby for the path and size that a tunnel has now.
func (b *Backbone) protect(t *Tunnel) {
	g, l := &t.guard, t.Standby
	if t.Protection == network.Unprotected || l != nil && g.of == t.Active && (g.stuck || !t.mustLeave(l) && !l.outdated) {
		return
	}
	if l != nil {
		b.unbookStandby(t)
		b.change(t)
		if !serves(t, l.Hops) {
			l = nil
			b.loosen()
		}
	}
	if (l == nil || l.outdated || t.mustLeave(l) || g.hint != nil) && !g.stuck && b.reached(t, g.retryAt) {
		switch hops, err := b.searchStandby(t); {
		case err != nil:
			g.reason, g.stuck = err.Error(), true
			enrol(&b.agenda.stuck, t)
			b.show(t)
		case l == nil || !slices.Equal(l.Hops, hops):
			l = t.newLSP(0, hops)
		}
	}
	if l != nil {
		// It is signaled with no bandwidth, so a resize changes only the books.
		l.Bandwidth, l.outdated = t.Active.Bandwidth, false
		b.bookStandby(t, l)
		b.change(t)
	}
}

func (b *Backbone) searchStandby(t *Tunnel) ([]Hop, error) {
	g := &t.guard
	hint := g.hint
	if g.hint = nil; serves(t, hint) && !slices.ContainsFunc(hint, func(h Hop) bool { return b.barred(t, h.Link) != noBar }) {
		return hint, nil
	}
	r := t.request(max(t.Active.Bandwidth, 1))
	w, err := b.found(b.Network.Graph().Standby(r, b.protection(t), linkIDs(t.Active.Hops)))
	if err != nil && g.shun != nil {
		g.shun = nil
		return b.searchStandby(t)
	}
	if err == nil {
		return w.hops, nil
	}
	// To the search, a barred link is only a full one.
	unbarred := pce.Protection{Diversity: diversities[t.Protection], Available: func(_, standby pce.LinkID) units.Bandwidth {
		return b.links[standby].spareFor(t.ClassType, nil)
	}}
	if w, free := b.found(b.Network.Graph().Standby(r, unbarred, linkIDs(t.Active.Hops))); free == nil {
		for _, h := range w.hops {
			if why := b.barred(t, h.Link); why != noBar {
				return nil, errors.New(why.describe(h.Link))
			}
		}
	}
	return nil, err
}

func (b *Backbone) dropStandby(t *Tunnel) {
	if t.Standby != nil {
		b.unbookStandby(t)
		b.change(t)
		b.loosen()
	}
}

// switchOver follows a head-end onto the standby, which becomes the tunnel's path.
// It is signaled again with its bandwidth, and gets a standby of its own.
func (b *Backbone) switchOver(t *Tunnel, cause string) {
	failed := t.guard.risks
	l := b.unbookStandby(t)
	b.report(pb.EventType_EVENT_TYPE_TUNNEL_SWITCHED, t.Name, fmt.Sprintf("now on its standby, along %s: %s", joinPath(t, l), cause))
	l.outdated = true
	b.book(t, l, nil)
	t.Size, t.stuck, t.threatened, t.guard = min(t.Size, l.Bandwidth), false, false, guard{reason: "it has switched to the one that it had"}
	b.touch(t)
	// What it shared is now its own. The standbys that the same failure may call on are the last to go.
	for _, h := range l.Hops {
		others := inOrder(h.Link.standbys())
		struck := func(u *Tunnel) bool {
			return slices.ContainsFunc(u.guard.risks, func(r risk) bool { return slices.Contains(failed, r) })
		}
		slices.SortStableFunc(others, func(x, y *Tunnel) int { return compare.TrueFirst(struck(x), struck(y)) })
		b.shedStandbys(others, func() bool { return !h.Link.overbooked() })
	}
}
