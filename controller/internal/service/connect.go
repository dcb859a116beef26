package service

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

const maxHolds = 4096

// errHungUp ends the stream of an agent that has closed its side, once it has its answers.
var errHungUp = errors.New("the agent closed its stream")

// Connect implements AgentService.
func (s *Service) Connect(stream pb.AgentService_ConnectServer) error {
	e, err := s.leader()
	if err != nil {
		return err
	}
	first, err := stream.Recv()
	if err != nil {
		return err
	}
	var f faults
	f.name("hello.router", first.GetHello().GetRouter())
	if len(first.GetHello().GetVersion()) > maxName {
		f.add("hello.version", "it is longer than %d bytes", maxName)
	}
	if err := f.err(); err != nil {
		return err
	}
	a := &engine.Agent{Router: first.GetHello().GetRouter(), Version: first.GetHello().GetVersion(), Outbox: engine.NewOutbox()}
	ctx := stream.Context()
	// The ledger and the backbone take from a stream only what belongs to its router.
	if caller := identity.FromContext(ctx); caller.Role != identity.Admin && caller.Name != a.Router {
		return status.Errorf(codes.PermissionDenied, "%v may not speak for router %s", caller, network.Quote(a.Router))
	}
	if err := e.Submit(ctx, func(state *engine.State) { state.Connect(a) }); err != nil {
		return statusOf(err)
	}
	// gRPC wakes a blocked Recv only when this handler returns, so the handler
	// cannot wait for the reader. The reader ends right after it.
	go func() {
		cause := listen(ctx, e, a, stream, first)
		_ = e.Submit(context.WithoutCancel(ctx), func(state *engine.State) { state.Disconnect(a, cause) })
	}()

	switch err := speak(ctx, e, a, stream); {
	case errors.Is(err, errHungUp):
		return nil
	case errors.Is(err, engine.ErrNoRouter):
		return notFound("router", a.Router, " in the network")
	case errors.Is(err, engine.ErrForeign):
		return status.Errorf(codes.FailedPrecondition, "router %s is foreign: connect its agent to the controller of its own AS", network.Quote(a.Router))
	default:
		return statusOf(err)
	}
}

// listen passes an agent's messages to the engine, and returns why they ended.
func listen(ctx context.Context, e *engine.Engine, a *engine.Agent, stream pb.AgentService_ConnectServer, first *pb.ConnectRequest) error {
	for req := first; ; {
		holds, err := readHolds(req)
		if err != nil {
			return err
		}
		heard := req
		if err := e.Submit(ctx, func(state *engine.State) { state.Hear(a, holds, heard) }); err != nil {
			return err
		}
		switch req, err = stream.Recv(); {
		case errors.Is(err, io.EOF):
			return errHungUp
		case status.Code(err) == codes.Canceled:
			return errors.New("the connection closed")
		case err != nil:
			return err
		case req.GetHello() != nil:
			var f faults
			f.add("hello", "it belongs in the first message only")
			return f.err()
		}
	}
}

func readHolds(message *pb.ConnectRequest) ([]engine.Hold, error) {
	var f faults
	requests := message.GetHolds()
	for i, count := range [...]int{len(requests), len(message.GetTunnels()), len(message.GetSplices()), len(message.GetRepairs())} {
		if count > maxHolds {
			f.add([...]string{"holds", "tunnels", "splices", "repairs"}[i], "a message has at most %d", maxHolds)
			return nil, f.err()
		}
	}
	holds := engine.NewHolds(len(requests))
	for i, req := range requests {
		var err error
		if holds[i], err = readHold(req); err != nil {
			f.check(fmt.Sprintf("holds[%d]", i), err)
			return nil, f.err()
		}
	}
	return holds, nil
}

func readHold(req *pb.Hold) (h engine.Hold, err error) {
	h.ID, h.Admitted = req.GetId(), req.GetAdmitted()
	if h.Share = req.GetShare(); h.Share != nil {
		if b := h.Share.GetBandwidthBps(); h.ID == 0 || b < 0 || b > int64(units.MaxBandwidth) {
			return h, fmt.Errorf("id must not be 0, and share.bandwidth_bps must be from 0 to %d", int64(units.MaxBandwidth))
		}
		return h, nil
	}
	slices.Sort(req.GetFromSites())
	h.Claim = ledger.Claim{
		Bandwidth: units.Bandwidth(req.GetBandwidthBps()),
		From:      slices.Compact(req.GetFromSites()),
		To:        req.GetToSite(),
	}
	if req.GetAdmitted() {
		h.Claim.Tunnel = req.GetTunnel()
	}
	switch c := h.Claim; {
	case h.ID == 0:
		return h, errors.New("id must not be 0")
	case c.Bandwidth < 0 || c.Bandwidth > units.MaxBandwidth:
		return h, fmt.Errorf("bandwidth_bps must be from 0 to %d", int64(units.MaxBandwidth))
	case c.Bandwidth > 0 && len(c.From) == 0 && c.To == "":
		return h, errors.New("it names no site")
	}
	for site := range h.Claim.Sites {
		if len(site) > maxName {
			return h, fmt.Errorf("site %s is too long a name", network.Quote(site))
		}
	}
	if req.GetNextHop() != "" {
		if h.NextHop, err = netip.ParseAddr(req.GetNextHop()); err != nil {
			return h, errors.New("next_hop is not an IP address")
		}
	}
	if h.Claim.Traits, err = flow.TraitsFromProto(req.GetTraits()); err != nil {
		return h, err
	}
	h.Flow, err = flow.FromProto(req.GetFlow())
	h.Name = h.Flow.Name()
	return h, err
}

// speak sends the engine's parcels to an agent, and returns why it stopped.
func speak(ctx context.Context, e *engine.Engine, a *engine.Agent, stream pb.AgentService_ConnectServer) error {
	for {
		select {
		case <-a.Outbox.Ready():
		case <-e.Stopped():
			return engine.ErrStopped
		case <-ctx.Done():
			return ctx.Err()
		}
		parcels, closed := a.Outbox.Take()
		for _, p := range parcels {
			for message := range p.Messages(a.Router) {
				if err := stream.Send(message); err != nil {
					return err
				}
			}
		}
		if closed != nil {
			return closed
		}
	}
}
