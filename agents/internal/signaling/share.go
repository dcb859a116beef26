package signaling

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/units"
)

const (
	// A share keeps room idle for this many more flows, or for this part of what it has in use.
	idleFlows, idlePart = 8, 4
	// A share that got less than it asked for, or was recalled, asks again after a pause.
	shortPause, recallPause = 200 * time.Millisecond, 5 * time.Second
)

// A Way is the pools that the PE's flows take when they are alike in sending site, tunnel and receiving site.
type Way struct{ From, Tunnel, To string }

// Share is what a way has idle: bandwidth, and places under quotas on the number of flows.
type Share struct {
	Way
	Bandwidth units.Bandwidth
	Flows     int
}

// A share is what the controller has lent on one way. The node admits flows out of what is
// idle at once, also without a controller, and what they give up becomes idle again.
// The controller keeps the same count, since it hears of each flow in order.
type share struct {
	Share
	used    units.Bandwidth
	members int
	rate    units.Bandwidth // of the latest flow
	// question is the statement that waits for its answer, and stated what was idle as it was made.
	question uint64
	stated   Share
	// lent means that the controller has a loan for it. Without one, what a flow gives up is not the node's to keep.
	lent bool
	// open means that it has been stated and not ended since.
	open bool
	// owed means that the controller must hear of it, though it needs no change.
	owed, recalled, due bool
	// eager means that it has taken a flow or been recalled since it last asked, so it asks when its pause ends.
	eager bool
	// The timer ends a pause in asking, or the share once its last flow has been gone for long enough.
	timer      softstate.Timer
	pauseUntil time.Duration
	emptySince time.Duration
}

// wayOf returns the way of a demand that rides a tunnel, if the network delegates its sites.
func (n *Node) wayOf(d Demand, tunnel string) (Way, bool) {
	w := Way{Tunnel: tunnel, To: d.To}
	if len(d.From) == 1 {
		w.From = d.From[0]
	}
	return w, d.Bandwidth > 0 && len(d.From) <= 1 && n.delegates(w)
}

func (n *Node) delegates(w Way) bool {
	for _, name := range [...]string{w.From, w.To} {
		if p := n.sites[name]; name != "" && (p == nil || !p.site.Delegate) {
			return false
		}
	}
	t := n.tunnels.byName[w.Tunnel]
	return w.Tunnel == "" || t != nil && t.Delegate
}

// spend admits a demand out of a share, if one has the room.
func (n *Node) spend(c *claim, want Demand) bool {
	if len(n.shares) == 0 || c.unsure {
		return false
	}
	more, places := want.Bandwidth-c.held.Bandwidth, 1
	if c.held.Bandwidth > 0 {
		places = 0
	}
	for _, tunnel := range n.tunnelsAllowed(want) {
		w, ok := n.wayOf(want, tunnel)
		s := n.shares[w]
		if !ok || s == nil || !s.lent || places == 0 && s != c.share || s.Bandwidth < more || s.Flows < places || !n.carries(w, want.Traits.MaxPacket) {
			continue
		}
		if more < 0 {
			c.dip(want.Bandwidth)
		}
		s.Bandwidth, s.Flows, c.held, c.tunnel = s.Bandwidth-more, s.Flows-places, n.interned.holding(want), tunnel
		n.outcomes.Delegated++
		n.state(c, want, false)
		n.account(c)
		return true
	}
	return false
}

// tunnelsAllowed makes the final mapping as the controller would. A demand that needs no tunnel has the empty name.
func (n *Node) tunnelsAllowed(d Demand) (names []string) {
	to := n.net.RouterAt(d.NextHop)
	switch {
	case !d.Tunnel:
		return []string{""}
	case to == nil:
		return nil
	}
	vpn := n.sites[d.From[0]].site.VPN
	choice, _ := n.net.TunnelsFor(n.self.Name, to.Name, vpn, vpn.Preemption.Clamp(d.Traits))
	for _, t := range choice.Tunnels {
		names = append(names, t.Name)
	}
	if choice.Policy != nil {
		for _, t := range n.tunnels.built[lane{d.NextHop, choice.ClassType}] {
			names = append(names, t.Name)
		}
	}
	return names
}

func (n *Node) carries(w Way, packet uint32) bool {
	return (w.From == "" || packet <= n.sites[w.From].site.MTU) && (w.To == "" || packet <= n.sites[w.To].site.MTU) &&
		(w.Tunnel == "" || packet <= n.tunnels.byName[w.Tunnel].MTU)
}

// repay makes idle what a claim gives up as it shrinks or ends, if the controller is sure to do the same.
func (n *Node) repay(c *claim, kept Demand) {
	s := c.share
	if s == nil || !s.lent {
		return
	}
	c.dip(kept.Bandwidth)
	switch w, _ := n.wayOf(kept, c.tunnel); {
	case c.unsure:
		s.owed = true
	case kept.Bandwidth == 0:
		s.Bandwidth, s.Flows = s.Bandwidth+c.held.Bandwidth, s.Flows+1
	case w == s.Way:
		s.Bandwidth += c.held.Bandwidth - kept.Bandwidth
	}
}

func (c *claim) dip(to units.Bandwidth) { c.least = min(cmp.Or(c.least, to), to) }

