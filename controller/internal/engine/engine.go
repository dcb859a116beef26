// Package engine runs the ledger for one term as leader. One goroutine decides
// in memory, and nobody hears of a decision until etcd holds every change that
// it rests on. Whatever is decided during one write forms the next.
//
// It knows the API's messages but not gRPC.
package engine

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/internal/store"
)

// While a write is under way, the engine takes no more requests once the next
// one is this large or has this many waiting on it. Then the queue fills, and
// callers block.
const (
	maxBatchBytes   = 448 << 10 // with a checkpoint's slice, it still fits one transaction
	maxBatchWaiters = 16384
	queueLength     = 256
)

// ErrStopped means that the term ended first. What was asked may or may not have become durable.
var ErrStopped = errors.New("the controller is not leading")

// Engine serialises all access to the State.
type Engine struct {
	term     *store.Term
	state    *State
	requests chan func(*State)
	stopped  chan struct{}
}

// Load reads the stored state that a replica lacks, and uses the replica up.
func Load(ctx context.Context, term *store.Term, replica *Replica, log *zap.Logger) (*Engine, error) {
	contents, err := term.Resume(ctx, replica.follower)
	if err != nil {
		return nil, err
	}
	books, err := replica.books(contents)
	if err != nil {
		return nil, err
	}
	state := newState(books, contents, log)
	state.space = term.Space()
	state.size = sampleStateSize(books, replica.netSize)
	state.reportSize()
	*replica = Replica{}
	log.Info("leading", zap.Int64("revision", contents.Revision),
		zap.Int("routers", len(books.Network().Routers)), zap.Int("reservations", books.Len()))
	return &Engine{
		term:     term,
		state:    state,
		requests: make(chan func(*State), queueLength),
		stopped:  make(chan struct{}),
	}, nil
}

// Stopped is closed when Run has returned.
func (e *Engine) Stopped() <-chan struct{} { return e.stopped }

// Do calls f, which only reads, with the state, and returns its result once all that f saw is durable.
// If Do fails for another reason, f may still be running or yet to run, so the caller must not look at what f writes.
func (e *Engine) Do(ctx context.Context, f func(*State) error) error {
	done := make(chan error, 1)
	if err := e.Submit(ctx, func(s *State) { s.finish(done, f(s)) }); err != nil {
		return err
	}
	return e.result(ctx, done)
}

// Change is Do for work that changes the state. It must call finish once, on the engine's goroutine, and may
// do so in a later step. If ctx ends before f begins, f never runs. After that, Change waits for the
// outcome regardless, so that the audit log gets it even if the caller has left.
func (e *Engine) Change(ctx context.Context, f func(s *State, finish func(error))) error {
	done := make(chan error, 1)
	unbegun, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	begin := context.AfterFunc(ctx, giveUp)
	defer begin()
	err := e.Submit(ctx, func(s *State) {
		if begin() {
			f(s, func(err error) { s.finish(done, err) })
		}
	})
	if err != nil {
		return err
	}
	if err = e.result(unbegun, done); unbegun.Err() != nil {
		return ctx.Err()
	}
	return err
}

func (s *State) finish(done chan<- error, err error) { s.whenDurable(func() { done <- err }) }

func (e *Engine) result(ctx context.Context, done <-chan error) error {
	select {
	case err := <-done:
		return err
	case <-e.stopped:
		return ErrStopped
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Submit queues f and does not wait for it to run.
func (e *Engine) Submit(ctx context.Context, f func(*State)) error {
	select {
	case e.requests <- f:
		return nil
	case <-e.stopped:
		return ErrStopped
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Run decides until ctx ends, the term is lost or a write fails. The state in
// memory is then worthless: the next term loads it again, and never guesses.
func (e *Engine) Run(ctx context.Context) error {
	defer close(e.stopped)
	ctx, cancel := context.WithCancel(ctx)
	var writing *round
	written := make(chan error, 1)
	defer func() {
		cancel()
		if writing != nil {
			<-written //nolint:errcheck // the next term finds out what became of it
		}
	}()

	s := e.state
	due := time.NewTimer(0)
	defer due.Stop()
	for {
		requests, alarm := e.requests, due.C
		if s.round.batch.Size() >= maxBatchBytes || len(s.round.waiters) >= maxBatchWaiters {
			requests = nil
		}
		if len(requests) > 0 && s.pace.yields() {
			alarm = nil
		}
		select {
		case f := <-requests:
			s.step(f)
		case <-alarm:
			s.step(nil)
		case err := <-written:
			done := writing
			if writing = nil; err != nil {
				return err
			}
			done.release()
		case <-e.term.Lost():
			return store.ErrDeposed
		case <-ctx.Done():
			return ctx.Err()
		}
		if next, ok := s.Ledger.NextDeadline(); ok {
			due.Reset(next.Sub(s.clock()))
		}
		if writing != nil {
			continue
		}
		r := s.closeRound()
		if r.batch.Empty() && (len(r.waiters) == 0 || !e.term.Contested()) {
			r.release()
			continue
		}
		writing = r
		go func() { written <- e.term.Write(ctx, &r.batch) }()
	}
}

// A round is the changes that go into one write, and what waits for them.
type round struct {
	batch   store.Batch
	waiters []func()
}

func (r *round) release() {
	for _, f := range r.waiters {
		f()
	}
}
