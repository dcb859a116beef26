package lsp

import (
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

func (n *Node) onPathTear(a arrival) {
	if l := n.find(a.Session, a.Sender); l == nil || l.in != a.link {
		a.Drop(softstate.DropNoState)
	} else if !a.Outdated(&l.lease) {
		n.remove(l)
	}
}

func (n *Node) onResvTear(a arrival) {
	if a.Confirm.IsValid() { // no RFC has this, but deployed routers ask for it and answer it
		n.layer.Send(a.link.toNeighbour(), &rsvp.Message{
			Type: rsvp.ResvTearConf, Session: a.Session, Error: rsvp.ErrorSpec{Node: a.link.Own}, Confirm: a.Confirm, Style: a.Style, Flows: a.Flows,
		})
	}
	for _, flow := range a.Flows {
		// One may cross our own PathTear, which is no fault of the neighbour's.
		if l := n.find(a.Session, flow.Filter); l != nil && l.out == a.link && l.bound && !a.Outdated(&l.resvLease) {
			n.loseResv(l, "its reservation was torn down")
		}
	}
}

// loseResv takes the labels from an LSP, back to its head-end. Its Path state stays.
func (n *Node) loseResv(l *lsp, why string) {
	if l.attempt != nil {
		n.failed(l.attempt, why, netip.Addr{})
		return
	}
	n.sendResvTear(l)
	n.unbind(l)
}

func (n *Node) sendResvTear(l *lsp) {
	if l.bound && l.in != nil && !l.in.down() {
		n.layer.SendReliably(l.in.toNeighbour(), &rsvp.Message{
			Type: rsvp.ResvTear, Session: l.session.id, Hop: l.in.hop(l.phop.LIH),
			Style: l.style, Flows: []rsvp.FlowDescriptor{{FlowSpec: l.flowspec, Filter: l.sender}},
		})
	}
}

func (n *Node) unbind(l *lsp) {
	if !l.bound {
		return
	}
	l.bound = false
	n.layer.Release(&l.resvLease)
	if l.in != nil && l.out != nil {
		n.freeLabel(l.inLabel)
	}
	n.sendResv(l.session, l.in)
}

// abort ends an LSP that this router cannot carry any longer, and tells both sides.
func (n *Node) abort(l *lsp, f fault) {
	// At the head-end this removes it.
	if n.tellHeadEnd(l, f.at(n.address())); l.in != nil {
		n.sendResvTear(l)
		n.remove(l)
	}
}

// remove forgets an LSP, and has the routers after this one forget it.
func (n *Node) remove(l *lsp) {
	s := l.session
	n.unbind(l)
	n.layer.Release(&l.lease)
	n.layer.Withdraw(&l.advert)
	if l.out != nil {
		l.out.books.release(l)
		if !l.out.down() {
			n.layer.SendReliably(l.downstream(), &rsvp.Message{
				Type: rsvp.PathTear, Session: s.id, Hop: l.path.Hop, Sender: l.sender, TSpec: l.path.TSpec, AdSpec: l.path.AdSpec,
			})
		}
	}
	if s.lsps = slices.DeleteFunc(s.lsps, func(other *lsp) bool { return other == l }); len(s.lsps) == 0 {
		delete(n.sessions, s.id)
	}
	if l.in != nil {
		l.in.arrived--
		l.in.allowance.count(s, l.in)
	}
}
