package service

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/controller/internal/explain"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// explainLimit is how long an explanation may take. It is less than the CLI waits by default.
const explainLimit = 20 * time.Second

// ExplainFlow implements ExplainService.
func (s *Service) ExplainFlow(ctx context.Context, req *pb.ExplainFlowRequest) (*pb.ExplainFlowResponse, error) {
	if err := checkName(req.GetName()); err != nil {
		return nil, err
	}
	explanation, err := read(ctx, s, func(state *engine.State) (*pb.ExplainFlowResponse, error) {
		v, r := scopeOf(ctx), state.Ledger.Reservation(req.GetName())
		if r == nil || !v.hasReservation(state, r.Name) {
			return nil, notFound("reservation", req.GetName(), ": if it was refused or dropped, explain its refusal, as with \"trunkline explain refusal\"")
		}
		resp := explain.Flow(state.Ledger, r, explain.Audience(v))
		resp.Reservation = v.reservation(reservationProto(state, r))
		for _, c := range resp.GetClaims() {
			c.Tunnel, _ = tunnels(nil).show(state, c.GetClaim().GetTunnel())
		}
		return resp, nil
	})
	s.countReservations(ctx, explanation.GetReservation())
	return explanation, err
}

// ExplainTunnel implements ExplainService. Its few path searches hold the engine for far less than a snapshot would.
func (s *Service) ExplainTunnel(ctx context.Context, req *pb.ExplainTunnelRequest) (*pb.ExplainTunnelResponse, error) {
	name := req.GetName()
	if err := checkName(name); err != nil {
		return nil, err
	}
	resp, err := within(ctx, s.benches.tunnels, explainLimit, func(ctx context.Context) (*pb.ExplainTunnelResponse, error) {
		return read(ctx, s, func(state *engine.State) (*pb.ExplainTunnelResponse, error) {
			shown, ok := tunnels(nil).show(state, name)
			if !ok {
				return nil, errMissing
			}
			b := state.Ledger.Backbone()
			t := b.Tunnel(name)
			return &pb.ExplainTunnelResponse{Tunnel: shown, Path: b.WhyPath(t), Size: b.WhySize(t), Pools: t.Beneath()}, nil
		})
	})
	return resp, tunnels(nil).explainMissing(ctx, s, name, err)
}

// ExplainRefusal implements ExplainService.
func (s *Service) ExplainRefusal(ctx context.Context, req *pb.ExplainRefusalRequest) (*pb.ExplainRefusalResponse, error) {
	var f faults
	if req.GetSequence() < 0 {
		f.add("sequence", "it is negative")
	}
	if req.GetSubject() != "" {
		f.name("subject", req.GetSubject())
	}
	if err := f.err(); err != nil {
		return nil, err
	}
	v, at := scopeOf(ctx), s.benches.refusals
	if v != "" {
		at = s.benches.tenants
	}
	var event *pb.Event
	var storeFull *ledger.Refusal
	denial, err := read(ctx, s, func(state *engine.State) (ledger.Denial, error) {
		if event = latestRefusal(state, v, req); event == nil {
			return ledger.Denial{}, noSuchRefusal(req)
		}
		storeFull = state.RefuseIfFull(event.GetSubject())
		return state.Denial(event), nil
	})
	if err != nil {
		return nil, err
	}
	resp, err := within(ctx, at, explainLimit, func(ctx context.Context) (*pb.ExplainRefusalResponse, error) {
		snapshot, err := s.snapshot(ctx)
		if err != nil {
			return nil, err
		}
		resp, err := explain.Refusal(s.givingWay(ctx), snapshot.Snapshot, denial, explain.Audience(v))
		if err != nil {
			return nil, err
		}
		return resp, nameCleared(resp.GetRemedies(), snapshot.Network)
	})
	if err != nil {
		return nil, err
	}
	if resp.GetAdmittedNow() && storeFull != nil { // The trial has no store.
		resp.AdmittedNow, resp.RefusalNow = false, storeFull.Proto()
	}
	if resp.Event = event; v == "" {
		return resp, nil
	}
	return read(ctx, s, func(state *engine.State) (*pb.ExplainRefusalResponse, error) {
		resp.Event, resp.RefusalNow = v.event(state, event), v.refusal(state, resp.GetRefusalNow())
		return resp, nil
	})
}

// nameCleared makes each remedy ready for ApplyNetwork. Its objects are whole, so what they leave out is meant to go.
func nameCleared(remedies []*pb.Remedy, net *network.Network) (err error) {
	for _, r := range remedies {
		if r.GetNetwork() == nil {
			continue
		}
		_, r.Cleared, err = network.Edit{Spec: r.GetNetwork()}.On(net.Spec)
		if err != nil {
			return err
		}
	}
	return nil
}

func latestRefusal(state *engine.State, v scope, req *pb.ExplainRefusalRequest) (latest *pb.Event) {
	for e := range state.Events(req.GetSequence()) {
		if e.GetRefusal() != nil && v.hasVPN(e.GetVpn()) && passes(req.GetSequence(), e.GetSequence()) && passes(req.GetSubject(), e.GetSubject()) {
			latest = e
		}
	}
	return latest
}

func noSuchRefusal(req *pb.ExplainRefusalRequest) error {
	var which string
	if req.GetSubject() != "" {
		which = " of " + network.Quote(req.GetSubject())
	}
	if req.GetSequence() != 0 {
		which += fmt.Sprintf(" with the sequence number %d", req.GetSequence())
	}
	return failure(codes.NotFound, "no refusal"+which+" is among the latest events since the controller took the lead",
		&errdetails.ResourceInfo{ResourceType: "event", ResourceName: req.GetSubject()})
}
