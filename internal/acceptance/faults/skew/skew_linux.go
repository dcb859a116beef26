// Package skew is a wall clock that jumps, for one process alone. The fault
// trials build it into their binary in place of package time's. Nothing else may import it.
package skew

import (
	"fmt"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"
)

const (
	// Jump is how far each signal moves the clock.
	Jump = 2 * time.Hour
	// Forward moves the clock ahead.
	Forward = syscall.SIGUSR1
	// Back moves the clock back.
	Back = syscall.SIGUSR2
	// Notice begins the line on stderr that follows each jump.
	Notice = "the wall clock is off by"
)

var offset atomic.Int64

// Obey has the clock follow the signals for as long as the process runs.
func Obey() {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, Forward, Back)
	go func() {
		for s := range signals {
			by := Jump
			if s == Back {
				by = -Jump
			}
			fmt.Fprintln(os.Stderr, Notice, time.Duration(offset.Add(int64(by))))
		}
	}()
}

// Now is time.Now after a real jump: its wall reading has moved, and its monotonic reading has not.
func Now() time.Time {
	now := time.Now()
	// No method moves one without the other. The first word has the wall's seconds above 30 bits of nanoseconds.
	*(*int64)(unsafe.Pointer(&now)) += offset.Load() / int64(time.Second) << 30
	return now
}

// Since is time.Since by this clock.
func Since(t time.Time) time.Duration { return Now().Sub(t) }

// Until is time.Until by this clock.
func Until(t time.Time) time.Duration { return t.Sub(Now()) }
