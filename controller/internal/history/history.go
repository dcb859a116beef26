// Package history keeps each tunnel's size and use over the last hour, in bounded
// memory. It is given readings, and knows nothing of the ledger or the clock.
package history

import (
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

const (
	span = time.Hour
	// All tunnels share a budget of samples, which is 12 MB. Each gets an equal part, within bounds.
	budget               = 1_000_000
	fewestKept, mostKept = 4, 600
)

// A Reading is what a tunnel may carry, and what it does.
type Reading struct {
	Name       string
	Size, Load units.Bandwidth
}

// A Sample is a reading of the past. It stands until the next.
type Sample struct {
	second     uint32
	size, load float32
}

// Time returns when it was taken, in whole seconds.
func (s Sample) Time() time.Time { return time.Unix(int64(s.second), 0) }

// Size returns what the tunnel could carry, to seven digits.
func (s Sample) Size() units.Bandwidth { return units.Bandwidth(s.size) }

// Load returns what it did carry, to seven digits.
func (s Sample) Load() units.Bandwidth { return units.Bandwidth(s.load) }

type series struct {
	samples []Sample
	sweep   uint32 // the last one that saw the tunnel
}

// A Book holds the histories. Its zero value is empty, and it is safe for concurrent use.
type Book struct {
	mu      sync.Mutex
	tunnels map[string]*series
	sweep   uint32
}

// Record takes a reading of every tunnel there is, and forgets all others.
func (b *Book) Record(now time.Time, readings []Reading) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.sweep++; b.tunnels == nil {
		b.tunnels = make(map[string]*series)
	}
	keep := min(max(budget/max(len(readings), 1), fewestKept), mostKept)
	for _, r := range readings {
		s := b.tunnels[r.Name]
		if s == nil {
			s = new(series)
			b.tunnels[r.Name] = s
		}
		s.sweep = b.sweep
		s.add(Sample{uint32(now.Unix()), float32(r.Size), float32(r.Load)}, keep)
	}
	if len(b.tunnels) > len(readings) {
		maps.DeleteFunc(b.tunnels, func(_ string, s *series) bool { return s.sweep != b.sweep })
	}
}

// Of returns a tunnel's samples of the last hour, oldest first.
func (b *Book) Of(name string, now time.Time) []Sample {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.tunnels[name]
	if s == nil {
		return nil
	}
	start := uint32(now.Add(-span).Unix())
	samples := slices.Clone(s.samples[s.outdated(start):])
	samples[0].second = max(samples[0].second, start)
	return slices.DeleteFunc(samples, func(sample Sample) bool { return sample.Time().After(now) })
}

// outdated counts the samples that another had replaced by a time.
func (s *series) outdated(second uint32) (n int) {
	for n+1 < len(s.samples) && s.samples[n+1].second <= second {
		n++
	}
	return n
}

// add keeps only changes, and at most keep samples.
func (s *series) add(next Sample, keep int) {
	n := len(s.samples)
	for n > 0 && s.samples[n-1].second > next.second { // The clock was set back.
		n--
	}
	if n > 0 && s.samples[n-1].second == next.second {
		n--
	}
	s.samples = slices.Delete(s.samples[:n], 0, min(n, s.outdated(next.second-uint32(span.Seconds()))))
	n = len(s.samples)
	changed := n == 0 || s.samples[n-1].size != next.size || s.samples[n-1].load != next.load
	for len(s.samples) > keep || changed && len(s.samples) == keep {
		s.thin(next.second)
	}
	// The capacity is set by hand, since append would round it up past the budget.
	if n = len(s.samples); changed && n == cap(s.samples) || cap(s.samples) > keep {
		s.samples = append(make([]Sample, 0, min(2*n+1, keep)), s.samples...)
	}
	if changed {
		s.samples = append(s.samples, next)
	}
}

// thin removes the sample that leaves the smallest gap for its age, so the recent past stays the sharpest.
func (s *series) thin(now uint32) {
	victim, least := 0, math.Inf(1)
	for i := 1; i+1 < len(s.samples); i++ {
		if gap := float64(s.samples[i+1].second-s.samples[i-1].second) / float64(now-s.samples[i].second); gap < least {
			victim, least = i, gap
		}
	}
	s.samples = slices.Delete(s.samples, victim, victim+1)
}
