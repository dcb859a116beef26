package lsp

import (
	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// What a neighbour may make the node remember.
const (
	maxLSPsPerLink    = 200_000
	maxLSPsPerSession = 16
	maxMessageBytes   = 8192
)

// labelRequestMPLS asks for an LSP that carries labelled packets.
const labelRequestMPLS rsvp.LabelRequest = 0x8847

func (n *Node) onPath(a arrival) {
	l := n.find(a.Session, a.Sender)
	if !n.acceptPath(a, l) || l != nil && a.Outdated(&l.lease) {
		return
	}
	want, f := demandOf(a.Message)
	var out *link
	var ahead rsvp.ExplicitRoute
	if !f.isError() {
		out, ahead, f = n.nextHop(a.Message)
	}
	if f.isError() {
		n.refusePath(a, f)
		return
	}
	if l != nil && (l.in != a.link || l.out != out) {
		n.remove(l)
		l = nil
	}
	fresh := l == nil
	if fresh {
		l = n.newLSP(a.Session, a.Sender, a.link)
	}
	if f = errQuota; l.in.allowance.permits(l, want) {
		f = n.admit(l, out, want)
	}
	if f.isError() {
		if fresh { // otherwise it keeps what it had
			n.remove(l)
		}
		n.refusePath(a, f)
		return
	}
	l.in.allowance.count(l.session, l.in)
	l.phop, l.path = a.Hop, a.Clone()
	l.path.Acks, l.path.HasID = nil, false

	// A Path that comes sooner than a refresh can (RFC 2205 §3.7) is a sign that its sender lacks the Resv.
	insists := !fresh && n.layer.Uptime()-l.lastPath < a.Refresh/2
	if restarted := a.Renew(&l.lease); restarted || insists || l.resvOwed {
		n.repeatResv(l)
	}
	l.lastPath, l.resvOwed = n.layer.Uptime(), false
	if out == nil {
		n.terminate(l)
		return
	}
	l.path.ExplicitRoute, l.path.SendTTL = ahead, a.TTL-1
	n.extend(l)
	n.sendPath(l)
	n.sendResv(l.session, l.in)
}

// acceptPath refuses a Path that can make no state, wherever it leads.
func (n *Node) acceptPath(a arrival, known *lsp) bool {
	switch s := n.sessions[a.Session]; {
	case !a.Sender.IsValid() || !a.Sender.Fits(a.Session) || a.LabelRequest == 0:
		a.Drop(softstate.DropMalformed)
	case a.link.down():
		a.Drop(softstate.DropNoState)
	case !n.accepts(a.link):
		n.refuse(a, softstate.DropUnnamedNeighbour, errRejected)
	case a.Sender.Addr == n.self.Address || known != nil && known.in == nil || n.recordedIn(a.RecordRoute):
		n.refusePath(a, errLoop) // RFC 3209 §4.4.4
	case a.TTL <= 1 && !n.owns(a.Session.Addr):
		a.Drop(softstate.DropTTL)
	case len(a.Encoded) > maxMessageBytes,
		known == nil && (a.link.arrived >= a.link.mostLSPs() || s != nil && len(s.lsps) >= maxLSPsPerSession):
		n.refuse(a, softstate.DropStateLimit, errNoResources)
	default:
		return true
	}
	return false
}

// extend adds the way out to an LSP's Path.
func (n *Node) extend(l *lsp) {
	m := l.path
	if a, spec := l.out.adjacency, l.out.spec; a == nil {
		m.Hop, m.AdSpec = l.out.hop(spec.InterfaceID()), m.AdSpec.Compose(flow.Way(1, spec.Bandwidth, spec.MTU, spec.Delay))
	} else if m.Hop = l.out.hop(a.id.ID); a.order.GetWay() != nil {
		m.AdSpec = m.AdSpec.Compose(a.way())
	}
	if len(m.RecordRoute) > 0 || l.in == nil {
		m.RecordRoute, _ = m.RecordRoute.Prepend(n.recordOf(l.out)) // only a bad subobject can fail
	}
}

// sendPath sends an LSP's Path to the next hop, if that needs to hear it.
func (n *Node) sendPath(l *lsp) {
	if a := l.out.adjacency; a != nil && !a.carries && !l.bound {
		return // its Resv would invite packets that have no way yet
	}
	if !l.bound {
		l.advert.Repeat() // the Path, or its answer, may have been lost
	}
	m := *l.path
	n.layer.Advertise(&l.advert, l.downstream(), &m)
}

// downstream addresses a message as the LSP's packets go: from the head-end to the
// tail-end, with Router Alert, and out of the link that the explicit route picks.
func (l *lsp) downstream() softstate.Envelope {
	e := l.out.toNeighbour()
	// It goes to the neighbour across an adjacency (RFC 4206 §6.1.1), and on a link of the other family.
	if l.out.adjacency == nil && l.sender.Addr.Is4() == e.Dst.Is4() {
		e.Src, e.Dst, e.TTL, e.Alert = l.sender.Addr, l.session.id.Addr, l.path.SendTTL, true
	}
	return e
}

// terminate answers a Path as its tail-end (RFC 3209 §4.1.1.1).
func (n *Node) terminate(l *lsp) {
	l.bound, l.inLabel, l.style = true, n.nullLabel(l), rsvp.FixedFilter
	if desires(l.path, rsvp.SharedExplicitDesired) {
		l.style = rsvp.SharedExplicit
	}
	l.flowspec = rsvp.FlowSpec{Service: rsvp.ControlledLoad, TSpec: l.path.TSpec}
	if way, _ := l.path.AdSpec.For(rsvp.ControlledLoad); way.MTU >= l.flowspec.TSpec.MinUnit && way.MTU > 0 {
		l.flowspec.TSpec.MaxPacket = min(l.flowspec.TSpec.MaxPacket, way.MTU) // RFC 2210 §2.3.2
	}
	n.sendResv(l.session, l.in)
}

// nullLabel returns the label that a tail-end gives (RFC 3032 §2.1).
func (n *Node) nullLabel(l *lsp) rsvp.Label {
	switch {
	case !n.net.MPLS.ExplicitNull:
		return rsvp.LabelImplicitNull
	case l.path.LabelRequest == rsvp.LabelRequestIPv6:
		return rsvp.LabelExplicitNullIPv6
	}
	return rsvp.LabelExplicitNullIPv4
}
