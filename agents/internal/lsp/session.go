package lsp

import (
	"cmp"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A session is the LSPs of one tunnel that meet at this router.
type session struct {
	id    rsvp.Session
	lsps  []*lsp
	resvs map[*link]*softstate.Advert // one Resv for each previous hop
}

// An lsp is the Path and Resv state of one LSP.
type lsp struct {
	serial  uint64
	session *session
	sender  rsvp.Sender
	in, out *link    // in is nil at the head-end, and out at the tail-end
	attempt *attempt // at the head-end

	// From upstream.
	phop     rsvp.Hop
	lease    softstate.Lease
	lastPath time.Duration
	resvOwed bool // the previous hop has lost the Resv

	// path is the Path as it goes on or, at the tail-end, as it came.
	path   *rsvp.Message
	advert softstate.Advert
	demand demand
	share  *share // on the way out

	// From downstream, or from the tail-end itself.
	bound             bool
	inLabel, outLabel rsvp.Label
	style             rsvp.Style
	flowspec          rsvp.FlowSpec
	recorded          rsvp.RecordRoute
	resvLease         softstate.Lease
}

func (l *lsp) isTail() bool { return l.in != nil && l.out == nil }

// desires reports whether the head-end has set a flag of the SESSION_ATTRIBUTE.
func desires(path *rsvp.Message, flag rsvp.AttributeFlags) bool {
	return path.HasAttribute && path.Attribute.Flags&flag != 0
}

func (n *Node) find(id rsvp.Session, sender rsvp.Sender) *lsp {
	if s := n.sessions[id]; s != nil {
		for _, l := range s.lsps {
			if l.sender == sender {
				return l
			}
		}
	}
	return nil
}

func (n *Node) newLSP(id rsvp.Session, sender rsvp.Sender, in *link) *lsp {
	s := n.sessions[id]
	if s == nil {
		s = &session{id: id}
		n.sessions[id] = s
	}
	n.serial++
	l := &lsp{serial: n.serial, session: s, sender: sender, in: in}
	l.lease.Fire = func() { n.remove(l) }
	l.advert.Fire = func() { n.sendPath(l) }
	l.resvLease.Fire = func() { n.loseResv(l, "its reservation was not refreshed") }
	if s.lsps = append(s.lsps, l); in != nil {
		in.arrived++
	}
	return l
}

// lspsWhere returns some LSPs, those of the strongest set-up priority first and
// then the oldest, so that the head-ends that matter most hear of a failure first.
func (n *Node) lspsWhere(keep func(*lsp) bool) []*lsp {
	var found []*lsp
	for _, s := range n.sessions {
		for _, l := range s.lsps {
			if keep(l) {
				found = append(found, l)
			}
		}
	}
	slices.SortFunc(found, func(a, b *lsp) int {
		return cmp.Or(cmp.Compare(a.demand.setup, b.demand.setup), cmp.Compare(a.serial, b.serial))
	})
	return found
}
