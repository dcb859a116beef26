package signaling

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Until a node has synced once, the controller may keep claims from before its restart, of
// which it knows nothing. When a flow ends, the node releases the claim that it would have had.

// mayInherit reports whether to do so for a flow between two ports, and counts that. A site gets as
// many turns as it may have states, which bounds the releases that it can cause or leave waiting.
func (n *Node) mayInherit(from, other *port) bool {
	if from.isCore() {
		from = other
	}
	if n.admission.everSynced || from.isCore() || from.inherited >= from.site.Limits.States {
		return false
	}
	from.inherited++
	return true
}

func (n *Node) releaseInherited(id flow.ID) {
	if _, released := n.admission.released[id]; !released && n.admission.claims.get(id) == nil {
		n.release(id)
	}
}

// senderGone follows a sender that has left its session before a reservation came back.
func (n *Node) senderGone(p *path, s *session) {
	if !n.mayInherit(p.in, s.out) {
		return
	}
	n.releaseInherited(flow.ID{Session: s.id, Style: rsvp.FixedFilter, Sender: p.sender})
	if len(s.paths) == 0 && !s.proxied {
		n.releaseInherited(flow.ID{Session: s.id, Style: rsvp.SharedExplicit})
		n.releaseInherited(flow.ID{Session: s.id, Style: rsvp.WildcardFilter})
	}
}

// tearInherited takes a ResvTear for senders that have no reservation. It
// goes on to their PEs, since no timeout here will ever tell those.
func (n *Node) tearInherited(a arrival, s *session, senders []*path) {
	if a.Style == rsvp.WildcardFilter {
		senders = s.paths
	}
	if a.Style == rsvp.SharedExplicit && slices.ContainsFunc(s.paths, func(p *path) bool { return !slices.Contains(senders, p) }) {
		return // the others may still share it
	}
	for _, p := range senders {
		if p.reservation() != nil || !n.mayInherit(a.port, p.in) {
			continue
		}
		r := &reservation{session: s, claim: claim{style: a.Style, held: nothing}}
		if a.Style == rsvp.FixedFilter {
			r.sender = p
		}
		if n.releaseInherited(r.flow()); p.in.isCore() {
			n.sendResvTear(r, []*path{p}, a.Other)
		}
	}
}
