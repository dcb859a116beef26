package skew

import (
	"testing"
	"time"
)

func TestOnlyTheWallClockJumps(t *testing.T) {
	for _, by := range []time.Duration{Jump, -Jump} {
		offset.Store(int64(by))
		before := time.Now()
		if wall, monotonic := Since(before.Round(0)), Since(before); wall.Round(time.Hour) != by || monotonic.Round(time.Hour) != 0 {
			t.Errorf("a jump of %v moves the wall clock by %v, and the monotonic one by %v", by, wall, monotonic)
		}
	}
}
