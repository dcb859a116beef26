package controller

import (
	"context"
	"fmt"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding"
	grpcproto "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/controller/internal/entries"
)

// Decoding can take 150 times a request's size. So one above smallRequest is counted
// first, and each method decodes and serves only one above largeRequest at a time.
const smallRequest, largeRequest = 4 << 10, 256 << 10

// A countingServer counts the entries of each unary request before it builds them.
type countingServer struct{ *grpc.Server }

func (s countingServer) RegisterService(service *grpc.ServiceDesc, impl any) {
	counted := *service
	counted.Methods = nil
	for _, method := range service.Methods {
		counted.Methods = append(counted.Methods, grpc.MethodDesc{MethodName: method.MethodName, Handler: counting(method.Handler)})
	}
	s.Server.RegisterService(&counted, impl)
}

func counting(handler grpc.MethodHandler) grpc.MethodHandler {
	largeUnderWay := make(chan struct{}, 1)
	return func(impl any, ctx context.Context, receive func(any) error, interceptor grpc.UnaryServerInterceptor) (any, error) {
		var wire undecoded
		if err := receive(&wire); err != nil {
			return nil, err
		}
		if len(wire) > largeRequest {
			select {
			case largeUnderWay <- struct{}{}:
				defer func() { <-largeUnderWay }()
			case <-ctx.Done():
				return nil, status.FromContextError(ctx.Err()).Err()
			}
		}
		return handler(impl, ctx, wire.decodeInto, interceptor)
	}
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
		return status.Error(codes.InvalidArgument, fmt.Sprintf("the request cannot be decoded: %v", err))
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
