// Package sim offers random calls to the controller's own ledger and backbone on
// a virtual clock, and measures what comes of them. It stands in for the callers,
// the head-ends and the links, and decides nothing about bandwidth itself.
//
// It does no I/O and reads no clock, so one seed gives one result.
package sim

import (
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// The limits of one run.
const (
	MaxCalls = 1_000_000_000
	// MaxErlangs bounds the calls that are up at once, and so the memory.
	MaxErlangs = 5_000_000
	// MaxTime bounds a run's virtual time, and every time in a Scenario, well within a time.Duration.
	MaxTime = 50 * 365 * 24 * time.Hour
)

// A Demand is a Poisson stream of one-way calls whose lengths are exponential.
type Demand struct {
	// From and To name two sites, or two PEs. A PE stands for a site on it whose access link is never full.
	From, To string
	Erlangs  float64
	Rate     units.Bandwidth
	Holding  time.Duration // the mean length of a call
	// Traits pick the class type, by the network's mapping rules, and the priority.
	Traits flow.Traits
	// Source says where it was written, as in "calls.csv:7", or is empty.
	Source string
}

// A Failure takes a link down.
type Failure struct {
	Link string
	// At counts from the end of the warm-up. A zero For lasts to the end.
	At, For time.Duration
}

// A Scenario is all that one run depends on.
type Scenario struct {
	Network *network.Network
	Policy  Policy
	Demands []Demand
	// Load multiplies every demand's erlangs.
	Load float64
	// Calls is how many are measured. They follow the WarmUp, which starts from an empty network.
	Calls  uint64
	WarmUp time.Duration
	Seed   uint64
	// SignalingDelay is what an LSP takes to come up, besides the round trip over its links.
	SignalingDelay time.Duration

	Failures []Failure
	// Unless MTBF is zero, each link also fails at random, with these mean times up and down.
	MTBF, MTTR time.Duration
}

// SettlingTime is a warm-up after which an empty start has left 0.005% of its mark on the load.
func SettlingTime(demands []Demand) (longest time.Duration) {
	for _, d := range demands {
		longest = max(longest, 10*min(d.Holding, MaxTime/10))
	}
	return longest
}

func (d Demand) fault(format string, args ...any) error {
	message := fmt.Sprintf(format, args...)
	if d.Source != "" {
		message = d.Source + ": " + message
	}
	return errors.New(message)
}

// checkSize refuses a run that could not end, or would overflow the clock.
func (s *Scenario) checkSize() error {
	var erlangs, perSecond float64
	var faults []error
	for _, d := range s.Demands {
		switch {
		case !(d.Erlangs > 0):
			faults = append(faults, d.fault("the erlangs must be above zero"))
		case d.Rate <= 0:
			faults = append(faults, d.fault("a call's rate must be above zero"))
		case d.Holding < time.Millisecond || d.Holding > MaxTime/100:
			faults = append(faults, d.fault("the holding time must be from 1ms to %s", units.FormatDuration(MaxTime/100)))
		}
		erlangs, perSecond = erlangs+s.Load*d.Erlangs, perSecond+s.Load*d.Erlangs/d.Holding.Seconds()
	}
	seconds := s.WarmUp.Seconds() + float64(s.Calls)/perSecond
	switch {
	case len(faults) > 0:
		return joinFaults(faults)
	case len(s.Demands) == 0 || !(s.Load > 0):
		return errors.New("there is no load to offer")
	case s.Calls < 1 || s.Calls > MaxCalls:
		return fmt.Errorf("a run has from 1 to %d calls", MaxCalls)
	case erlangs > MaxErlangs:
		return fmt.Errorf("the load is %.0f erlangs, and the limit is %d: offer less, or use calls of a higher rate", erlangs, MaxErlangs)
	case s.WarmUp.Seconds()*perSecond > MaxCalls:
		return fmt.Errorf("the warm-up would take more than %d calls: shorten it", MaxCalls)
	case seconds > MaxTime.Seconds() || max(s.SignalingDelay, s.MTBF, s.MTTR) > MaxTime:
		return errors.New("the run would span more than 50 years: use fewer calls, more erlangs or shorter times")
	case s.MTBF > 0 && seconds/(s.MTBF+s.MTTR).Seconds()*float64(len(s.Network.Links)) > MaxCalls:
		return fmt.Errorf("links would fail more than %d times: raise the time between failures", MaxCalls)
	}
	return nil
}

func (s *Scenario) checkFailures() error {
	for _, f := range s.Failures {
		if s.Network.Links[f.Link] == nil {
			return fmt.Errorf("no link %s to fail%s", network.Quote(f.Link), network.Suggest(f.Link, maps.Keys(s.Network.Links)))
		}
		if max(f.At, f.For) > MaxTime {
			return fmt.Errorf("the failure of link %s lies more than 50 years ahead", f.Link)
		}
	}
	return nil
}

// Check says what is wrong with a scenario, without running it.
func (s Scenario) Check() error {
	_, _, err := s.prepare()
	return err
}

// prepare returns the network as the policy has it, and the demands as its ledger takes them.
func (s *Scenario) prepare() (*network.Network, []stream, error) {
	if err := errors.Join(s.checkSize(), s.checkFailures()); err != nil {
		return nil, nil, err
	}
	net, streams, err := attach(s.Network, s.Demands)
	if err != nil {
		return nil, nil, err
	}
	if net, err = s.Policy.apply(net, streams); err != nil {
		return nil, nil, fmt.Errorf("policy %s: %s", s.Policy, err.Error())
	}
	var faults []error
	for i := range streams {
		if _, why := streams[i].tunnels(net); why != "" {
			faults = append(faults, streams[i].fault("%s: add a tunnel, or use the policy on-demand", why))
		}
	}
	return net, streams, joinFaults(faults)
}

// joinFaults spells out the first few.
func joinFaults(faults []error) error {
	const most = 20
	if len(faults) > most {
		faults = append(faults[:most:most], fmt.Errorf("and %d more faults", len(faults)-most))
	}
	return errors.Join(faults...)
}
