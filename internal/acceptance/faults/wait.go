//go:build linux

package faults

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// sleep reports whether to go on.
func sleep(ctx context.Context, length time.Duration) bool {
	select {
	case <-time.After(length):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

// eventually repeats a check until it passes. Each attempt has a time limit, since what it asks may be silent.
func eventually(ctx context.Context, check func(context.Context) error) error {
	for began := time.Now(); ; {
		attempt, cancel := context.WithTimeout(ctx, requestTimeout)
		err := check(attempt)
		cancel()
		if err == nil {
			return nil
		}
		if time.Since(began) > patience || !sleep(ctx, 50*time.Millisecond) {
			return fmt.Errorf("after %v: %w", time.Since(began).Round(time.Second), err)
		}
	}
}

// A pulse notes the decisions of one kind.
type pulse struct {
	mu          sync.Mutex
	asked, last time.Time
	gap         time.Duration
}

func (p *pulse) beat(asked time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if asked.After(p.asked) {
		p.asked = asked
	}
	p.gap, p.last = max(p.gap, time.Since(p.last)), time.Now()
}

func (p *pulse) askedAfter(since time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.asked.After(since)
}

// longestGap returns the longest time without a decision since it was last called.
func (p *pulse) longestGap() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	gap := max(p.gap, time.Since(p.last))
	p.gap, p.last = 0, time.Now()
	return gap
}
