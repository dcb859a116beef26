package sim

import (
	"context"
	"encoding/xml"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/trunkline-sdn/trunkline/internal/flow"
)

// deep has three PEs around a core in which "core" lies between two routers of its own depth.
const deep = `
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: pe3, role: pe, address: 192.0.2.3, asn: 65000}
  - {name: west, role: p, address: 192.0.2.11, depth: 1}
  - {name: core, role: p, address: 192.0.2.12, depth: 1}
  - {name: spare, role: p, address: 192.0.2.13, depth: 1}
  - {name: east, role: p, address: 192.0.2.14, depth: 1}
links:
  - {a: pe1, b: west, bandwidth: 10M}
  - {a: pe3, b: west, bandwidth: 10M}
  - {a: west, b: core, bandwidth: 4M}
  - {a: core, b: east, bandwidth: 4M}
  - {a: west, b: spare, bandwidth: 4M, metric: 5}
  - {a: spare, b: east, bandwidth: 4M, metric: 5}
  - {a: east, b: pe2, bandwidth: 10M}
`

func twoSenders(erlangs float64) []Demand {
	demands := []Demand{east(erlangs, voice), east(erlangs, voice)}
	demands[1].From = "pe3"
	return demands
}

func TestOneSeedGivesOneResult(t *testing.T) {
	for _, policy := range []string{"on-demand", "mesh+flat", "funnel", "tight", "shortest-path", "fixed+max=1M"} {
		s := scenario(t, deep, policy, 4000, twoSenders(45)...)
		s.MTBF, s.MTTR = time.Hour, time.Minute
		first := simulate(t, s)
		if diff := cmp.Diff(first, simulate(t, s)); diff != "" {
			t.Errorf("%s: %s", policy, diff)
		}
		if s.Seed++; first.LinkFailures == 0 || cmp.Equal(first.Blocked, simulate(t, s).Blocked) {
			t.Errorf("%s: no link failed, or the seed makes no difference", policy)
		}
	}
}

func TestStateInTheCore(t *testing.T) {
	for policy, want := range map[string]float64{"flat": 2, "on-demand": 1, "funnel": 1} {
		got := simulate(t, scenario(t, deep, policy, 5000, twoSenders(10)...))
		lsps, flows := got.Busiest(func(r RouterState) bool { return r.Name == "core" })
		if math.Abs(lsps-want) > 0.05 || math.Abs(flows-20) > 1.5 || got.Blocking > 0 {
			t.Errorf("%s: the core has %v LSPs for %v flows, want %v for 20; blocking is %v", policy, lsps, flows, want, got.Blocking)
		}
	}
}

func TestDetoursLowerBlocking(t *testing.T) {
	within(t, simulate(t, scenario(t, twoWays("2M", ""), "shortest-path", 20_000, east(30, voice))).Blocked, erlangB(25, 30))
	if got := simulate(t, scenario(t, twoWays("2M", ""), "on-demand", 20_000, east(30, voice))); got.Blocking > 0.005 {
		t.Errorf("with both ways, blocking is %v", got.Blocking)
	}
}

func TestCallsWaitForSignaling(t *testing.T) {
	s := scenario(t, circuits(1), "tight", 2000, east(2, voice))
	s.SignalingDelay = 100 * time.Millisecond
	if got := simulate(t, s); got.Waited != got.Calls || math.Abs(got.MeanWaitSeconds-0.108) > 0.001 {
		t.Errorf("%d calls waited %v s, want all for the delay and the round trip", got.Waited, got.MeanWaitSeconds)
	}
	s.SignalingDelay = time.Hour
	if got := simulate(t, s); got.Blocking < 0.5 {
		t.Errorf("with a head-end that takes an hour, blocking is %v", got.Blocking)
	}
}

func TestFailures(t *testing.T) {
	protected := twoWays("10M", "tunnels: [{name: east, from: pe1, to: pe2, bandwidth: 4M, protection: link}]")
	for _, text := range []string{circuits(50), protected} {
		s := scenario(t, text, asWritten, 6000, east(20, voice)) // 15 hours
		s.Failures = []Failure{{Link: "p1:pe1", At: time.Hour}}
		if got := simulate(t, s); got.Dropped+got.Blocked.Blocked > 0 || got.LinkFailures != 1 {
			t.Errorf("with another way, got %+v", got)
		}
		s.Failures = append(s.Failures, Failure{Link: "p2:pe2", At: 2 * time.Hour, For: 3 * time.Hour})
		if got := simulate(t, s); got.Dropped < 5 || got.Dropped > 40 || math.Abs(got.Blocking-0.2) > 0.03 {
			t.Errorf("cut off for a fifth of the time, %d calls are dropped and %v blocked", got.Dropped, got.Blocking)
		}
	}
}

