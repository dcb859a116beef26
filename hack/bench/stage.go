package main

import (
	"context"
	"errors"
	"fmt"
	"io"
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

// A stage is a real controller in this process, with agents that are only played.
type stage struct {
	pb.NetworkServiceClient
	etcd, address string
	players       []*player

	// fail ends the benchmark's context with a cause.
	fail    context.CancelCauseFunc
	running sync.WaitGroup
}

// onStage runs a function against a new controller that has a network, and an etcd in another process.
func onStage(ctx context.Context, spec *pb.Network, run func(context.Context, *stage) error) error {
	return withEtcd(ctx, func(endpoint string) error {
		return (&stage{etcd: endpoint}).perform(ctx, controller.Config{Etcd: []string{endpoint}}, spec, run)
	})
}

// onEmbeddedStage is onStage with the controller's own etcd.
func onEmbeddedStage(ctx context.Context, spec *pb.Network, run func(context.Context, *stage) error) error {
	dir, err := os.MkdirTemp("", "trunkline-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	return new(stage).perform(ctx, controller.Config{DataDir: dir}, spec, run)
}

func (s *stage) perform(ctx context.Context, cfg controller.Config, spec *pb.Network, run func(context.Context, *stage) error) error {
	defer s.running.Wait()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	defer time.AfterFunc(10*time.Minute, func() { fail(errors.New("it takes too long")) }).Stop()
	s.fail = fail
	warnings, err := zap.NewDevelopment(zap.IncreaseLevel(zap.WarnLevel), zap.AddStacktrace(zap.PanicLevel))
	if err != nil {
		return err
	}
	ready := make(chan string, 1)
	cfg.Listen, cfg.Logger, cfg.Ready = []string{"127.0.0.1:0"}, warnings, func(at []net.Addr) { ready <- at[0].String() }
	s.running.Go(func() { fail(controller.Run(ctx, cfg)) })
	if s.address, err = receive(ctx, ready); err != nil {
		return err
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
	conn, err := dial.Controller([]string{s.address})
	if err == nil {
		context.AfterFunc(ctx, func() { _ = conn.Close() })
	}
	return conn, err
}

// A player is an agent's end of the stream, on a connection of its own.
type player struct {
	router *pb.Router
	// Its router has one site, with one host.
	site, rd, host string
	// answers has how many decisions each message brought.
	answers chan int

	sending sync.Mutex
	stream  pb.AgentService_ConnectClient
}

// cast connects the agents of all routers, in the order of their sites, and returns once all have their configuration.
// If hear is set, it gets their tunnel orders.
func (s *stage) cast(ctx context.Context, routers []*pb.Router, hear func(*player, []*pb.TunnelOrder) error) error {
	for n, router := range routers {
		conn, err := s.dial(ctx)
		if err != nil {
			return err
		}
		p := &player{router: router, host: fmt.Sprintf("2001:db8:%x::10", n), site: siteName(n), rd: siteRD(n), answers: make(chan int, holdWindow)}
		if p.stream, err = pb.NewAgentServiceClient(conn).Connect(ctx); err != nil {
			return err
		}
		if err := p.send(&pb.ConnectRequest{Hello: &pb.Hello{Router: router.GetName(), Version: "bench"}, Synced: true}); err != nil {
			return err
		}
		if err := p.read(hear); err != nil {
			return err
		}
		s.players = append(s.players, p)
		s.running.Go(func() {
			for ctx.Err() == nil {
				if err := p.read(hear); err != nil {
					s.fail(fmt.Errorf("the agent of %s: %w", router.GetName(), err))
				}
			}
		})
	}
	return nil
}

func (p *player) send(req *pb.ConnectRequest) error {
	p.sending.Lock()
	defer p.sending.Unlock()
	if err := p.stream.Send(req); !errors.Is(err, io.EOF) {
		return err
	}
	return nil // the stream has ended, and read learns why
}

// read takes one message. Nothing in a benchmark may be refused.
func (p *player) read(hear func(*player, []*pb.TunnelOrder) error) error {
	resp, err := p.stream.Recv()
	if err != nil {
		return err
	}
	answered := 0
	for _, d := range resp.GetDecisions() {
		if d.GetRefusal() != nil {
			return fmt.Errorf("a flow is refused: %v", d.GetRefusal())
		}
		if d.GetId() != 0 {
			answered++
		}
	}
	if answered > 0 {
		p.answers <- answered
	}
	if hear == nil || len(resp.GetTunnels()) == 0 {
		return nil
	}
	return hear(p, resp.GetTunnels())
}

// probe admits and releases a call, one decision at a time, until a test passes. It returns the milliseconds that each took.
func (p *player) probe(ctx context.Context, to *player, done func() bool) (waits []float64, err error) {
	const unused = 60_000 * 60_000 // the number of a call that no other has
	for n := 0; n == 0 || !done(); n++ {
		asked := time.Now()
		if err := p.send(&pb.ConnectRequest{Holds: []*pb.Hold{p.hold(p, to, unused, int64(1-n%2)*callBps)}}); err != nil {
			return nil, err
		}
		if _, err := receive(ctx, p.answers); err != nil {
			return nil, err
		}
		waits = append(waits, milliseconds(time.Since(asked)))
	}
	return waits, nil
}
