package backbone

import (
	"fmt"
	"maps"
	"slices"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A link direction is avoided for a while after a router has refused a tunnel there, and twice as long each time.
const firstAvoidance, longestAvoidance = 5 * time.Second, 5 * time.Minute

// A condition is what the agents at a link's two ends say of it. Its directions share it.
type condition struct {
	ends  [2]verdict
	worst verdict
	mtus  interfaceMTUs
	shown bool
}

type verdict struct {
	state  pb.LinkState // unspecified if it is up, or if nothing is known
	reason string
}

type refusal struct {
	until  time.Time // zero once it is over
	period time.Duration
	reason string
}

func (k *Link) down() bool { return k.condition.worst.state == pb.LinkState_LINK_STATE_DOWN }

// HearLinks takes all that a router's agent says of its links.
func (b *Backbone) HearLinks(router string, reports []*pb.LinkReport) {
	said := make(map[string]verdict)
	for _, r := range reports {
		b.HearMTU(router, r.GetName(), r.GetMtu())
		if s := r.GetState(); s == pb.LinkState_LINK_STATE_AVOIDED || s == pb.LinkState_LINK_STATE_DOWN {
			said[r.GetName()] = verdict{s, printable(r.GetReason())}
		}
	}
	for _, link := range b.Network.Routers[router].Links {
		c := b.Link(link.Name, link.A).condition
		c.ends[sideOf(link, router)] = said[link.Name]
		before := c.worst
		if c.worst = c.ends[0]; c.ends[1].state > c.worst.state {
			c.worst = c.ends[1]
		}
		if c.worst.state != before.state {
			b.linkChanged(link)
		}
	}
}

func (b *Backbone) directions(link *network.Link) []*Link {
	return slices.DeleteFunc([]*Link{b.Link(link.Name, link.A), b.Link(link.Name, link.B)}, func(k *Link) bool { return k == nil })
}

func (b *Backbone) linkChanged(link *network.Link) {
	both := b.directions(link)
	for _, k := range both {
		b.showLink(k)
		if k.condition.worst.state == pb.LinkState_LINK_STATE_UNSPECIFIED {
			k.refusal = refusal{} // whatever was refused there, its agents now vouch for it
			delete(b.refused, k)
			b.loosen()
			continue
		}
		for _, t := range inOrder(k.standbys()) {
			if t.guard.stuck = false; k.down() {
				b.dropStandby(t)
			}
			b.touch(t)
		}
		for _, t := range inOrder(k.shares) {
			if t.stuck = false; k.down() {
				b.cut(t, k)
			}
			b.touch(t)
		}
	}
	b.reportLink(both[0])
}

// cut takes from a tunnel the LSPs that cross a link which is down.
func (b *Backbone) cut(t *Tunnel, k *Link) {
	if t.Next.has(Hop{Link: k}) {
		b.abandonNext(t)
	}
	if t.Active.has(Hop{Link: k}) {
		b.loseActive(t, fmt.Sprintf("link %s is down", k.Link.Name))
	}
}

// refuse keeps new tunnels, and the growth of old ones, off a link direction for a while.
func (b *Backbone) refuse(k *Link, reason string) {
	if !k.refusal.until.IsZero() || k.down() {
		return
	}
	period := min(max(2*k.refusal.period, firstAvoidance), longestAvoidance)
	k.refusal, b.refused[k] = refusal{b.now.Add(period), period, reason}, struct{}{}
	b.showLink(k)
	b.reportLink(k)
}

func (b *Backbone) expireRefusals() {
	if len(b.refused) == 0 {
		return
	}
	for _, k := range slices.SortedFunc(maps.Keys(b.refused), func(x, y *Link) int { return int(x.id - y.id) }) {
		if !b.now.Before(k.refusal.until) {
			k.refusal.until = time.Time{}
			delete(b.refused, k)
			b.showLink(k)
			b.reportLink(k)
			b.loosen()
		}
	}
}

func (b *Backbone) reportLink(k *Link) {
	message := "up"
	switch state, reason := b.LinkState(k.Link); state {
	case pb.LinkState_LINK_STATE_DOWN:
		message = "down: " + reason
	case pb.LinkState_LINK_STATE_AVOIDED:
		message = "avoided: " + reason
	}
	b.report(pb.EventType_EVENT_TYPE_LINK_CHANGED, k.Link.Name, message)
}

// LinkState says whether tunnels may use a link, and if not, why.
func (b *Backbone) LinkState(link *network.Link) (pb.LinkState, string) {
	both := b.directions(link)
	if worst := both[0].condition.worst; worst.state != pb.LinkState_LINK_STATE_UNSPECIFIED {
		return worst.state, worst.reason
	}
	if link.Drain {
		return pb.LinkState_LINK_STATE_AVOIDED, "it is drained"
	}
	for _, end := range link.Ends {
		if end.Router.Drain {
			return pb.LinkState_LINK_STATE_AVOIDED, "router " + end.Router.Name + " is drained"
		}
	}
	for _, k := range both {
		if !k.refusal.until.IsZero() {
			return pb.LinkState_LINK_STATE_AVOIDED, k.refusal.reason
		}
	}
	return pb.LinkState_LINK_STATE_UP, ""
}
