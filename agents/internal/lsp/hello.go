package lsp

import (
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

const (
	// patientHellos is how many Hellos go unanswered before a neighbour counts as silent:
	// the 3.5 intervals of RFC 3209 §5.3. They are counted and not timed, so
	// that a stall of this router is not taken for the neighbour's.
	patientHellos = 4
	// warningPeriod is how often head-ends are told again that a link of theirs is silent.
	warningPeriod = 5 * time.Second
)

// hello is what Hellos have shown of a neighbour (RFC 3209 §5).
//
// The RFC takes silence, or a new instance, for the end of the link. Here
// forwarding outlives the agent, so a neighbour that restarts is told its state
// again, and a silent one keeps its LSPs for the restart time while their
// head-ends are asked to move them.
type hello struct {
	timer       softstate.Timer
	own, theirs uint32 // theirs is 0 until the neighbour shows that it speaks Hello
	unanswered  int
	// When the neighbour fell silent, and when head-ends were last told.
	since, warned time.Duration
	dead          bool
}

func (h *hello) silent() bool { return h.unanswered > patientHellos }

func (n *Node) startHello(k *link) {
	k.hello.timer.Fire = func() { n.helloDue(k) }
	k.hello.own = n.newInstance()
	n.layer.Set(&k.hello.timer, 0)
}

func (n *Node) newInstance() uint32 { return max(uint32(n.layer.Now().UnixMicro()), 1) }

// restartHello gives the neighbour on a link that has come back the benefit of the doubt.
// It may not have noticed the loss, and learns from a new instance that its LSPs are gone.
func (n *Node) restartHello(k *link) {
	k.hello.own, k.hello.unanswered, k.hello.dead = max(k.hello.own+1, 1), 0, false
	n.helloDue(k)
}

func (n *Node) helloDue(k *link) {
	h, now := &k.hello, n.layer.Uptime()
	n.layer.Set(&h.timer, n.net.MPLS.HelloInterval)
	if k.noCarrier {
		return
	}
	if h.theirs != 0 {
		if h.unanswered++; h.unanswered == patientHellos+1 {
			h.since, h.warned, n.out.LinksChanged = now, now-warningPeriod, true
		}
	}
	switch {
	case !h.silent() || h.dead:
	case now-h.since >= n.net.MPLS.RestartTime:
		// RFC 3209 §5.3: after a loss of communication, a new instance.
		h.dead, h.own, h.theirs, n.out.LinksChanged = true, max(h.own+1, 1), 0, true
		n.cut(k)
		n.touchAll()
	case now-h.warned >= warningPeriod:
		h.warned = now
		for _, l := range n.lspsWhere(func(l *lsp) bool { return l.out == k }) {
			n.tellHeadEnd(l, errLinkMaintenance.at(n.address()))
		}
	}
	n.sendHello(k, false)
}

func (n *Node) sendHello(k *link, ack bool) {
	e := k.toNeighbour()
	e.TTL = 1 // RFC 3209 §5.1
	n.layer.Send(e, &rsvp.Message{Type: rsvp.Hello, Instances: rsvp.Instances{Src: k.hello.own, Dst: k.hello.theirs, Ack: ack}})
}

func (n *Node) onHello(a arrival) {
	k, h, told := a.link, &a.link.hello, a.Instances
	if a.Fault != nil || told.Src == 0 {
		a.Drop(softstate.DropMalformed)
		return
	}
	restarted := h.theirs != 0 && h.theirs != told.Src
	h.theirs = told.Src
	// A request shows only that the way here works. It counts once it echoes our instance.
	if told.Dst == h.own || restarted {
		if h.silent() {
			n.out.LinksChanged = true
			n.touchAll()
		}
		h.unanswered, h.dead = 0, false
	}
	if !told.Ack {
		n.sendHello(k, true)
	}
	if restarted {
		n.remind(k.Link, func(other *link) bool { return other == k })
	}
}

// remind sends a neighbour that has restarted the Paths that it had. Its
// Resvs wait until it has sent their Paths again, since it would refuse them.
func (n *Node) remind(via *softstate.Link, leadsThere func(*link) bool) {
	all := n.lspsWhere(func(l *lsp) bool { return leadsThere(l.in) || leadsThere(l.out) })
	via.Charge(len(all) / 16)
	for _, l := range all {
		if leadsThere(l.in) {
			l.resvOwed = true
		} else {
			l.advert.Repeat()
			n.sendPath(l)
		}
	}
}
