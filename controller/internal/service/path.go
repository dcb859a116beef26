package service

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// pathLimit is how long a path may take, with the wait for its turn. It is less than the CLI waits by default.
const pathLimit = 20 * time.Second

// ComputePath implements PathService.
func (s *Service) ComputePath(ctx context.Context, req *pb.ComputePathRequest) (*pb.ComputePathResponse, error) {
	if req.GetNetwork() != nil {
		return within(ctx, s.benches.filePaths, pathLimit, func(ctx context.Context) (*pb.ComputePathResponse, error) {
			return pathInRequest(s.givingWay(ctx), req, requestGrowth)
		})
	}
	return within(ctx, s.benches.livePaths, pathLimit, func(ctx context.Context) (*pb.ComputePathResponse, error) {
		search, err := read(ctx, s, func(state *engine.State) (pathSearch, error) { return prepare(state.Ledger.Backbone(), req) })
		if err != nil {
			return nil, err
		}
		return search.run()
	})
}

// ComputePathOffline searches the network that the request carries, however large.
func ComputePathOffline(req *pb.ComputePathRequest) (*pb.ComputePathResponse, error) {
	return pathInRequest(context.Background(), req, backbone.Extent{})
}

func pathInRequest(ctx context.Context, req *pb.ComputePathRequest, growth backbone.Extent) (*pb.ComputePathResponse, error) {
	net, err := network.Compile(req.GetNetwork())
	if err != nil {
		return nil, badNetwork(err)
	}
	// The links alone show whether the request is valid, before any tunnel is built.
	search, err := prepare(backbone.Bare(net, time.Now()), req)
	if err != nil {
		return nil, err
	}
	if req.GetIgnoreTunnels() {
		return search.run()
	}
	tunnels, err := backbone.Build(ctx, net, time.Now(), growth)
	if err != nil {
		return nil, err
	}
	search, err = prepare(tunnels, req)
	if err != nil {
		return nil, err
	}
	return search.run()
}

// A pathSearch has its own copy of what is booked, so that it can run away from the engine.
type pathSearch struct {
	net     *network.Network
	request pce.Request
}

func prepare(tunnels *backbone.Backbone, req *pb.ComputePathRequest) (pathSearch, error) {
	net := tunnels.Network
	request, err := net.PathRequest(req.GetFrom(), req.GetTo(), req.GetBandwidth(), req.GetConstraints())
	problems, _ := errors.AsType[network.Problems](err)
	f := faults(problems)
	class, setup := req.GetClassType(), uint32(network.WeakestPriority)
	if req.SetupPriority != nil {
		setup = req.GetSetupPriority()
	}
	if class >= network.ClassTypes {
		f.add("class_type", "%d is not from 0 to %d", class, network.ClassTypes-1)
	}
	if setup > network.WeakestPriority {
		f.add("setup_priority", "%d is not from 0 to %d", setup, network.WeakestPriority)
	}
	if err := f.err(); err != nil {
		return pathSearch{}, err
	}
	request.ExcludeLinks = slices.Concat(request.ExcludeLinks, tunnels.Barred(request.From, request.To))
	request.Available = func(id pce.LinkID) units.Bandwidth {
		return net.Directions()[id].Link.TE.Room(&network.ClassBandwidths{}, uint8(class))
	}
	if !req.GetIgnoreTunnels() {
		request.Available = tunnels.Unreserved(uint8(class), uint8(setup))
	}
	return pathSearch{net, request}, nil
}

func (s pathSearch) run() (*pb.ComputePathResponse, error) {
	net := s.net
	path, err := net.Graph().Path(s.request)
	if err != nil {
		return nil, pathFailure(err)
	}
	resp := &pb.ComputePathResponse{
		Path:         path.Nodes,
		Metric:       uint32(min(path.Metric, math.MaxUint32)),
		DelayUs:      path.Delay.Microseconds(),
		AvailableBps: int64(path.Bandwidth),
	}
	for _, id := range path.Links {
		resp.Links = append(resp.Links, net.Directions()[id].Link.Name)
	}
	return resp, nil
}

func pathFailure(err error) error {
	if none, ok := errors.AsType[*pce.NoPathError](err); ok {
		detail := &pb.NoPath{Constraint: none.Constraint.String()}
		if none.Fits {
			detail.LargestBps = proto.Int64(int64(none.Largest))
		}
		return failure(codes.FailedPrecondition, err.Error(), detail)
	}
	if _, ok := errors.AsType[*pce.BudgetError](err); ok {
		return status.Error(codes.ResourceExhausted, err.Error())
	}
	return status.Error(codes.InvalidArgument, err.Error())
}
