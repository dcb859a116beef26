// Package uplink keeps an agent's stream to the controller open. It carries
// messages and knows nothing of their meaning: after each reconnect, the agent
// states all that it holds again.
package uplink

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/dial"
)

const (
	// holdsPerMessage is the API's limit, for tunnels' reports, splices and repairs too.
	holdsPerMessage = 4096
	// maxQueued is how many holds may wait to be sent. With more, the stream is
	// given up, and the next one starts from the agent's state.
	maxQueued = 4_000_000
	// Fewer than fewNotices holds that only say what the agent has admitted by itself wait up to
	// noticeDelay for company. No flow waits for their answers, and the controller is woken less often.
	fewNotices, noticeDelay = 64, 20 * time.Millisecond
)

var errBacklog = errors.New("the controller does not read the agent's stream")

// Event is a message from the controller, or why there is no stream.
type Event struct {
	// Stream is set with the first Response of each stream.
	Stream   *Stream
	Response *pb.ConnectResponse
	Err      error
}

// Run connects again and again until ctx ends. It waits whenever events is full.
func Run(ctx context.Context, conn grpc.ClientConnInterface, hello *pb.Hello, events chan<- Event) {
	deliver := func(e Event) {
		select {
		case events <- e:
		case <-ctx.Done():
		}
	}
	dial.Persist(ctx, func() error {
		err := converse(ctx, pb.NewAgentServiceClient(conn), hello, deliver)
		if ctx.Err() == nil {
			deliver(Event{Err: err})
		}
		return err
	})
}

func converse(ctx context.Context, client pb.AgentServiceClient, hello *pb.Hello, deliver func(Event)) error {
	var writer sync.WaitGroup
	defer writer.Wait()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	call, err := client.Connect(ctx)
	if err != nil {
		return err
	}
	s := &Stream{ready: make(chan struct{}, 1), abort: cancel}
	s.Send(&pb.ConnectRequest{Hello: hello})
	writer.Go(func() { s.write(ctx, call) })
	for first := s; ; first = nil {
		resp, err := call.Recv()
		if cause := context.Cause(ctx); cause != nil {
			return cause
		} else if errors.Is(err, io.EOF) {
			return errors.New("the controller ended the stream")
		} else if err != nil {
			return err
		}
		deliver(Event{Stream: first, Response: resp})
	}
}

// Stream is the sending side of one connection. What is sent after it has ended is lost.
type Stream struct {
	ready chan struct{}
	abort context.CancelCauseFunc

	mu     sync.Mutex
	queue  []*pb.ConnectRequest
	queued int
}

// Send queues a message, which it may split or join with others, and never blocks.
func (s *Stream) Send(req *pb.ConnectRequest) {
	s.mu.Lock()
	defer s.mu.Unlock()
	first := s.queued == 0
	if s.queued += len(req.GetHolds()) + len(req.GetTunnels()) + len(req.GetSplices()) + 1; s.queued > maxQueued {
		s.abort(errBacklog)
		return
	}
	for _, hold := range req.GetHolds() {
		last := s.last()
		if len(last.Holds) == holdsPerMessage || last.Synced {
			last = &pb.ConnectRequest{}
			s.queue = append(s.queue, last)
		}
		last.Holds = append(last.Holds, hold)
	}
	enqueue(s, req.GetTunnels(), func(r *pb.ConnectRequest) *[]*pb.TunnelReport { return &r.Tunnels })
	enqueue(s, req.GetSplices(), func(r *pb.ConnectRequest) *[]*pb.Splice { return &r.Splices })
	enqueue(s, req.GetRepairs(), func(r *pb.ConnectRequest) *[]*pb.Repair { return &r.Repairs })
	last := s.last()
	last.Answers = append(last.Answers, req.GetAnswers()...)
	last.Hello, last.Report = cmp.Or(req.GetHello(), last.Hello), cmp.Or(req.GetReport(), last.Report)
	last.Synced = last.Synced || req.GetSynced()
	switch {
	case s.queued >= fewNotices || !onlyNotices(req):
		s.wake()
	case first:
		time.AfterFunc(noticeDelay, s.wake)
	}
}

// Abort ends the stream for a cause. Run then opens another.
func (s *Stream) Abort(cause error) { s.abort(cause) }

// enqueue adds items to one list of the last message, and starts another message whenever that list is full.
func enqueue[T any](s *Stream, items []T, listOf func(*pb.ConnectRequest) *[]T) {
	for _, item := range items {
		if len(*listOf(s.last())) == holdsPerMessage {
			s.queue = append(s.queue, &pb.ConnectRequest{})
		}
		list := listOf(s.last())
		*list = append(*list, item)
	}
}

func onlyNotices(req *pb.ConnectRequest) bool {
	asks := func(h *pb.Hold) bool { return !h.GetAdmitted() }
	return len(req.GetHolds()) > 0 && !slices.ContainsFunc(req.GetHolds(), asks) && !req.GetSynced() && len(req.GetTunnels()) == 0
}

func (s *Stream) wake() {
	select {
	case s.ready <- struct{}{}:
	default:
	}
}

func (s *Stream) last() *pb.ConnectRequest {
	if len(s.queue) == 0 {
		s.queue = append(s.queue, &pb.ConnectRequest{})
	}
	return s.queue[len(s.queue)-1]
}

func (s *Stream) write(ctx context.Context, call pb.AgentService_ConnectClient) {
	for {
		select {
		case <-s.ready:
		case <-ctx.Done():
			return
		}
		s.mu.Lock()
		queue := s.queue
		s.queue, s.queued = nil, 0
		s.mu.Unlock()
		for _, req := range queue {
			if call.Send(req) != nil {
				return // Recv learns the cause
			}
		}
	}
}
