package lsp

import (
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A fault is an error code and its value. The zero fault is no error.
type fault struct {
	code  rsvp.ErrorCode
	value uint16
}

var (
	errNoBandwidth      = fault{rsvp.CodeAdmission, rsvp.AdmissionBandwidth}
	errRejected         = fault{rsvp.CodePolicy, rsvp.PolicyRejected}
	errQuota            = fault{rsvp.CodePolicy, rsvp.PolicyQuota}
	errPreempted        = fault{rsvp.CodePolicy, rsvp.PolicyPreempted}
	errBadTSpec         = fault{rsvp.CodeTrafficControl, rsvp.TrafficBadTSpec}
	errNoResources      = fault{rsvp.CodePolicy, rsvp.PolicyNoResources}
	errBadRoute         = fault{rsvp.CodeRouting, rsvp.RoutingBadExplicitRoute}
	errBadStrictHop     = fault{rsvp.CodeRouting, rsvp.RoutingBadStrictNode}
	errBadLooseHop      = fault{rsvp.CodeRouting, rsvp.RoutingBadLooseNode}
	errBadInitialHop    = fault{rsvp.CodeRouting, rsvp.RoutingBadInitialSubobject}
	errNoRoute          = fault{rsvp.CodeRouting, rsvp.RoutingNoRoute}
	errBadLabel         = fault{rsvp.CodeRouting, rsvp.RoutingBadLabel}
	errLoop             = fault{rsvp.CodeRouting, rsvp.RoutingLoop}
	errNoLabel          = fault{rsvp.CodeRouting, rsvp.RoutingLabelAllocation}
	errUnsupportedL3PID = fault{rsvp.CodeRouting, rsvp.RoutingUnsupportedL3PID}
	errLinkMaintenance  = fault{rsvp.CodeNotify, rsvp.NotifyLinkMaintenance}
	errUnsupportedClass = fault{rsvp.CodeDiffServTE, rsvp.DiffServUnsupportedClassType}
)

func (f fault) isError() bool { return f.code != 0 }

func (f fault) at(node netip.Addr) rsvp.ErrorSpec {
	return rsvp.ErrorSpec{Node: node, Code: f.code, Value: f.value}
}

// refuse counts a message and, if it is a Path or Resv, answers all of it with an error.
func (n *Node) refuse(a arrival, reason softstate.Drop, f fault) {
	a.Drop(reason)
	a.Reject(f.at(n.address()), a.link.hop(a.Hop.LIH))
}

// refusePath answers a Path that is in order, but cannot have what it asks.
func (n *Node) refusePath(a arrival, f fault) {
	a.Refuse()
	m := rsvp.Message{Type: rsvp.PathErr, Session: a.Session, Error: f.at(n.address()), Sender: a.Sender, TSpec: a.TSpec, AdSpec: a.AdSpec}
	if f == errBadRoute {
		m.ExplicitRoute = a.ExplicitRoute // RFC 3209 §4.3.6
	}
	n.layer.SendReliably(a.link.toNeighbour(), &m)
}

func (n *Node) refuseFlow(a arrival, flow rsvp.FlowDescriptor, f fault) {
	a.Refuse()
	// Like deployed routers, it echoes no more than what is at fault.
	flow.RecordRoute, flow.HasLabel = nil, flow.HasLabel && f == errBadLabel
	n.layer.SendReliably(a.link.toNeighbour(), &rsvp.Message{
		Type: rsvp.ResvErr, Session: a.Session, Hop: a.link.hop(a.Hop.LIH), Error: f.at(n.address()), Style: a.Style, Flows: []rsvp.FlowDescriptor{flow},
	})
}

// tellHeadEnd sends an error toward an LSP's head-end, which may be this router.
func (n *Node) tellHeadEnd(l *lsp, e rsvp.ErrorSpec) {
	if l.attempt != nil {
		n.heardError(l.attempt, e)
	} else if !l.in.down() {
		m := rsvp.Message{Type: rsvp.PathErr, Session: l.session.id, Error: e, Sender: l.sender, TSpec: l.path.TSpec}
		// freeRtr passes on only a PathErr that has an ADSPEC, and ends the LSP whatever the code.
		if e.Code != rsvp.CodeNotify {
			m.AdSpec = l.path.AdSpec
		}
		n.layer.SendReliably(l.in.toNeighbour(), &m)
	}
}

func (n *Node) onPathErr(a arrival) {
	l := n.find(a.Session, a.Sender)
	if l == nil || l.out != a.link {
		a.Drop(softstate.DropNoState)
		return
	}
	e := a.Error
	if e.Code != rsvp.CodeNotify {
		l.advert.Refuse()
	}
	e.Flags &^= rsvp.PathStateRemoved // RFC 3473 §4.4: this router keeps its own, until the head-end tears it down
	n.tellHeadEnd(l, e)
}

// onResvErr passes the error on to the tail-end. A head-end never sees a
// ResvErr, so the tail-end tells it by PathErr of a router that has refused.
func (n *Node) onResvErr(a arrival) {
	var newest *lsp
	var crossed bool
	for _, flow := range a.Flows {
		switch l := n.find(a.Session, flow.Filter); {
		case l == nil || l.in != a.link:
			crossed = true
		case a.Error.Code == rsvp.CodeNoPath || a.Error.Code == rsvp.CodeNoSender:
			l.resvOwed = true // the previous hop has restarted, or is tearing an LSP down
		case newest == nil || l.serial > newest.serial:
			newest = l
		}
	}
	switch {
	case newest == nil || crossed:
		// It may be about an LSP that has been torn down since, and must not cost the one that stayed.
	case newest.isTail():
		n.tellHeadEnd(newest, a.Error)
	default:
		n.layer.SendReliably(newest.out.toNeighbour(), &rsvp.Message{
			Type: rsvp.ResvErr, Session: a.Session, Hop: newest.path.Hop, Error: a.Error, Style: a.Style,
			Flows: []rsvp.FlowDescriptor{{FlowSpec: a.Flows[0].FlowSpec, Filter: newest.sender}},
		})
	}
}
