package uplink

import (
	"context"
	"errors"
	"net"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/dial"
)

// controller is a gRPC server that leaves each stream to the test.
type controller struct {
	pb.UnimplementedAgentServiceServer
	t       *testing.T
	streams chan pb.AgentService_ConnectServer
	hangUp  chan error
	events  chan Event
}

func (c *controller) Connect(stream pb.AgentService_ConnectServer) error {
	c.streams <- stream
	select {
	case err := <-c.hangUp:
		return err
	case <-stream.Context().Done():
		return nil
	}
}

func start(t *testing.T) *controller {
	c := &controller{t: t, streams: make(chan pb.AgentService_ConnectServer, 1), hangUp: make(chan error), events: make(chan Event)}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	c.must(err)
	server := grpc.NewServer()
	pb.RegisterAgentServiceServer(server, c)
	conn, err := dial.Controller([]string{listener.Addr().String()})
	c.must(err)
	var running sync.WaitGroup
	running.Go(func() { _ = server.Serve(listener) })
	running.Go(func() { Run(t.Context(), conn, &pb.Hello{Router: "pe1"}, c.events) })
	t.Cleanup(func() {
		server.Stop()
		running.Wait()
		c.must(conn.Close())
	})
	return c
}

func (c *controller) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func await[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(time.Minute):
		t.Fatalf("no %T came", value)
	}
	return value
}

// accept takes the agent's hello and answers it. It returns both ends of the stream.
func (c *controller) accept() (pb.AgentService_ConnectServer, *Stream) {
	c.t.Helper()
	far := await(c.t, c.streams)
	first, err := far.Recv()
	c.must(err)
	c.must(far.Send(&pb.ConnectResponse{}))
	near := await(c.t, c.events).Stream
	if first.GetHello().GetRouter() != "pe1" || near == nil {
		c.t.Fatalf("the stream opens with %v, and the agent gets %v", first, near)
	}
	return far, near
}

func holds(from, count int) []*pb.Hold {
	list := make([]*pb.Hold, count)
	for i := range list {
		list[i] = &pb.Hold{Id: uint64(from + i)}
	}
	return list
}

func TestReconnects(t *testing.T) {
	c := start(t)
	for _, cause := range []error{status.Error(codes.Unavailable, "not the leader"), nil} {
		far, _ := c.accept()
		c.must(far.Send(&pb.ConnectResponse{}))
		if e := await(t, c.events); e.Stream != nil || e.Response == nil {
			t.Errorf("a second response comes as %+v", e)
		}
		c.hangUp <- cause
		if err := await(t, c.events).Err; err == nil || cause != nil && !errors.Is(err, cause) {
			t.Errorf("after %v the agent is told %v", cause, err)
		}
	}
	c.accept()
}

// The controller releases what was not stated before "synced", so no hold may cross it either way.
func TestHoldsKeepTheirOrderAroundSynced(t *testing.T) {
	c := start(t)
	far, near := c.accept()
	const before, after = 2*holdsPerMessage + 5, 7
	near.Send(&pb.ConnectRequest{Holds: holds(0, before), Synced: true})
	near.Send(&pb.ConnectRequest{Holds: holds(before, after)})
	next, syncedAt := uint64(0), uint64(0)
	for next < before+after {
		req, err := far.Recv()
		c.must(err)
		for i, hold := range req.GetHolds() {
			if hold.GetId() != next || i == holdsPerMessage {
				t.Fatalf("hold %d of a message is number %d, want %d", i, hold.GetId(), next)
			}
			next++
		}
		if req.GetSynced() {
			syncedAt = next
		}
	}
	if syncedAt != before {
		t.Errorf("synced comes after %d holds, want %d", syncedAt, before)
	}
}

func TestSplicesAreSplitAtTheLimit(t *testing.T) {
	s := &Stream{ready: make(chan struct{}, 1)}
	s.Send(&pb.ConnectRequest{Splices: make([]*pb.Splice, holdsPerMessage+1)})
	if len(s.queue) != 2 || len(s.queue[0].GetSplices()) != holdsPerMessage || len(s.queue[1].GetSplices()) != 1 {
		t.Errorf("the splices are in %d messages, the first with %d", len(s.queue), len(s.queue[0].GetSplices()))
	}
}

func TestBacklogEndsTheStream(t *testing.T) {
	ctx, abort := context.WithCancelCause(t.Context())
	s := &Stream{ready: make(chan struct{}, 1), abort: abort} // with no writer, as when the controller does not read
	batch := holds(0, maxQueued/100-1)
	for range 100 {
		s.Send(&pb.ConnectRequest{Holds: batch})
	}
	if ctx.Err() != nil {
		t.Fatal("the stream ends within its bound")
	}
	if s.Send(&pb.ConnectRequest{}); !errors.Is(context.Cause(ctx), errBacklog) {
		t.Errorf("past its bound the stream has %v", context.Cause(ctx))
	}
}
