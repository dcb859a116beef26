package sim

import (
	"fmt"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

// Result is what a run has measured after its warm-up.
type Result struct {
	Policy  string  `json:"policy"`
	Load    float64 `json:"load"`
	Erlangs float64 `json:"erlangs"`
	Seed    uint64  `json:"seed"`
	Seconds float64 `json:"seconds"` // of virtual time
	Blocked
	// Refusals counts the blocked calls by cause.
	Refusals map[string]uint64 `json:"refusals"`
	// Dropped calls were admitted, and then lost to a failure or to preemption.
	Dropped uint64 `json:"dropped"`
	// Waited counts the calls that were admitted once a tunnel had come up or grown.
	Waited          uint64  `json:"waited"`
	MeanWaitSeconds float64 `json:"meanWaitSeconds"`

	// Efficiency is what flows hold of tunnels over those tunnels' sizes, each averaged over time.
	// LinkEfficiency is the same for links, where standbys and outer tunnels' headroom count too.
	Efficiency     float64 `json:"efficiency"`
	LinkEfficiency float64 `json:"linkEfficiency"`
	Resizes        uint64  `json:"resizes"`
	Tunnels        float64 `json:"tunnels"` // on average
	TunnelsBuilt   uint64  `json:"tunnelsBuilt"`
	LinkFailures   uint64  `json:"linkFailures"`

	Demands  []DemandResult `json:"demands"`
	Routers  []RouterState  `json:"routers"`
	Warnings []string       `json:"warnings"`
}

// DemandResult is the blocking of one demand.
type DemandResult struct {
	From    string          `json:"from"`
	To      string          `json:"to"`
	Erlangs float64         `json:"erlangs"`
	Rate    units.Bandwidth `json:"rateBps,string"` // a string, as every rate is in protobuf JSON
	Blocked
}

// RouterState is what a router holds, on average.
type RouterState struct {
	Name string `json:"name"`
	Role string `json:"role"`
	// LSPs counts the LSPs and the funnels that it knows of.
	LSPs     float64 `json:"lsps"`
	PeakLSPs int     `json:"peakLsps"`
	// Flows counts the calls that cross it in tunnels. Without aggregation it would hold state for each.
	Flows float64 `json:"flows"`
}

// Busiest returns the most LSPs and the most flows of any one router that passes a test.
func (r *Result) Busiest(counts func(RouterState) bool) (lsps, flows float64) {
	for _, router := range r.Routers {
		if counts == nil || counts(router) {
			lsps, flows = max(lsps, router.LSPs), max(flows, router.Flows)
		}
	}
	return lsps, flows
}

func (r *run) result() *Result {
	m := &r.meter
	result := &Result{
		Policy: r.Policy.String(), Load: r.Load, Seed: r.Seed, Seconds: (r.now - r.WarmUp).Seconds(),
		Refusals: m.refusals, Dropped: m.dropped, Waited: m.waited, MeanWaitSeconds: ratio(m.waiting, float64(m.waited)),
		Efficiency: ratio(m.usedArea, m.bookedArea), LinkEfficiency: ratio(m.linksUsed, m.linksBooked),
		Resizes: m.resizes, Tunnels: float64(m.tunnels) / float64(m.taken), TunnelsBuilt: m.built, LinkFailures: m.failures,
		Warnings: r.warnings(),
	}
	var all tally
	for _, s := range r.streams {
		all.add(&s.tally)
		result.Erlangs += r.Load * s.Erlangs
		result.Demands = append(result.Demands, DemandResult{s.From, s.To, r.Load * s.Erlangs, s.Rate, s.tally.estimate()})
	}
	if result.Blocked = all.estimate(); result.Blocked.Blocked == result.Calls {
		result.Warnings = append(result.Warnings, fmt.Sprintf("policy %s blocks every call: %v", result.Policy, m.lastRefusal))
	}
	for _, router := range r.Network.Spec.GetRouters() {
		state := *m.routers[router.GetName()]
		state.LSPs, state.Flows = state.LSPs/float64(m.taken), state.Flows/float64(m.taken)
		result.Routers = append(result.Routers, state)
	}
	return result
}

// warnings say why a result may mislead.
func (r *run) warnings() []string {
	warnings := []string{}
	// The network forgets its state in a few holding times, and its failures in a few repair times.
	memory := SettlingTime(r.Demands) / 2
	if r.MTBF > 0 {
		memory = max(memory, 5*min(r.MTTR, MaxTime/5))
	}
	if r.span()/batches < memory {
		warnings = append(warnings, fmt.Sprintf("the run is too short for its batches to be independent, so the interval may be too narrow: use %.0f calls or more",
			batches*float64(memory)/r.callers.gap+1))
	}
	for _, f := range r.Failures {
		if span := r.now - r.WarmUp; f.At > span {
			warnings = append(warnings, fmt.Sprintf("the run ended after %s, before link %s was to fail", units.FormatDuration(span.Round(time.Second)), f.Link))
		}
	}
	return warnings
}

func ratio(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return part / whole
}
