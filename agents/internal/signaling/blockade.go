package signaling

import (
	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// blockadePeriods is Kb of RFC 2205 §3.5: how many refresh periods a blockade lasts.
const blockadePeriods = 10

// A blockade remembers a flowspec that admission control refused on the way to
// a sender, so that a large request cannot keep a small one out (RFC 2205 §3.5).
type blockade struct {
	flowspec rsvp.FlowSpec
	timer    softstate.Timer
}

// blocks reports whether the refused flowspec is not strictly greater than f.
func (b *blockade) blocks(f rsvp.FlowSpec) bool {
	return b != nil && (b.flowspec == f || !b.flowspec.Covers(f))
}

func (n *Node) block(p *path, refused rsvp.FlowSpec) {
	if p.blockade == nil {
		p.blockade = &blockade{}
		p.blockade.timer.Fire = func() {
			p.blockade = nil
			if r := p.reservation(); r != nil {
				n.settle(r)
			}
		}
	}
	p.blockade.flowspec = refused
	n.layer.Set(&p.blockade.timer, blockadePeriods*n.net.RSVP.Refresh)
}

func (n *Node) unblock(p *path) {
	if p.blockade != nil {
		n.layer.Stop(&p.blockade.timer)
		p.blockade = nil
	}
}

// merged returns the flowspec to ask for on one sender's behalf: the largest of
// the requests that are not blockaded or, if all are, the smallest.
func (r *reservation) merged(p *path) rsvp.FlowSpec {
	var open, blocked rsvp.FlowSpec
	for _, q := range r.requests {
		if !q.granted.selects(r.style(), p) {
			continue
		}
		if f := q.granted.flowspec; p.blockade.blocks(f) {
			blocked, _ = blocked.GLB(f)
		} else {
			open, _ = open.Merge(f)
		}
	}
	if open.Service == 0 {
		return blocked
	}
	return open
}
