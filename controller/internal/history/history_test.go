package history

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

func at(second int) time.Time { return time.Unix(1_800_000_000+int64(second), 0) }

func TestKeepsChangesForAnHour(t *testing.T) {
	var b Book
	record := func(second int, load units.Bandwidth) { b.Record(at(second), []Reading{{"east", 9, load}}) }
	expect := func(second int, want string) {
		t.Helper()
		got := ""
		for _, s := range b.Of("east", at(second)) {
			got += fmt.Sprintf("%d:%d/%d ", s.Time().Unix()-at(0).Unix(), s.Load(), s.Size())
		}
		if got != want {
			t.Errorf("at %d: got %q, want %q", second, got, want)
		}
	}
	record(0, 1)
	record(1, 1)
	record(10, 2)
	record(20, 3)
	expect(30, "0:1/9 10:2/9 20:3/9 ")
	expect(3615, "15:2/9 20:3/9 ")
	record(5, 4) // The clock is set back.
	expect(30, "0:1/9 5:4/9 ")
	record(9000, 5)
	expect(9000, "5400:4/9 9000:5/9 ")
	b.Record(at(9001), nil)
	expect(9001, "")
}

func busy(tunnels, second int) []Reading {
	readings := make([]Reading, tunnels)
	for i := range readings {
		readings[i] = Reading{fmt.Sprint("t", i), units.Gbps, units.Bandwidth(second)}
	}
	return readings
}

func TestStaysWithinItsBudget(t *testing.T) {
	var b Book
	for second := range 3000 {
		b.Record(at(second), busy(1, second))
	}
	samples := b.Of("t0", at(3000))
	if n := len(samples); n != mostKept || samples[0].Load() != 0 || samples[n-60].Load() != 2940 {
		t.Errorf("want the first sample and all of the last minute, got %v", samples)
	}
	for second := 3000; second < 3012; second++ {
		b.Record(at(second), busy(100_000, second))
	}
	total := 0
	for _, s := range b.tunnels {
		total += cap(s.samples)
	}
	if total > budget || !slices.IsSortedFunc(b.Of("t0", at(3012)), func(a, b Sample) int { return a.Time().Compare(b.Time()) }) {
		t.Errorf("there is room for %d samples, and t0 has %v", total, b.Of("t0", at(3012)))
	}
}

// BenchmarkRecord is one sweep of 100,000 tunnels that have all changed.
func BenchmarkRecord(b *testing.B) {
	var book Book
	readings := busy(100_000, 0)
	for second := 0; b.Loop(); second++ {
		for i := range readings {
			readings[i].Load++
		}
		book.Record(at(second), readings)
	}
}
