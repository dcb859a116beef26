package controller

import (
	"context"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding"
	grpcproto "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/entries"
	"github.com/trunkline-sdn/trunkline/controller/internal/guard"
)

// Decoding can take 150 times a request's size. So one above smallRequest is counted
// first, and each method decodes and serves only one above largeRequest at a time.
const smallRequest, largeRequest = 4 << 10, 256 << 10

// A large request waits this long for the one before it, or for as long as it takes if it is an edit. Few may wait, since each holds its bytes.
const largePatience, mostLarge = time.Second, 4

// A countingServer counts the entries of each unary request before it builds them.
type countingServer struct {
	*grpc.Server
	door *guard.Guard
}

func (s countingServer) RegisterService(service *grpc.ServiceDesc, impl any) {
	counted := *service
	counted.Methods = nil
	for _, method := range service.Methods {
		m := &countedMethod{
			name: "/" + service.ServiceName + "/" + method.MethodName, handler: method.Handler,
			door: s.door, largeUnderWay: make(chan struct{}, 1),
		}
		counted.Methods = append(counted.Methods, grpc.MethodDesc{MethodName: method.MethodName, Handler: m.handle})
	}
	s.Server.RegisterService(&counted, impl)
}

type countedMethod struct {
	name    string
	handler grpc.MethodHandler
	door    *guard.Guard

	largeUnderWay chan struct{}
	large         atomic.Int32 // under way or waiting
}

//nolint:revive // gRPC sets the order of the parameters
func (m *countedMethod) handle(impl any, ctx context.Context, receive func(any) error, interceptor grpc.UnaryServerInterceptor) (any, error) {
	var wire undecoded
	if err := receive(&wire); err != nil {
		return nil, err
	}
	if len(wire) > largeRequest {
		if err := m.door.Screen(ctx, m.name); err != nil {
			return nil, err
		}
		if err := m.awaitLargeTurn(ctx); err != nil {
			return nil, err
		}
		defer m.endLargeTurn()
	}
	return m.handler(impl, ctx, wire.decodeInto, interceptor)
}

func (m *countedMethod) awaitLargeTurn(ctx context.Context) error {
	var late <-chan time.Time
	if m.name != pb.NetworkService_ApplyNetwork_FullMethodName {
		late = time.After(largePatience)
	}
	err := status.Error(codes.ResourceExhausted, "the controller is serving another large request of this kind: try again shortly")
	if m.large.Add(1) <= mostLarge {
		select {
		case m.largeUnderWay <- struct{}{}:
			return nil
		case <-late:
		case <-ctx.Done():
			err = status.FromContextError(ctx.Err()).Err()
		}
	}
	m.large.Add(-1)
	return err
}

func (m *countedMethod) endLargeTurn() {
	<-m.largeUnderWay
	m.large.Add(-1)
}

// undecoded is a request as it came.
type undecoded []byte

func (wire undecoded) decodeInto(request any) error {
	message := request.(proto.Message)
	if len(wire) > smallRequest {
		if err := entries.Check(message.ProtoReflect().Descriptor(), wire); err != nil {
			return status.Error(codes.InvalidArgument, err.Error())
		}
	}
	if err := proto.Unmarshal(wire, message); err != nil {
		return status.Errorf(codes.InvalidArgument, "the request cannot be decoded: %v", err)
	}
	return nil
}

// lazyCodec is gRPC's own codec, but leaves a request undecoded for a handler that asks for it so.
type lazyCodec struct{ encoding.CodecV2 }

func newLazyCodec() lazyCodec { return lazyCodec{encoding.GetCodecV2(grpcproto.Name)} }

func (c lazyCodec) Unmarshal(data mem.BufferSlice, into any) error {
	if wire, ok := into.(*undecoded); ok {
		*wire = data.Materialize()
		return nil
	}
	return c.CodecV2.Unmarshal(data, into)
}
