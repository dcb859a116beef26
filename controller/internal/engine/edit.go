package engine

import (
	"errors"
	"fmt"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Edit is a change of the network, worked out away from the engine's goroutine.
type Edit struct {
	Changes []*pb.Change
	Layout  *ledger.Layout
	Moves   []ledger.Move
	objects []network.Object
}

// NewEdit compares a network with the one that is laid out, and routes its tunnels.
func NewEdit(current *ledger.Layout, busy map[string]bool, net *network.Network) *Edit {
	e := &Edit{Changes: network.Diff(current.Network.Spec, net.Spec), Layout: current}
	if len(e.Changes) == 0 {
		return e
	}
	e.Layout = current.Next(net, busy)
	e.Moves = current.Moves(e.Layout)

	type key struct {
		kind pb.Kind
		name string
	}
	changed := make(map[key]bool, len(e.Changes))
	for _, c := range e.Changes {
		changed[key{c.GetKind(), c.GetName()}] = true
		if c.GetAction() == pb.Action_ACTION_DELETE {
			e.objects = append(e.objects, network.Object{Kind: c.GetKind(), Name: c.GetName()})
		}
	}
	for o := range network.Objects(net.Spec) {
		if changed[key{o.Kind, o.Name}] {
			e.objects = append(e.objects, o)
		}
	}
	return e
}

// ErrNotPE ends the stream of an agent whose router is not, or is not any more, a PE of the network.
var ErrNotPE = errors.New("the network has no such PE")

// Commit carries out an edit. The plan must be the ledger's for the edit's layout, from this same step.
func (s *State) Commit(e *Edit, plan *ledger.Plan) {
	s.Revision++
	s.round.batch.Edit(s.Revision, e.objects)
	s.report(&pb.Event{
		Type:    pb.EventType_EVENT_TYPE_NETWORK_EDITED,
		Message: fmt.Sprintf("revision %d changes %d of its objects", s.Revision, len(e.Changes)),
	})
	for _, m := range e.Moves {
		s.round.batch.Record(m.Record())
		if m.Rerouted() {
			s.report(moveEvent(m))
		}
	}
	s.Ledger.Commit(plan)
	// Agents hear which flows end, and why, before they see their sites or tunnels go.
	s.publish()
	for router, a := range s.agents {
		if s.isPE(router) {
			s.configure(a)
		} else {
			s.Disconnect(a, ErrNotPE)
		}
	}
	for _, kind := range []pb.Kind{pb.Kind_KIND_ROUTER, pb.Kind_KIND_LINK, pb.Kind_KIND_TUNNEL, pb.Kind_KIND_VPN, pb.Kind_KIND_AGENT} {
		s.touchAll(kind)
	}
}

func moveEvent(m ledger.Move) *pb.Event {
	if !m.After.Up() {
		return &pb.Event{Type: pb.EventType_EVENT_TYPE_TUNNEL_DOWN, Subject: m.Name, Message: m.After.Reason}
	}
	message := fmt.Sprintf("%v along %s", m.After.Tunnel.Bandwidth, strings.Join(m.After.Path.Nodes, " "))
	if by := m.After.PreemptedBy; by != "" {
		message = fmt.Sprintf("preempted by tunnel %s, and now %s", by, message)
	}
	return &pb.Event{Type: pb.EventType_EVENT_TYPE_TUNNEL_ROUTED, Subject: m.Name, Message: message}
}