// account enters what a claim holds now in the share of its way. The first flow on a way opens one.
func (n *Node) account(c *claim) {
	n.countInflow(c)
	if s := c.share; s != nil {
		s.used, s.members, s.emptySince = s.used-c.counted, s.members-1, n.layer.Uptime()
		n.reviewShare(s)
	}
	c.share = nil
	w, ok := n.wayOf(c.held.demand(), c.tunnel)
	if !ok {
		return
	}
	s := n.shares[w]
	if s == nil {
		s = &share{Share: Share{Way: w}}
		s.timer.Fire = func() { n.reviewShare(s) }
		n.shares[w] = s
	}
	c.share, c.counted = s, c.held.Bandwidth
	s.used, s.members, s.rate, s.eager = s.used+c.counted, s.members+1, c.counted, true
	n.reviewShare(s)
}

func (n *Node) reviewShare(s *share) {
	if !s.due {
		s.due, n.sharesDue = true, append(n.sharesDue, s)
	}
}

// reviewShares looks at every share again, after a change of the configuration or of the connection.
func (n *Node) reviewShares(restate bool) {
	for _, s := range slices.SortedFunc(maps.Values(n.shares), func(a, b *share) int {
		return cmp.Or(strings.Compare(a.From, b.From), strings.Compare(a.Tunnel, b.Tunnel), strings.Compare(a.To, b.To))
	}) {
		if n.reviewShare(s); restate {
			s.question, s.owed, s.open = 0, true, true
		}
	}
}

// tendShares asks for more, or gives back, ahead of need. It comes after the holds that it counts.
func (n *Node) tendShares() {
	for _, s := range n.sharesDue {
		if s.due = false; n.shares[s.Way] == s {
			n.tendShare(s)
		}
	}
	clear(n.sharesDue)
	n.sharesDue = n.sharesDue[:0]
}

// linger is how long a share outlives its last flow. A tunnel on demand has
// a delay of its own, which starts only once nothing is lent on it.
func (n *Node) linger(w Way) time.Duration {
	if t := n.tunnels.byName[w.Tunnel]; t != nil && t.Automatic {
		if policy := n.net.Auto.Policies[t.ClassType]; policy == nil || !policy.Mesh {
			return 0
		}
	}
	return n.net.Auto.TeardownDelay
}

func (n *Node) tendShare(s *share) {
	now, end := n.layer.Uptime(), s.emptySince+n.linger(s.Way)
	allowed := n.delegates(s.Way)
	n.layer.Stop(&s.timer)
	if s.recalled || !allowed || s.members == 0 && now >= end && n.admission.online {
		if s.Bandwidth, s.Flows = 0, 0; s.open || s.recalled {
			n.stateShare(s, s.Share)
		}
		if s.recalled = false; s.members == 0 {
			delete(n.shares, s.Way)
		}
		if !allowed || s.members == 0 {
			return
		}
	}
	if s.members == 0 && now < end {
		n.layer.Set(&s.timer, end-now)
	}
	if s.question != 0 || !n.admission.online {
		return
	}
	target := Share{s.Way, min(max(idleFlows*s.rate, s.used/idlePart), units.MaxBandwidth), max(idleFlows, s.members/idlePart)}
	low := s.members > 0 && (2*s.Bandwidth < target.Bandwidth || 2*s.Flows < target.Flows)
	switch {
	case s.Bandwidth > 2*target.Bandwidth || s.Flows > 2*target.Flows:
		s.Bandwidth, s.Flows = min(s.Bandwidth, target.Bandwidth), min(s.Flows, target.Flows)
		n.stateShare(s, s.Share)
	case low && now >= s.pauseUntil:
		s.eager = false
		n.stateShare(s, Share{s.Way, max(s.Bandwidth, target.Bandwidth), max(s.Flows, target.Flows)})
	case s.owed:
		n.stateShare(s, s.Share)
	}
	if low && s.eager {
		n.layer.Set(&s.timer, max(s.pauseUntil-now, shortPause))
	}
}

func (n *Node) stateShare(s *share, level Share) {
	a := &n.admission
	s.open = level.Bandwidth > 0 || level.Flows > 0
	s.lent = s.lent && s.open
	if s.question, s.stated, s.owed = 0, s.Share, false; !a.online {
		return
	}
	if a.last++; s.open {
		s.question = a.last
	}
	n.out.Holds = append(n.out.Holds, Hold{ID: a.last, Share: &level})
}

// decideShare takes what the controller says is idle as of a statement or, in a notice, its recall.
func (n *Node) decideShare(id uint64, level Share) {
	s := n.shares[level.Way]
	switch now := n.layer.Uptime(); {
	case s == nil && id == 0: // it is from before a restart
		n.stateShare(&share{}, Share{Way: level.Way})
	case s == nil:
	case id == 0:
		s.Bandwidth, s.Flows, s.lent, s.recalled, s.eager, s.pauseUntil = 0, 0, false, true, true, now+recallPause
		n.reviewShare(s)
	case id == s.question && !s.recalled:
		s.Bandwidth, s.Flows = max(s.Bandwidth+level.Bandwidth-s.stated.Bandwidth, 0), max(s.Flows+level.Flows-s.stated.Flows, 0)
		if s.lent = level.Bandwidth > 0 || level.Flows > 0; !s.lent {
			s.Bandwidth, s.Flows = 0, 0 // there may be no loan that what flows gave up meanwhile went to
		}
		if s.question = 0; level.Bandwidth-s.stated.Bandwidth < s.rate || level.Flows == 0 {
			s.pauseUntil = now + shortPause
		}
		n.reviewShare(s)
	}
}
