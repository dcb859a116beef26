package lsp

import (
	"bytes"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// onResv takes each filter by itself, even in the shared-explicit style: some
// routers list a session's LSPs in one Resv, and others send one for each.
func (n *Node) onResv(a arrival) {
	s := n.sessions[a.Session]
	switch {
	case s == nil:
		n.refuse(a, softstate.DropNoState, fault{code: rsvp.CodeNoPath})
		return
	case a.Style == rsvp.WildcardFilter: // RFC 3209 §2.4.2
		n.refuse(a, softstate.DropUnsupported, fault{code: rsvp.CodeUnknownStyle})
		return
	case len(a.Encoded) > maxMessageBytes:
		n.refuse(a, softstate.DropStateLimit, errNoResources)
		return
	}
	for _, flow := range a.Flows {
		switch l := n.find(a.Session, flow.Filter); {
		case l == nil || l.out != a.link:
			n.refuseFlow(a, flow, fault{code: rsvp.CodeNoSender})
		case a.Outdated(&l.resvLease):
		case !flow.HasLabel || !usable(flow.Label):
			n.refuseFlow(a, flow, errBadLabel)
		case l.in != nil && !l.bound && !n.allocateLabel(l):
			n.refuseFlow(a, flow, errNoLabel)
			n.abort(l, errNoLabel)
		default:
			a.Renew(&l.resvLease)
			n.bind(l, a.Style, flow)
		}
	}
	for _, l := range s.lsps {
		n.sendResv(s, l.in)
	}
}

// usable reports whether a label may be given for an LSP (RFC 3032 §2.1).
func usable(label rsvp.Label) bool {
	return label >= rsvp.MinLabel || label.IsNull()
}

// bind joins an LSP to the label that the next hop has given it.
func (n *Node) bind(l *lsp, style rsvp.Style, flow rsvp.FlowDescriptor) {
	relabelled := !l.bound || l.outLabel != flow.Label
	rerouted := !bytes.Equal(l.recorded, flow.RecordRoute)
	l.bound, l.outLabel, l.style, l.flowspec, l.recorded = true, flow.Label, style, flow.FlowSpec, bytes.Clone(flow.RecordRoute)
	// A shared flowspec covers the session's largest LSP, which may come by another link.
	l.flowspec.TSpec.Rate = min(l.flowspec.TSpec.Rate, l.path.TSpec.Rate)
	switch {
	case l.attempt != nil && (relabelled || rerouted):
		n.cameUp(l.attempt)
	case l.attempt == nil && relabelled:
		n.out.Swaps = append(n.out.Swaps, l.swap())
	}
}

func (l *lsp) swap() Swap {
	s := Swap{In: l.inLabel, Tag: l.tag(), Out: l.outLabel}
	if a := l.out.adjacency; a != nil {
		s.Tunnel = a.id.ID
	} else {
		s.Link = l.out.spec.Name
	}
	return s
}

// sendResv tells a previous hop, which may be nil, what has changed in the labels of a session's LSPs.
func (n *Node) sendResv(s *session, to *link) {
	if to == nil {
		return
	}
	m := rsvp.Message{Type: rsvp.Resv, Session: s.id}
	var largest rsvp.FlowSpec
	// The newest comes first: freeRtr reads only one filter, and a replacement must get its label.
	for _, l := range slices.Backward(s.lsps) {
		if l.in != to || !l.bound {
			continue
		}
		m.Hop, m.Style, m.Flows = to.hop(l.phop.LIH), l.style, append(m.Flows, n.descriptor(l))
		if l.flowspec.TSpec.Rate >= largest.TSpec.Rate {
			largest = l.flowspec
		}
	}
	advert := s.resvs[to]
	if len(m.Flows) == 0 {
		if advert != nil {
			n.layer.Withdraw(advert)
			delete(s.resvs, to)
		}
		return
	}
	for i := 0; i < len(m.Flows) && m.Style == rsvp.SharedExplicit; i++ {
		m.Flows[i].FlowSpec = largest // RFC 3209 §2.5
	}
	if advert == nil {
		advert = &softstate.Advert{Timer: softstate.Timer{Fire: func() { n.sendResv(s, to) }}}
		if s.resvs == nil {
			s.resvs = make(map[*link]*softstate.Advert)
		}
		s.resvs[to] = advert
	}
	n.layer.Advertise(advert, to.toNeighbour(), &m)
}

// descriptor returns an LSP's part of a Resv for its previous hop.
func (n *Node) descriptor(l *lsp) rsvp.FlowDescriptor {
	flow := rsvp.FlowDescriptor{FlowSpec: l.flowspec, Filter: l.sender, Label: l.inLabel, HasLabel: true}
	// RFC 3209 §4.4.3: the tail-end starts a recorded route if the Path has one.
	if len(l.recorded) > 0 || l.isTail() && len(l.path.RecordRoute) > 0 {
		own := []rsvp.Subobject{n.recordOf(l.in)}
		if desires(l.path, rsvp.LabelRecordingDesired) {
			own = append(own, rsvp.Subobject{Type: rsvp.SubobjectLabel, Flags: rsvp.RecordGlobalLabel, Label: l.inLabel})
		}
		flow.RecordRoute, _ = l.recorded.Prepend(own...) // only a bad subobject can fail
	}
	return flow
}

// repeatResv has the next sendResv for an LSP's previous hop go out even if nothing has changed.
func (n *Node) repeatResv(l *lsp) {
	if advert := l.session.resvs[l.in]; advert != nil {
		advert.Repeat()
	}
}
