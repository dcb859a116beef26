package agents

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/isolation"
)

// handoverPeriod is how often Isolate looks whether an agent has taken over.
const handoverPeriod = 100 * time.Millisecond

// startGuard isolates the interfaces that the agent remembers, and keeps its guard running until stop is called.
func startGuard(ctx context.Context, cfg Config) (g guard, stop func(), err error) {
	if cfg.Loopback != nil {
		return noGuard{}, func() {}, nil
	}
	opened, err := isolation.Open(cfg.StateDir, cfg.Router, cfg.Logger.With(zap.String("router", cfg.Router)))
	if err != nil {
		return nil, nil, fmt.Errorf("isolate the sites' interfaces: %w", err)
	}
	release := isolation.TakeOver(cfg.StateDir)
	// The guard outlives the agent's loop, so that it has the last configuration to remember.
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	running.Go(func() { opened.Run(ctx) })
	stop = func() {
		cancel()
		running.Wait()
		release()
	}
	return opened, stop, nil
}

// Isolate does what an agent does first, for the time before the agent starts: it keeps the packets of
// the interfaces that the agent remembers out of the kernel's IP stack. It needs no controller, and writes
// no file. It returns an error if the agent's file is damaged, or an interface is not isolated at the end.
func Isolate(ctx context.Context, cfg IsolateConfig) error {
	if cfg.Router == "" || cfg.StateDir == "" {
		return errors.New("isolation needs the name of the router, and the agent's state directory")
	}
	log := cmp.Or(cfg.Logger, zap.NewNop()).With(zap.String("router", cfg.Router))
	remembered, err := isolation.Remembered(cfg.StateDir, cfg.Router)
	if err != nil {
		return fmt.Errorf("no interface is isolated: %w; the agent writes the file anew once it reaches its controller", err)
	}
	log.Info("read the agent's state", zap.String("directory", cfg.StateDir), zap.Int("interfaces", remembered))
	g, err := isolation.Open(cfg.StateDir, cfg.Router, log)
	if err != nil {
		return err
	}
	if cfg.Ready != nil {
		cfg.Ready()
	}
	ctx, cancel := context.WithCancel(ctx)
	var waiting sync.WaitGroup
	waiting.Go(func() {
		defer cancel()
		if cfg.Wait && remembered > 0 {
			awaitAgent(ctx, cfg.StateDir)
		}
	})
	g.Run(ctx)
	waiting.Wait()
	problems := g.Problems()
	if len(problems) > 0 {
		return errors.New(strings.Join(problems, "\n"))
	}
	return nil
}

func awaitAgent(ctx context.Context, stateDir string) {
	for !isolation.TakenOver(stateDir) {
		select {
		case <-ctx.Done():
			return
		case <-time.After(handoverPeriod):
		}
	}
}
