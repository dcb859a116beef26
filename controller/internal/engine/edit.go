package engine

import (
	"errors"
	"fmt"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

// Edit is a change of the network, checked away from the engine's goroutine.
type Edit struct {
	Network *network.Network
	Changes []*pb.Change
	objects []network.Object
	size    int // what Network takes in the store
	// onlyVPNs spares the engine from going over the tunnels, in the kind of edit that is made most often.
	onlyVPNs bool
}

// NewEdit compares a network with the current one.
func NewEdit(current, net *network.Network) *Edit {
	e := &Edit{Network: net, Changes: network.Diff(current.Spec, net.Spec)}
	e.size = store.NetworkSize(net.Spec)
	e.onlyVPNs = network.OnlyVPNs(e.Changes)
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

// ErrNoRouter ends the stream of an agent whose router is not, or is not any more, in the network.
var ErrNoRouter = errors.New("the network has no such router")

// ErrForeign ends the stream of an agent whose router another controller runs.
var ErrForeign = errors.New("the router is foreign")

// refusal returns why a router can have no agent, or nil.
func refusal(n *network.Network, router string) error {
	switch r := n.Routers[router]; {
	case r == nil:
		return ErrNoRouter
	case r.Foreign:
		return ErrForeign
	}
	return nil
}

// Plan tries an edit on the live ledger, and enters in result what becomes of the tunnels.
func (s *State) Plan(e *Edit, result *pb.EditResult) *ledger.Plan {
	plan := s.Ledger.PlanEdit(s.Now, e.Network, e.Changes)
	if !e.onlyVPNs {
		result.TunnelMoves = s.Ledger.Backbone().Moves(plan.Backbone)
		result.Shortfalls = s.Ledger.Backbone().Shortfalls(plan.Backbone)
	}
	return plan
}

// Commit carries out a plan from this same step, with the edit that it is for. Without an edit, it only moves tunnels.
func (s *State) Commit(e *Edit, plan *ledger.Plan) {
	previous := s.Ledger.Network()
	s.Ledger.Commit(plan)
	if e == nil {
		return
	}
	s.Revision++
	s.setNetworkSize(e.size)
	s.round.batch.Edit(s.Revision, e.objects)
	s.report(&pb.Event{
		Type:    pb.EventType_EVENT_TYPE_NETWORK_EDITED,
		Message: fmt.Sprintf("revision %d changes %d of its objects", s.Revision, len(e.Changes)),
	})
	s.announceTunnels(s.Ledger.Backbone().Drain())
	// Agents hear which flows end, and why, before they see their sites or tunnels go.
	changes := slices.Clone(s.Ledger.Drain()) // a Disconnect below may have the ledger reuse its slice
	moved := func(c ledger.Change) bool { return c.Cause == ledger.Moved }
	s.announceIn(previous, slices.DeleteFunc(slices.Clone(changes), moved))
	var due []*Agent
	for router, a := range s.agents {
		switch err := refusal(e.Network, router); {
		case err != nil:
			s.Disconnect(a, err)
		case e.onlyVPNs && a.Report.GetRevision() == s.Revision-1: // one that could not use the last config lacks its orders
			s.postConfig(a, &pb.ConnectResponse{Config: &pb.AgentConfig{Revision: s.Revision, SameTunnels: true}})
		default:
			due = append(due, a)
		}
	}
	s.configure(due...)
	s.announce(slices.DeleteFunc(changes, func(c ledger.Change) bool { return !moved(c) }))
	for _, kind := range []pb.Kind{pb.Kind_KIND_ROUTER, pb.Kind_KIND_LINK, pb.Kind_KIND_TUNNEL, pb.Kind_KIND_VPN, pb.Kind_KIND_PEERING, pb.Kind_KIND_AGENT} {
		s.touchAll(kind)
	}
}
