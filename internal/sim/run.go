package sim

import (
	"context"
	"fmt"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
)

// stepsBetweenLooks is how many events pass before the context and the progress are looked at.
const stepsBetweenLooks = 1 << 10

// A run is one scenario under way.
type run struct {
	Scenario
	clock
	ledger  *ledger.Ledger
	streams []stream

	callers callers
	tunnels map[*backbone.Tunnel]*headEnd
	// outages counts, by link, the failures that keep it down.
	outages map[string]int
	meter   meter
}

// Run simulates a scenario. It tells progress, unless that is nil, what share of the work is done.
func Run(ctx context.Context, s Scenario, progress func(done float64)) (*Result, error) {
	net, streams, err := s.prepare()
	if err != nil {
		return nil, err
	}
	s.Network = net
	r := &run{
		Scenario: s, streams: streams, ledger: ledger.New(backbone.New(net, epoch)),
		tunnels: make(map[*backbone.Tunnel]*headEnd), outages: make(map[string]int),
	}
	for _, router := range net.Spec.GetRouters() {
		r.ledger.Backbone().SetAgent(router.GetName(), true)
	}
	r.after(s.WarmUp, r.startMeasuring)
	r.startCalls()
	r.planFailures()
	r.follow()
	for steps := 0; r.callers.answered < s.Calls; steps++ {
		if steps%stepsBetweenLooks == 0 {
			if ctx.Err() != nil {
				return nil, context.Cause(ctx)
			}
			if progress != nil {
				progress(r.done())
			}
		}
		r.turn()
	}
	r.ledger.Advance(r.time())
	if err := r.ledger.Check(); err != nil {
		return nil, fmt.Errorf("the books are wrong at the end of the run, which is a bug in Trunkline: %w", err)
	}
	return r.result(), nil
}

// turn lets the ledger do what is due or, if nothing is, has the next event happen.
func (r *run) turn() {
	due, ok := r.ledger.NextDeadline()
	switch {
	case ok && !due.After(r.time()):
		r.ledger.Advance(r.time())
	case ok && (len(r.events) == 0 || due.Sub(epoch) <= r.events[0].at):
		r.now = due.Sub(epoch)
		r.ledger.Advance(r.time())
	default:
		r.step()
	}
	r.follow()
}

// follow takes the ledger's changes, as the controller does for its journal and its agents.
func (r *run) follow() {
	r.meter.integrate(r.now)
	for _, c := range r.ledger.Drain() {
		r.followCall(c)
	}
	changes := r.ledger.Backbone().Drain()
	for _, t := range changes.Tunnels {
		r.followTunnel(t)
	}
	for _, splice := range changes.Splices {
		r.followSplice(splice)
	}
}

// tell gives the backbone some news at the present time.
func (r *run) tell(news func(*backbone.Backbone)) {
	r.ledger.Backbone().SetTime(r.time())
	news(r.ledger.Backbone())
	r.ledger.Advance(r.time())
}

// done is the share of all calls that have been placed, with those of the warm-up.
func (r *run) done() float64 {
	warm := float64(r.WarmUp) / r.callers.gap
	return min((float64(min(r.now, r.WarmUp))/r.callers.gap+float64(r.callers.measured))/(warm+float64(r.Calls)), 1)
}

// span is how long the measured calls should take to arrive.
func (r *run) span() time.Duration { return time.Duration(float64(r.Calls) * r.callers.gap) }
