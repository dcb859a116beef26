package controller

import (
	"context"
	"time"

	"go.uber.org/zap"
)

// eligibilityPeriod is how often a controller looks whether its own certificate is revoked, or has been replaced.
const eligibilityPeriod = 500 * time.Millisecond

// termIfEligible is term, but neither stands for election nor stays in office with a revoked certificate.
// Agents and standbys would refuse such a leader, so it would only keep a usable one out.
func (l *leadership) termIfEligible(ctx context.Context) error {
	if err := l.awaitEligible(ctx); err != nil {
		return err
	}
	ctx, resign := context.WithCancelCause(ctx)
	stopChecking := background(ctx, func(ctx context.Context) { resign(l.awaitIneligible(ctx)) })
	defer stopChecking()
	err := l.term(ctx)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// awaitEligible fails only if ctx ends.
func (l *leadership) awaitEligible(ctx context.Context) error {
	if err := l.eligible(); err != nil {
		l.log.Error("this controller stays out of elections until its --tls-cert and --tls-key files are replaced", zap.Error(err))
	}
	for l.eligible() != nil {
		select {
		case <-time.After(eligibilityPeriod):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// awaitIneligible returns why this controller must no longer lead, or the error of ctx.
func (l *leadership) awaitIneligible(ctx context.Context) error {
	for {
		select {
		case <-time.After(eligibilityPeriod):
		case <-ctx.Done():
			return ctx.Err()
		}
		if err := l.eligible(); err != nil {
			return err
		}
	}
}
