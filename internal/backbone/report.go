package backbone

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

const (
	// A tunnel tries this many ways at once. After that it pauses, twice as long each time.
	promptTries              = 3
	firstPause, longestPause = time.Second, 30 * time.Second
	// teardownTime is how long bandwidth that the books have freed may still be held in a router.
	teardownTime = 250 * time.Millisecond
	maxRemark    = 256
)

// HearTunnel takes what a head-end says of one of its tunnels. What it says of LSPs that are no longer ordered is stale.
func (b *Backbone) HearTunnel(router string, report *pb.TunnelReport) {
	t := b.tunnels[report.GetName()]
	if t == nil || t.From != router {
		return
	}
	for _, status := range report.GetLsps() {
		for _, l := range [...]*LSP{t.Active, t.Next, t.Standby} {
			if l != nil && !l.gated && uint32(l.ID) == status.GetId() {
				l.Status, status.Error = status, printable(status.GetError())
			}
		}
	}
	if b.show(t); !t.confirms() {
		return
	}
	carries := func(l *LSP) bool { return l != nil && !l.gated && uint32(l.ID) == report.GetCarrying() }
	if carries(t.Next) {
		b.promote(t)
	}
	if l := t.Next; l.is(pb.LspState_LSP_STATE_FAILED) {
		t.shun = b.blame(t, l, t.failures)
		b.failNext(t, errors.New(l.Status.GetError()))
	}
	if l := t.Standby; l.is(pb.LspState_LSP_STATE_FAILED) {
		g := &t.guard
		g.shun, g.reason = b.blame(t, l, g.failures), l.Status.GetError()
		g.failures++
		g.retryAt = b.now.Add(pause(g.failures))
		b.dropStandby(t)
		b.touch(t)
	} else if l.is(pb.LspState_LSP_STATE_UP) {
		t.guard.failures, t.guard.shun = 0, nil
	}
	switch l := t.Active; {
	case l.is(pb.LspState_LSP_STATE_FAILED):
		t.shun = b.blame(t, l, 0)
		b.loseActive(t, l.Status.GetError())
	case l != nil && carries(t.Standby):
		b.switchOver(t, cmp.Or(l.Status.GetError(), "its head-end has switched"))
	case l.is(pb.LspState_LSP_STATE_THREATENED) && !t.threatened:
		t.shun, t.threatened, t.stuck = b.blame(t, l, 0), true, false
		b.touch(t)
	case l.is(pb.LspState_LSP_STATE_UP) && t.threatened:
		t.threatened, t.stuck = false, false
		b.explain(t, "")
	}
}

func (l *LSP) is(state pb.LspState) bool { return l != nil && l.Status.GetState() == state }

func pause(failures int) time.Duration {
	if failures < promptTries {
		return 0
	}
	return min(firstPause<<min(failures-promptTries, 8), longestPause)
}

// failNext rolls back a replacement that could not be set up. After a few in a row, those who wait are refused.
func (b *Backbone) failNext(t *Tunnel, cause error) {
	b.abandonNext(t)
	t.failures++
	if t.Reason = cause.Error(); t.failures < promptTries {
		return
	}
	t.retryAt = b.now.Add(pause(t.failures))
	if t.Active == nil {
		b.takeDown(t, cause)
	} else {
		b.deny(t, t.Size+1, cause)
	}
}

// blame reports an LSP's failure, and has every tunnel avoid the link by which the router that
// complained would have sent it on. Where it can only guess, it returns a link for this tunnel alone to shun.
func (b *Backbone) blame(t *Tunnel, l *LSP, tries int) *Link {
	cause := l.Status.GetError()
	if l.is(pb.LspState_LSP_STATE_FAILED) {
		b.report(pb.EventType_EVENT_TYPE_LSP_FAILED, t.Name, fmt.Sprintf("LSP %d along %s: %s", l.ID, joinPath(t, l), cause))
	}
	node, _ := netip.ParseAddr(l.Status.GetErrorNode())
	at := slices.IndexFunc(l.Hops, func(h Hop) bool { return b.leaves(h, l, node) })
	switch {
	case at < 0:
		return l.Hops[len(l.Hops)-1-tries%len(l.Hops)].Link
	case l.Hops[at].Link == nil: // an outer tunnel sees to itself
	case l != t.Active && tries == 0 && b.now.Before(l.Hops[at].Link.freedAt.Add(teardownTime)):
		t.retryAt = b.now.Add(teardownTime) // its Path may have overtaken another's PathTear
	case l.Hops[at].Link.condition.worst.state == pb.LinkState_LINK_STATE_UNSPECIFIED:
		b.refuse(l.Hops[at].Link, fmt.Sprintf("%s refused or lost tunnel %s: %s", l.Hops[at].Link.From, t.Name, cause))
	}
	return nil
}

// leaves reports whether a hop of an LSP starts at the router that has an address.
func (b *Backbone) leaves(h Hop, l *LSP, address netip.Addr) bool {
	from, _ := h.ends()
	if r := b.Network.Routers[from]; !address.IsValid() || r.Address == address || r.ID() == address {
		return address.IsValid()
	}
	for k := range linksOf(l.Hops) {
		if slices.ContainsFunc(k.Link.Ends[:], func(e network.End) bool { return e.Router.Name == from && e.Address == address }) {
			return true
		}
	}
	return false
}

// printable makes an agent's words fit for a status, a log and the journal.
func printable(text string) string {
	text = strings.ToValidUTF8(text[:min(len(text), maxRemark)], "")
	return strings.Map(func(c rune) rune {
		if unicode.IsPrint(c) {
			return c
		}
		return ' '
	}, text)
}