func TestClassesFollowTheMappingRules(t *testing.T) {
	marked := east(10, voice)
	marked.Traits = flow.Traits{DSCP: 46, HasDSCP: true}
	text := twoWays("10M", "te: {class_bandwidths: [100%, 400k]}\nmapping: {rules: [{dscps: [46], class_type: 1}]}")
	got := simulate(t, scenario(t, text, "on-demand+tight", 20_000, east(10, voice), marked))
	if within(t, got.Demands[1].Blocked, erlangB(10, 10)); got.Demands[0].Blocking > 0 {
		t.Errorf("unmarked calls are blocked: %+v", got.Demands[0])
	}
}

func TestBadScenarios(t *testing.T) {
	for want, spoil := range map[string]func(*Scenario){
		`f:3: no site or PE "pe22" (did you mean "pe2"?)`: func(s *Scenario) { s.Demands[0].To, s.Demands[0].Source = "pe22", "f:3" },
		"p1 is not a PE":                 func(s *Scenario) { s.Demands[0].To = "p1" },
		"both ends are pe1":              func(s *Scenario) { s.Demands[0].To = "pe1" },
		"no tunnel runs from pe2 to pe1": func(s *Scenario) { s.Demands[0].From, s.Demands[0].To = "pe2", "pe1" },
		"erlangs must be above zero":     func(s *Scenario) { s.Demands[0].Erlangs = math.NaN() },
		"the limit is 5000000":           func(s *Scenario) { s.Load = 1e9 },
		"more than 50 years":             func(s *Scenario) { s.Load = 1e-9 },
		"links would fail":               func(s *Scenario) { s.MTBF = 1 },
		`(did you mean "p1:pe1"?)`:       func(s *Scenario) { s.Failures = []Failure{{Link: "p1:pe11"}} },
		"policy headroom=lots: ":         func(s *Scenario) { s.Policy, _ = ParsePolicy("headroom=lots") },
	} {
		s := scenario(t, circuits(25), asWritten, 100, east(20, voice))
		spoil(&s)
		if err := s.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestProgressRisesUntilARunIsStopped(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var seen []float64
	_, err := Run(ctx, scenario(t, circuits(25), asWritten, 20_000, east(20, voice)), func(done float64) {
		if seen = append(seen, done); done > 0.5 {
			stop()
		}
	})
	if !errors.Is(err, context.Canceled) || !slices.IsSorted(seen) || seen[len(seen)-1] > 0.6 {
		t.Errorf("got %v after %v", err, seen)
	}
}

func TestChartsOfOddResultsAreWellFormed(t *testing.T) {
	for _, results := range [][]*Result{
		{{Policy: "<a&b>", Erlangs: 1, Blocked: Blocked{Calls: 1}}},
		{{Erlangs: 1e-3, Resizes: 1, Blocked: Blocked{Calls: 1, Blocking: 1}}, {Erlangs: 5e6, Resizes: 1e9, Blocked: Blocked{Calls: 1, BlockingHigh: 1}}},
	} {
		for _, chart := range []Chart{BlockingChart(results), EfficiencyChart(results), StateChart(results)} {
			svg := chart.SVG()
			if err := xml.Unmarshal(svg, new(struct{})); err != nil || strings.Contains(string(svg), "NaN") || strings.Contains(string(svg), "Inf") || strings.Contains(string(svg), "%!") {
				t.Errorf("%v in %s", err, svg)
			}
		}
	}
}

func FuzzPolicy(f *testing.F) {
	for _, seed := range []string{"tight", "tight+fixed", "mesh+funnel+min=1M", "fixed+max=2M+shortest-path", "shortest-path+tight", "="} {
		f.Add(seed)
	}
	s := scenario(f, circuits(25), asWritten, 50, east(2, voice))
	f.Fuzz(func(t *testing.T, text string) {
		var err error
		if s.Policy, err = ParsePolicy(text); err == nil && s.Check() == nil {
			if got := simulate(t, s); got.Calls != s.Calls {
				t.Errorf("%d calls were answered", got.Calls)
			}
		}
	})
}
