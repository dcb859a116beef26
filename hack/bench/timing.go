package main

import (
	"runtime"
	"time"
)

// race has two operations take turns, which spreads the machine's drift over
// both. It returns the nanoseconds that one call of each took in its median turn.
func race(turns, calls int, ours, baseline func(n int) error) (oursNs, baselineNs float64, err error) {
	var spent [2][]float64
	for range turns {
		for side, op := range []func(int) error{ours, baseline} {
			start := time.Now()
			for n := range calls {
				if err := op(n); err != nil {
					return 0, 0, err
				}
			}
			spent[side] = append(spent[side], float64(time.Since(start))/float64(calls))
		}
	}
	return median(spent[0]), median(spent[1]), nil
}

// allocations returns how often one call allocates, on average, once it is warm.
func allocations(calls int, op func(n int) error) (float64, error) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var before, after runtime.MemStats
	for range 2 {
		runtime.ReadMemStats(&before)
		for n := range calls {
			if err := op(n); err != nil {
				return 0, err
			}
		}
		runtime.ReadMemStats(&after)
	}
	return rounded(float64(after.Mallocs-before.Mallocs) / float64(calls)), nil
}
