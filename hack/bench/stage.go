package main

import (
	"context"
	"errors"
	"net"
	"os"
	"sync"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/dial"
)

// A stage is a real controller, with agents that are only played.
type stage struct {
	pb.NetworkServiceClient
	etcd      string
	addresses []string
	players   []*player

	// fail ends the benchmark's context with a cause.
	fail    context.CancelCauseFunc
	running sync.WaitGroup
}

// onStage runs a function against a new controller that has a network, and an etcd in another process.
func onStage(ctx context.Context, spec *pb.Network, run func(context.Context, *stage) error) error {
	return withEtcd(ctx, func(endpoint string) error {
		return (&stage{etcd: endpoint}).perform(ctx, &controller.Config{Etcd: []string{endpoint}}, spec, run)
	})
}

// onEmbeddedStage is onStage with the controller's own etcd.
func onEmbeddedStage(ctx context.Context, spec *pb.Network, run func(context.Context, *stage) error) error {
	dir, err := os.MkdirTemp("", "trunkline-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	return new(stage).perform(ctx, &controller.Config{DataDir: dir}, spec, run)
}

// perform runs a controller in this process, unless cfg is nil.
func (s *stage) perform(ctx context.Context, cfg *controller.Config, spec *pb.Network, run func(context.Context, *stage) error) error {
	defer s.running.Wait()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	defer time.AfterFunc(10*time.Minute, func() { fail(errors.New("it takes too long")) }).Stop()
	s.fail = fail
	if cfg != nil {
		if err := s.runController(ctx, *cfg); err != nil {
			return err
		}
	}
	conn, err := s.dial(ctx)
	if err != nil {
		return err
	}
	s.NetworkServiceClient = pb.NewNetworkServiceClient(conn)
	if _, err = s.ApplyNetwork(ctx, &pb.ApplyNetworkRequest{Network: spec}); err == nil {
		err = run(ctx, s)
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func (s *stage) runController(ctx context.Context, cfg controller.Config) error {
	warnings, err := zap.NewDevelopment(zap.IncreaseLevel(zap.WarnLevel), zap.AddStacktrace(zap.PanicLevel))
	if err != nil {
		return err
	}
	ready := make(chan string, 1)
	cfg.Listen, cfg.Logger, cfg.Ready = []string{"127.0.0.1:0"}, warnings, func(at []net.Addr) { ready <- at[0].String() }
	s.running.Go(func() { s.fail(controller.Run(ctx, cfg)) })
	address, err := receive(ctx, ready)
	s.addresses = []string{address}
	return err
}

func receive[T any](ctx context.Context, from <-chan T) (value T, err error) {
	select {
	case value = <-from:
		return value, nil
	case <-ctx.Done():
		return value, context.Cause(ctx)
	}
}

// dial returns a connection that ends with ctx.
func (s *stage) dial(ctx context.Context) (*grpc.ClientConn, error) {
	conn, err := dial.Controller(s.addresses)
	if err == nil {
		context.AfterFunc(ctx, func() { _ = conn.Close() })
	}
	return conn, err
}
