package signaling

import (
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
)

// A backlog is the claims that a new dialogue has yet to state. They go a window
// at a time, so that a new flow waits behind one window and not behind them all.
type backlog struct {
	claims []*claim
	opened uint64 // the last statement before the dialogue
	out    int    // how many of its statements have no answer yet
	syncs  bool   // the node is to say that it is synced once they are all stated
	// crowdedOut found no room while the controller still had what the node has not stated.
	crowdedOut []*claim
}

// restate states what a claim holds, unless this dialogue has had word of it already.
func (n *Node) restate(c *claim) {
	a := &n.admission
	if a.online && c.owner != nil && c.latest <= a.backlog.opened && c.held.Bandwidth > 0 {
		n.restateNow(c)
	}
}

func (n *Node) restateNow(c *claim) {
	a := &n.admission
	a.statements[n.state(c, c.held.demand(), false)] = statement{claim: c, restates: true, early: !a.synced && n.net != nil && n.untilSync() == 0}
	a.backlog.out++
}

// workOffBacklog fills the window again once half of it is answered.
func (n *Node) workOffBacklog() {
	a, b := &n.admission, &n.admission.backlog
	if b.out <= flow.RestateWindow/2 {
		for ; len(b.claims) > 0 && b.out < flow.RestateWindow; b.claims = b.claims[1:] {
			n.restate(b.claims[0])
			b.claims[0] = nil
		}
	}
	if len(b.claims) > 0 {
		return
	}
	if b.claims = nil; b.syncs {
		b.syncs, a.synced, a.everSynced, n.out.Synced = false, true, true, true
	}
	if a.synced && len(b.crowdedOut) > 0 && !a.sync.Running() {
		a.sync.Fire = n.restateCrowdedOut
		n.layer.Set(&a.sync, time.Millisecond)
	}
}

// mayFitLater reports whether a statement was refused for room that the sync may free. After
// a restore, the controller has flows that have ended since, and they must not displace live ones.
func (s statement) mayFitLater(refusal *pb.Refusal) bool {
	return s.early && (refusal.GetReason() == pb.RefusalReason_REFUSAL_REASON_NO_BANDWIDTH || refusal.GetReason() == pb.RefusalReason_REFUSAL_REASON_QUOTA)
}

// restateCrowdedOut gives those claims their last try, in an Output after the one that syncs.
func (n *Node) restateCrowdedOut() {
	b := &n.admission.backlog
	if n.out.Synced {
		n.workOffBacklog()
		return
	}
	for _, c := range b.crowdedOut {
		if c.owner != nil && c.held.Bandwidth > 0 {
			n.restateNow(c)
		}
	}
	b.crowdedOut = nil
}
