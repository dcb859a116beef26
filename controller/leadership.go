package controller

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/controller/internal/service"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

// retryPause separates one term's end from the next attempt.
const retryPause = 500 * time.Millisecond

// leadership runs one term after another. Each starts from what etcd holds.
type leadership struct {
	store   *store.Store
	service *service.Service
	relay   *relay
	log     *zap.Logger
	// eligible fails while this controller must not lead.
	eligible func() error
	first    func() // called when the first term begins
}

// run returns when ctx ends, or the stored data cannot be read.
func (l *leadership) run(ctx context.Context) error {
	stopServing := background(ctx, l.store.ServeSnapshots)
	defer stopServing()
	for {
		err := l.termIfEligible(ctx)
		if errors.Is(err, store.ErrUnreadable) {
			return err
		}
		if ctx.Err() == nil {
			l.log.Warn("not leading; trying again", zap.Error(err))
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (l *leadership) term(ctx context.Context) error {
	l.log.Info("standing for election")
	replica := engine.NewReplica(l.store)
	term, err := l.standBy(ctx, replica)
	if err != nil {
		return err
	}
	defer term.Resign()
	// A revoked caller must not get in between the election and the next poll.
	if err := l.service.Revocations.Sync(ctx); err != nil {
		return err
	}
	if err := l.eligible(); err != nil {
		return err
	}
	e, err := engine.Load(ctx, term, replica, l.log)
	if err != nil {
		return err
	}
	stopReclaiming := background(ctx, term.Reclaim)
	defer stopReclaiming()
	ended := make(chan error)
	go func() { ended <- e.Run(ctx) }()
	l.service.SetEngine(e)
	defer l.service.SetEngine(nil)
	l.relay.term.Store(new(term.ID()))
	defer l.relay.term.Store(nil)
	if l.first != nil {
		l.first()
		l.first = nil
	}
	return <-ended
}

// background starts a duty, and returns a function that ends it and waits for it.
func background(ctx context.Context, duty func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { duty(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}
