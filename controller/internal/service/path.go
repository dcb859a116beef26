package service

import (
	"context"
	"errors"
	"math"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
)

// ComputePath implements PathService.
func (s *Service) ComputePath(ctx context.Context, req *pb.ComputePathRequest) (*pb.ComputePathResponse, error) {
	if req.GetNetwork() != nil {
		return ComputePathOffline(req)
	}
	layout, err := ask(ctx, s, func(state *engine.State) (*ledger.Layout, error) { return state.Ledger.Layout(), nil })
	if err != nil {
		return nil, err
	}
	return computePath(layout, req)
}

// ComputePathOffline searches the network that the request carries.
func ComputePathOffline(req *pb.ComputePathRequest) (*pb.ComputePathResponse, error) {
	net, err := network.Compile(req.GetNetwork())
	if err != nil {
		return nil, badNetwork(err)
	}
	return computePath(ledger.NewLayout(net), req)
}

func computePath(layout *ledger.Layout, req *pb.ComputePathRequest) (*pb.ComputePathResponse, error) {
	net := layout.Network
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
		return nil, err
	}
	if req.GetIgnoreTunnels() {
		request = layout.Reservable(request, uint8(class))
	} else {
		request = layout.Unreserved(request, uint8(class), uint8(setup))
	}
	path, err := net.Graph().Path(request)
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
