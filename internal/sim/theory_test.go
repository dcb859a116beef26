package sim

import (
	"math"
	"testing"

	"github.com/trunkline-sdn/trunkline/units"
)

func erlangB(circuits int, erlangs float64) float64 {
	b := 1.0
	for n := 1; n <= circuits; n++ {
		b = erlangs * b / (float64(n) + erlangs*b)
	}
	return b
}

// kaufmanRoberts returns the blocking of each class of calls, which take some circuits each.
func kaufmanRoberts(circuits int, erlangs []float64, takes []int) []float64 {
	q, sum := make([]float64, circuits+1), 1.0
	q[0] = 1
	for n := 1; n <= circuits; n++ {
		for k, b := range takes {
			if b <= n {
				q[n] += erlangs[k] * float64(b) * q[n-b] / float64(n)
			}
		}
		sum += q[n]
	}
	blocking := make([]float64, len(takes))
	for k, b := range takes {
		for _, weight := range q[circuits-b+1:] {
			blocking[k] += weight / sum
		}
	}
	return blocking
}

// within also wants the interval narrow, or it would hold anything.
func within(t *testing.T, got Blocked, want float64) {
	t.Helper()
	t.Logf("blocking %.4f in [%.4f, %.4f], and in theory %.4f", got.Blocking, got.BlockingLow, got.BlockingHigh, want)
	if want < got.BlockingLow || want > got.BlockingHigh || got.BlockingHigh-got.BlockingLow > want/4 {
		t.Error("the interval misses that, or is too wide")
	}
}

func TestBlockingIsErlangB(t *testing.T) {
	for _, c := range []struct {
		circuits       int
		erlangs, table float64
	}{{25, 20, 0.0502}, {100, 90, 0.0270}} {
		want := erlangB(c.circuits, c.erlangs)
		if math.Abs(want-c.table) > 0.00005 {
			t.Fatalf("the formula gives %v, and the tables %v", want, c.table)
		}
		got := simulate(t, scenario(t, circuits(units.Bandwidth(c.circuits)), asWritten, 300_000, east(c.erlangs, voice)))
		within(t, got.Blocked, want)
		if carried := c.erlangs * (1 - want) / float64(c.circuits); math.Abs(got.Efficiency-carried) > 0.005 || math.Abs(got.LinkEfficiency-carried) > 0.03 {
			t.Errorf("efficiency is %v, and %v on links, want %v", got.Efficiency, got.LinkEfficiency, carried)
		}
		if got.Resizes != 0 || got.Refusals["backbone"] != got.Blocked.Blocked || len(got.Warnings) > 0 {
			t.Errorf("a fixed tunnel gives %+v", got)
		}
	}
}

func TestMixedRatesAreKaufmanRoberts(t *testing.T) {
	demands := []Demand{east(20, voice), east(4, 4*voice), east(1, 10*voice)}
	demands[2].Holding /= 3 // only the erlangs matter
	got := simulate(t, scenario(t, circuits(60), asWritten, 300_000, demands...))
	for k, want := range kaufmanRoberts(60, []float64{20, 4, 1}, []int{1, 4, 10}) {
		within(t, got.Demands[k].Blocked, want)
	}
}

// An interval that took calls as independent would hold the truth in only about two runs of three.
func TestTheIntervalHoldsTheTruthAsOftenAsItClaims(t *testing.T) {
	s, truth, hits := scenario(t, circuits(25), asWritten, 4000, east(20, voice)), erlangB(25, 20), 0
	for s.Seed = range 100 {
		if got := simulate(t, s); got.BlockingLow <= truth && truth <= got.BlockingHigh {
			hits++
		}
	}
	if t.Logf("%d of 100", hits); hits < 89 || hits == 100 {
		t.Error("want about 95")
	}
}

func TestNoBlockedCallStillLeavesDoubt(t *testing.T) {
	got := simulate(t, scenario(t, circuits(100), asWritten, 1000, east(1, voice)))
	if got.Blocking != 0 || got.BlockingLow > 1e-12 || got.BlockingHigh < 0.003 || got.BlockingHigh > 0.004 {
		t.Errorf("got %+v, want an interval from 0 to about 4 in 1000", got.Blocked)
	}
}

func TestTheDefaultPolicyRarelyResizesAndWastesLittle(t *testing.T) {
	// Tight sizing resizes so steadily that a short run gives its rate.
	tight := simulate(t, scenario(t, circuits(1), "tight", 30_000, east(1000, voice)))
	s := scenario(t, circuits(1), "overreserved", 400_000, east(1000, voice))
	for s.Seed = 1; s.Seed <= 3; s.Seed++ {
		got := simulate(t, s)
		fewer := float64(tight.Resizes) / float64(tight.Calls) / (float64(got.Resizes) / float64(got.Calls))
		t.Logf("seed %d: %.0f times fewer resizes at %.4f efficiency", s.Seed, fewer, got.Efficiency)
		if got.Resizes == 0 || fewer < 1000 || got.Efficiency < 0.93 || got.Blocking > 0 {
			t.Errorf("want 1000 times at 0.93, and no blocking; it is %v", got.Blocking)
		}
	}
}

// BenchmarkCall times one call from request to hang-up. The fixed tunnel is the baseline.
func BenchmarkCall(b *testing.B) {
	for _, policy := range []string{"fixed", "overreserved", "tight"} {
		b.Run(policy, func(b *testing.B) {
			s := scenario(b, circuits(1050), policy, uint64(b.N), east(1000, voice))
			s.WarmUp = 0
			b.ReportAllocs()
			simulate(b, s)
		})
	}
}
