package service

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// While requests for bandwidth come, work on a copy runs for copyWork and then rests for copyRest.
	copyWork, copyRest = 500 * time.Microsecond, time.Millisecond
	// With more processors than this, the copies and the collector leave some free anyway.
	fewProcessors = 4
)

// givingWay returns a context for work on a copy. The cores read no clock, but often ask their
// context whether to go on, so that is where they are made to rest. Without rests, one busy goroutine and
// the collector fill two processors, and Go then looks at the network only every 10 ms.
func (s *Service) givingWay(ctx context.Context) context.Context {
	if runtime.GOMAXPROCS(0) > fewProcessors {
		return ctx
	}
	return &restingContext{Context: ctx, admitting: s.admitting, began: time.Now()}
}

type restingContext struct {
	context.Context
	admitting func() bool
	began     time.Time
	// nextRest counts the nanoseconds from began.
	nextRest atomic.Int64
}

// Err may sleep before it answers.
func (c *restingContext) Err() error {
	if time.Since(c.began) >= time.Duration(c.nextRest.Load()) {
		if c.admitting() {
			time.Sleep(copyRest)
		}
		c.nextRest.Store(int64(time.Since(c.began) + copyWork))
	}
	return c.Context.Err()
}
