package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// A player is an agent's end of the stream, on a connection of its own.
type player struct {
	router *pb.Router
	// Its router has one site, with one host.
	site, rd, host string
	// answers has how many decisions each message brought.
	answers chan int
	// The end of its stream fails the benchmark, unless it may lose that. Then lost tells of it.
	mayLose atomic.Bool
	lost    chan struct{}
	conn    *grpc.ClientConn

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
		p := &player{
			router: router, host: fmt.Sprintf("2001:db8:%x::10", n), site: siteName(n), rd: siteRD(n),
			answers: make(chan int, holdWindow), lost: make(chan struct{}, 1), conn: conn,
		}
		if err := s.connect(ctx, p, true, hear); err != nil {
			return err
		}
		s.players = append(s.players, p)
	}
	return nil
}

// connect opens a stream, and returns once that has brought the configuration.
func (s *stage) connect(ctx context.Context, p *player, synced bool, hear func(*player, []*pb.TunnelOrder) error) (err error) {
	if p.stream, err = pb.NewAgentServiceClient(p.conn).Connect(ctx); err != nil {
		return err
	}
	if err := p.send(&pb.ConnectRequest{Hello: &pb.Hello{Router: p.router.GetName(), Version: "bench"}, Synced: synced}); err != nil {
		return err
	}
	if err := p.read(hear); err != nil {
		return err
	}
	s.running.Go(func() {
		var err error
		for err == nil {
			err = p.read(hear)
		}
		if _, broke := status.FromError(err); broke && p.mayLose.Load() && len(p.lost) == 0 {
			p.lost <- struct{}{}
		} else {
			s.fail(fmt.Errorf("the agent of %s: %w", p.router.GetName(), err))
		}
	})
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
	if config := resp.GetConfig(); config != nil {
		if err := p.send(&pb.ConnectRequest{Report: &pb.AgentReport{Revision: config.GetRevision()}}); err != nil {
			return err
		}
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
