package service

import (
	"context"
	"sync"
	"time"

	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/identity"
)

const (
	// turnLength is how long a list may hold the engine at a time.
	turnLength = 200 * time.Microsecond
	// turnOverhead is what the shortest turn costs in gRPC and in waking goroutines.
	turnOverhead = 30 * time.Microsecond
	// While requests for bandwidth come, readers rest this many times as long as they have worked.
	readerRest = 9
	// Timers are too coarse for a rest below shortestRest, so it is owed until it has grown.
	shortestRest, longestRest = time.Millisecond, 100 * time.Millisecond
	// admittingFor is how long after a request for bandwidth another is expected.
	admittingFor = 2 * time.Second
)

// readTurns keeps readers from holding up admissions. One reader at a time has a short turn in the
// engine, so an admission waits for one turn at most, and callers take turns however many calls each has.
type readTurns struct {
	// admitting reports whether requests for bandwidth are coming.
	admitting func() bool

	mu sync.Mutex
	// queues are bounded by the names that the CA has signed, or by the machine's users.
	queues map[identity.Caller]chan struct{}

	// Whoever has put a value into current has the turn, and owns the rest that is owed.
	current chan struct{}
	owed    time.Duration
}

func newReadTurns(admitting func() bool) *readTurns {
	return &readTurns{admitting: admitting, queues: make(map[identity.Caller]chan struct{}), current: make(chan struct{}, 1)}
}

func (s *Service) admitting() bool {
	e := s.engine.Load()
	return e != nil && e.DecidedWithin(admittingFor)
}

func (t *readTurns) queueOf(caller identity.Caller) chan struct{} {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.queues[caller] == nil {
		t.queues[caller] = make(chan struct{}, 1)
	}
	return t.queues[caller]
}

// take waits for the caller's turn, and then does some work, which returns how long it took.
func (t *readTurns) take(ctx context.Context, work func() (time.Duration, error)) error {
	queue := t.queueOf(identity.FromContext(ctx))
	if err := occupy(ctx, queue); err != nil {
		return err
	}
	defer func() { <-queue }()
	if err := occupy(ctx, t.current); err != nil {
		return err
	}
	took, err := work()
	t.leave(took)
	return err
}

func occupy(ctx context.Context, place chan<- struct{}) error {
	select {
	case place <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// leave gives the turn to the next reader, after a rest if admissions need the processors.
func (t *readTurns) leave(took time.Duration) {
	if t.admitting() {
		t.owed += readerRest * (took + turnOverhead)
	}
	if t.owed < shortestRest {
		<-t.current
		return
	}
	rest := min(t.owed, longestRest)
	t.owed = 0
	time.AfterFunc(rest, func() { <-t.current })
}

// inEngine runs f in one turn. What f sees may not be durable yet.
func (t *readTurns) inEngine(ctx context.Context, e *engine.Engine, f func(*engine.State)) error {
	return t.take(ctx, func() (time.Duration, error) {
		done := make(chan time.Duration, 1)
		err := e.Submit(ctx, func(state *engine.State) {
			began := time.Now()
			f(state)
			done <- time.Since(began)
		})
		if err != nil {
			return 0, err
		}
		// The turn is held even if ctx ends, or callers that give up could fill the engine's queue.
		select {
		case took := <-done:
			return took, nil
		case <-e.Stopped():
			return 0, engine.ErrStopped
		}
	})
}

// offEngine runs f in one turn, but on the caller's goroutine. It is for work that grows with the network and needs no engine.
func (t *readTurns) offEngine(ctx context.Context, f func()) error {
	return t.take(ctx, func() (time.Duration, error) {
		began := time.Now()
		f()
		return time.Since(began), nil
	})
}

// inTurns calls f in one turn after another until it is done, and returns once all that it saw is durable.
func (t *readTurns) inTurns(ctx context.Context, e *engine.Engine, f func(*engine.State) (done bool)) error {
	for done := false; !done; {
		if err := t.inEngine(ctx, e, func(state *engine.State) { done = f(state) }); err != nil {
			return err
		}
	}
	return e.Do(ctx, func(*engine.State) error { return nil })
}

// read is ask for a caller who only looks, and so gives way to admissions.
func read[T any](ctx context.Context, s *Service, f func(*engine.State) (T, error)) (T, error) {
	return through(s, f, func(e *engine.Engine, work func(*engine.State) error) error {
		var failure error
		err := s.turns.inTurns(ctx, e, func(state *engine.State) bool {
			failure = work(state)
			return true
		})
		if err != nil {
			return err
		}
		return failure
	})
}
