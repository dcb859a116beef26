package signaling

import (
	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// What one message or session may make the node remember.
const (
	maxSenders     = 1024 // Path states in one session
	maxRequests    = 16   // next hops that ask for one reservation
	maxOpaqueBytes = 2048 // ADSPEC, policy data and unknown objects in one message
)

// An arrival is a message and the port that it came in on.
type arrival struct {
	*softstate.Arrival
	port *port
	node *Node
}

func (n *Node) receive(a arrival) {
	if a.port.isSite() && a.HasVPN() {
		a.Drop(softstate.DropVPNObject) // without an answer, which would carry the objects to a CE
		return
	}
	if n.impersonates(a) {
		a.Drop(softstate.DropForeignHop)
		return
	}
	if a.Fault != nil {
		a.refuse(softstate.DropUnsupported, fault{a.Fault.Code, a.Fault.Value})
		return
	}
	switch a.Type {
	case rsvp.Path:
		n.onPath(a)
	case rsvp.Resv:
		n.onResv(a)
	case rsvp.PathErr:
		n.onPathErr(a)
	case rsvp.ResvErr:
		n.onResvErr(a)
	case rsvp.PathTear:
		n.onPathTear(a)
	case rsvp.ResvTear:
		n.onResvTear(a)
	case rsvp.ResvConf:
		n.onResvConf(a)
	default:
		a.Drop(softstate.DropUnsupported)
	}
}

// refuse counts a message and, if it is a Path or Resv, answers all of it with an error.
func (a arrival) refuse(reason softstate.Drop, f fault) {
	a.Drop(reason)
	a.Reject(f.at(a.port, a.Hop.Addr, 0), a.replyHop())
}

// tooLarge reports whether a message has more than the node will store for it.
func (a arrival) tooLarge() bool {
	size := len(a.AdSpec)
	for _, objects := range [][]rsvp.Object{a.Policy, a.Other} {
		for _, o := range objects {
			size += len(o.Body) + 32 // with its place in a slice
		}
	}
	return size > maxOpaqueBytes || len(a.Scope) > maxSenders || len(a.Flows) > maxSenders
}

// chargeFor counts against a site's rate the work that any message about a
// shared reservation causes, which grows with the square of its senders.
func (a arrival) chargeFor(s *session) {
	if s != nil && s.shared != nil {
		a.Link.Charge(len(s.paths) * len(s.paths) / 1024)
	}
}

// session returns the session that a message from a next hop is about, or nil.
func (n *Node) session(a arrival) *session {
	s := n.sessions.get(sessionKey{out: a.port, session: a.Session})
	a.chargeFor(s)
	return s
}
