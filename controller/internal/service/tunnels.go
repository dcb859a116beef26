package service

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

func tunnels(filter *pb.ListTunnelsRequest) listing[*pb.Tunnel] {
	l := listing[*pb.Tunnel]{kind: pb.Kind_KIND_TUNNEL, noun: "tunnel", names: tunnelNames}
	l.faults.enum("state", int32(filter.GetState()), pb.TunnelState_name)
	l.faults.enum("origin", int32(filter.GetOrigin()), pb.TunnelOrigin_name)
	l.searchFor(filter.GetSearch(), tunnelTexts)
	l.show = func(s *engine.State, name string) (*pb.Tunnel, bool) {
		t := s.Ledger.Backbone().Tunnel(name)
		if t == nil {
			return nil, false
		}
		status := s.Ledger.Backbone().Status(t)
		touches := passes(filter.GetRouter(), t.From, t.To) || slices.Contains(status.Path, filter.GetRouter())
		if !touches || !passes(filter.GetRides(), status.Rides...) || !passes(filter.GetState(), status.State) || !passes(filter.GetOrigin(), status.Origin) {
			return nil, false
		}
		pool := s.Ledger.Pool(ledger.PoolID{Kind: ledger.OnTunnel, Name: name})
		status.Flows, status.LentBps = uint32(pool.Claims), int64(pool.Lent)
		status.Waiting += uint32(s.Ledger.Waiting(name))
		out := proto.CloneOf(t.Spec)
		out.Status = status
		return out, true
	}
	return l
}

func tunnelNames(s *engine.State, from string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for t := range s.Ledger.Backbone().Tunnels(from) {
			if !yield(t.Name) {
				return
			}
		}
	}
}

// GetTunnel implements NetworkService.
func (s *Service) GetTunnel(ctx context.Context, req *pb.GetTunnelRequest) (*pb.GetTunnelResponse, error) {
	tunnel, err := tunnels(nil).get(ctx, s, req.GetName())
	if err == nil {
		s.countTunnels(ctx, tunnel)
	}
	return &pb.GetTunnelResponse{Tunnel: tunnel}, err
}

// ListTunnels implements NetworkService.
func (s *Service) ListTunnels(ctx context.Context, req *pb.ListTunnelsRequest) (*pb.ListTunnelsResponse, error) {
	objects, next, err := tunnels(req).list(ctx, s, req)
	s.countTunnels(ctx, objects...)
	return &pb.ListTunnelsResponse{Tunnels: objects, NextPageToken: next}, err
}

// waysOut says how each kind of tunnel that the controller builds comes to an end.
var waysOut = map[backbone.Origin]string{
	backbone.OnDemand: "it goes by itself once it has been empty for auto.teardown_delay. End its reservations, or remove the policy of its class type from the settings \"auto\"",
	backbone.Meshed:   "it is a part of a mesh. Set \"create: on-demand\" in the policy of its class type in the settings \"auto\", or remove that policy",
	backbone.Outer:    "it goes by itself after the last tunnel that rides it. To move it, drain a link or router on its path",
}

// refuseIfBuilt says what to do instead of deleting a tunnel that the network does not list.
func (s *Service) refuseIfBuilt(ctx context.Context, name string) error {
	_, err := ask(ctx, s, func(state *engine.State) (none struct{}, err error) {
		if t := state.Ledger.Backbone().Tunnel(name); t != nil && t.Origin != backbone.Configured {
			err = failure(codes.FailedPrecondition, fmt.Sprintf("the controller built tunnel %s: %s", network.Quote(name), waysOut[t.Origin]))
		}
		return none, err
	})
	return err
}

// ReoptimizeTunnels implements NetworkService.
func (s *Service) ReoptimizeTunnels(ctx context.Context, req *pb.ReoptimizeTunnelsRequest) (*pb.ReoptimizeTunnelsResponse, error) {
	named := make(map[string]bool)
	for _, name := range req.GetTunnels() {
		var f faults
		if f.name("tunnels", name); f != nil {
			return nil, f.err()
		}
		named[name] = true
	}
	return change(ctx, s, func(state *engine.State) (*pb.ReoptimizeTunnelsResponse, error) {
		for _, name := range req.GetTunnels() {
			if state.Ledger.Backbone().Tunnel(name) == nil {
				return nil, notFound("tunnel", name, network.Suggest(name, tunnelNames(state, "")))
			}
		}
		plan := state.Ledger.Plan(state.Now, state.Ledger.Network(), func(t *backbone.Tunnel) bool { return len(named) == 0 || named[t.Name] })
		resp := &pb.ReoptimizeTunnelsResponse{TunnelMoves: state.Ledger.Backbone().Moves(plan.Backbone)}
		var result pb.EditResult
		switch listDropped(&result, state, plan); {
		case result.GetDroppedCount() > 0:
			return nil, wouldDrop(&result, "reoptimizing would drop %d of the admitted reservations, so leave their tunnels out: %s")
		case !req.GetDryRun():
			state.Commit(nil, plan)
		}
		return resp, nil
	})
}
