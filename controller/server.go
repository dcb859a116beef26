package controller

import (
	"time"

	"github.com/grpc-ecosystem/go-grpc-middleware/v2/interceptors/recovery"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"

	"github.com/trunkline-sdn/trunkline/controller/internal/guard"
	"github.com/trunkline-sdn/trunkline/controller/internal/metrics"
	"github.com/trunkline-sdn/trunkline/internal/dial"
)

// What one connection may take, whoever is behind it. A standby's carries many
// callers, and perhaps the agents of all routers. The guard bounds each caller.
const (
	maxHeaderBytes        = 64 << 10
	maxCallsPerConnection = 250_000
	handshakeTimeout      = 10 * time.Second
)

// stopGrace is how long calls may take to finish when the controller stops.
const stopGrace = 2 * time.Second

// interceptors are what every call passes, whether it came by gRPC or by HTTP.
type interceptors struct {
	door   *guard.Guard
	unary  []grpc.UnaryServerInterceptor
	stream []grpc.StreamServerInterceptor
}

func newInterceptors(onward *relay, door *guard.Guard, meters *metrics.Metrics, log *zap.Logger) interceptors {
	// Only handlers are guarded. A panic in the engine ends the process, and the
	// next one starts from what is durable.
	survive := recovery.WithRecoveryHandler(func(cause any) error {
		log.Error("a call panicked", zap.Any("cause", cause), zap.Stack("stack"))
		return status.Error(codes.Internal, "internal error: see the controller's log")
	})
	return interceptors{
		door:   door,
		unary:  []grpc.UnaryServerInterceptor{meters.Unary, fitUnaryErrors, recovery.UnaryServerInterceptor(survive), door.Unary, onward.unary},
		stream: []grpc.StreamServerInterceptor{fitStreamErrors, recovery.StreamServerInterceptor(survive), door.Stream, onward.stream},
	}
}

func newServer(secured grpc.ServerOption, chain interceptors) countingServer {
	return countingServer{door: chain.door, Server: grpc.NewServer(
		secured,
		grpc.ForceServerCodecV2(newLazyCodec()),
		grpc.MaxRecvMsgSize(dial.MaxMessage),
		grpc.MaxHeaderListSize(maxHeaderBytes),
		grpc.MaxConcurrentStreams(maxCallsPerConnection),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: dial.KeepAlive, Timeout: dial.KeepAlive}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: dial.KeepAlive / 2, PermitWithoutStream: true}),
		grpc.ChainUnaryInterceptor(chain.unary...),
		grpc.ChainStreamInterceptor(chain.stream...),
	)}
}

func stop(server countingServer) {
	timer := time.AfterFunc(stopGrace, server.Stop)
	defer timer.Stop()
	server.GracefulStop()
}
