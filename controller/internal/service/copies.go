package service

import (
	"context"
	"errors"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/units"
)

// A bench is a place for work that takes long, or needs copies of the state. It takes one call at a time.
type bench chan struct{}

// requestGrowth bounds the tunnels that a controller builds for one question, which then take under 100 MiB.
var requestGrowth = backbone.Extent{Tunnels: 20_000, Crossings: 1_000_000}

// benches keep each kind of call from waiting for another kind.
type benches struct {
	tunnels, refusals, tenants, scenarios, livePaths, filePaths bench
}

func newBenches() benches {
	return benches{
		tunnels: make(bench, 1), refusals: make(bench, 1), tenants: make(bench, 1), scenarios: make(bench, 1),
		livePaths: make(bench, 1), filePaths: make(bench, 1),
	}
}

var errOutOfTime = errors.New("the time limit has passed")

// within waits for its turn at a bench, and does some work there. The limit is for both.
func within[T any](ctx context.Context, b bench, limit time.Duration, work func(context.Context) (T, error)) (none T, _ error) {
	ctx, cancel := context.WithTimeoutCause(ctx, limit, errOutOfTime)
	defer cancel()
	late := "there is no answer within the time limit of %s"
	select {
	case b <- struct{}{}:
		defer func() { <-b }()
		result, err := work(ctx)
		if _, tooLarge := errors.AsType[*backbone.TooLargeError](err); tooLarge {
			return none, status.Errorf(codes.ResourceExhausted, "a controller does not build this for one question, since %v: "+
				"run the command with -f and without --controller", err)
		}
		if err == nil || ctx.Err() == nil {
			return result, statusOf(err)
		}
	case <-ctx.Done():
		if len(b) > 0 { // otherwise the limit was over before it began
			late = "other calls of its kind took up the time limit of %s: try again"
		}
	}
	if errors.Is(context.Cause(ctx), errOutOfTime) {
		return none, status.Errorf(codes.ResourceExhausted, late, units.FormatDuration(limit))
	}
	return none, statusOf(ctx.Err())
}

// snapshot waits until the engine will give one.
func (s *Service) snapshot(ctx context.Context) (engine.Snapshot, error) {
	for {
		got, err := read(ctx, s, func(state *engine.State) (engine.Snapshot, error) { return state.Snapshot(), nil })
		if err != nil || got.Snapshot != nil {
			return got, err
		}
		select {
		case <-time.After(got.Wait):
		case <-ctx.Done():
			return got, ctx.Err()
		}
	}
}
