package cli

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/sim"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// maxRuns bounds policies times loads.
const maxRuns = 1000

func newSimCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sim -f FILE (--from SITE --to SITE --erlangs E | --demands FILE)",
		Short: "Offer random calls to a network file, and measure what happens",
		Long: `Run the controller's own admission and tunnel logic on a virtual clock, under
Poisson calls between two sites or PEs, or from a file of demands. Report
blocking with its 95% confidence interval, efficiency, resizes and the state in
routers. It needs no controller, and one seed gives one result.

A policy changes the file's tunnels for one run. It joins any of these with "+":
  as-written                         no change
  fixed, tight, overreserved         how tunnels are sized
  headroom_percent=5, max=10M, ...   any setting under "sizing"
  on-demand, mesh                    build tunnels, in place of those listed
  rsvp-te, funnel, segment-routing   how they are set up
  shortest-path                      no detours: each keeps to its shortest path
  flat                               no hierarchy: routers' depths are ignored
Each policy is run at each load, and meets the same calls as the others.`,
		Example: `  trunkline sim -f deploy/networks/two-sites.yaml --from red-a --to red-b --erlangs 20 --rate 80k
  trunkline sim -f deploy/networks/two-sites.yaml --from pe1 --to pe2 --erlangs 80 --policy tight,overreserved
  trunkline sim -f net.yaml --demands calls.csv --policy on-demand --load 1,1.5,2 --fail p1:p2@10m+5m --plot plots`,
		Args: arguments(),
	}
	path := addFileFlag(cmd, "the network `file`, or - for stdin (required)")
	traffic, report := addTrafficFlags(cmd), addSimReportFlags(cmd)
	var base sim.Scenario
	var policies []sim.Policy
	var loads []float64
	addParsedFlag(cmd, &base.Calls, "calls", "number", "100000", "how many calls to measure, after the warm-up", parseCalls)
	addNumberFlag(cmd, &base.Seed, "seed", "1", "picks the random calls and failures", math.MaxUint64)
	addParsedFlag(cmd, &base.WarmUp, "warm-up", "duration", "", "virtual time before measuring starts (default ten holding times)", units.ParseDuration)
	addParsedFlag(cmd, &base.SignalingDelay, "signaling-delay", "duration", "10ms", "what setting up an LSP takes, besides its links' round trip", units.ParseDuration)
	addListFlag(cmd, &policies, "policy", "policies", "the policies to compare (default as-written)", sim.ParsePolicy)
	addListFlag(cmd, &loads, "load", "factors", "multiply all erlangs by each of these in turn (default 1)", parsePositive)
	addListFlag(cmd, &base.Failures, "fail", "failures", "fail links, each as LINK, LINK@START or LINK@START+LENGTH, counting from the warm-up's end", parseFailure)
	addParsedFlag(cmd, &base.MTBF, "mtbf", "duration", "", "fail each link at random, after this mean time up", parsePositiveDuration)
	addParsedFlag(cmd, &base.MTTR, "mttr", "duration", "5m", "the mean time that such a failure lasts", parsePositiveDuration)

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if cmd.Flags().Changed("mttr") && base.MTBF == 0 {
			return usagef("--mttr needs --mtbf")
		}
		if len(policies) == 0 {
			policies = []sim.Policy{{}}
		}
		if len(loads) == 0 {
			loads = []float64{1}
		}
		if len(policies)*len(loads) > maxRuns {
			return usagef("that makes %d runs, and the limit is %d", len(policies)*len(loads), maxRuns)
		}
		if base.Demands, err = traffic.demands(cmd); err != nil {
			return err
		}
		if base.Network, err = compileFile(cmd, string(*path)); err != nil {
			return err
		}
		if !cmd.Flags().Changed("warm-up") {
			base.WarmUp = sim.SettlingTime(base.Demands)
		}
		var scenarios []sim.Scenario
		for _, base.Load = range loads {
			for _, base.Policy = range policies {
				if err := base.Check(); err != nil {
					return err
				}
				scenarios = append(scenarios, base)
			}
		}
		return report.run(cmd, scenarios)
	}
	return cmd
}

// trafficFlags describe the calls. With a file of demands, they are the defaults of its rows.
type trafficFlags struct {
	from, to string
	file     fileFlag
	foreign  *foreignFlags
	erlangs  []float64
	rates    []units.Bandwidth
	holding  time.Duration
	service  rsvp.Service
	policy   rsvp.Policy
	dscp     *uint32
}

func addTrafficFlags(cmd *cobra.Command) *trafficFlags {
	f := &trafficFlags{foreign: addForeignFlags(cmd)}
	f.foreign.Demands = true
	cmd.Flags().StringVar(&f.from, "from", "", "the `site` or PE that sends")
	cmd.Flags().StringVar(&f.to, "to", "", "the `site` or PE that receives")
	cmd.Flags().Var(&f.file, "demands", "take the calls from this `file`: CSV, or REPETITA's demands")
	addListFlag(cmd, &f.erlangs, "erlangs", "numbers", "how many calls would be up on average if none were blocked; one number for each rate", parsePositive)
	addListFlag(cmd, &f.rates, "rate", "bandwidths", "the bandwidth of one call; several make a mix (default 80k)", parsePositiveBandwidth)
	addParsedFlag(cmd, &f.holding, "holding", "duration", "3m", "the mean length of a call", parsePositiveDuration)
	addOptionalNumberFlag(cmd, &f.dscp, "dscp", "the calls' DSCP, for mapping rules", maxDSCP)
	addServiceFlag(cmd, &f.service)
	addPolicyFlags(cmd, &f.policy)
	return f
}

func (f *trafficFlags) demands(cmd *cobra.Command) ([]sim.Demand, error) {
	if len(f.rates) == 0 {
		f.rates = []units.Bandwidth{80 * units.Kbps}
	}
	traits := flow.Traits{
		Application: f.policy.Application, Preemption: f.policy.Priority.Preemption, Defending: f.policy.Priority.Defending,
		DSCP: uint8(valueOr(f.dscp, 0)), HasDSCP: f.dscp != nil, Guaranteed: f.service == rsvp.Guaranteed,
	}
	if f.file != "" {
		if f.from+f.to != "" || len(f.erlangs) > 0 || len(f.rates) > 1 {
			return nil, usagef("--demands takes the place of --from, --to, --erlangs and a mix of rates")
		}
		return f.readDemands(cmd, traits)
	}
	for _, name := range []string{"encoding", "decimal", "unit", "all-warnings"} {
		if cmd.Flags().Changed(name) {
			return nil, usagef("--%s is for the file of --demands", name)
		}
	}
	switch {
	case f.from == "" || f.to == "" || len(f.erlangs) == 0:
		return nil, usagef("say what calls to offer: --from, --to and --erlangs, or --demands FILE")
	case len(f.erlangs) != len(f.rates):
		return nil, usagef("--erlangs has %s and --rate %d: give one for each rate, or use --load to try several loads", counted(len(f.erlangs), "number"), len(f.rates))
	}
	demands := make([]sim.Demand, len(f.rates))
	for i, rate := range f.rates {
		demands[i] = sim.Demand{From: f.from, To: f.to, Erlangs: f.erlangs[i], Rate: rate, Holding: f.holding, Traits: traits}
	}
	return demands, nil
}

func (f *trafficFlags) readDemands(cmd *cobra.Command, usual flow.Traits) ([]sim.Demand, error) {
	t, err := f.foreign.read(cmd, string(f.file))
	if err != nil {
		return nil, err
	}
	if f.foreign.printWarnings(cmd, t.Warnings); len(t.Demands) == 0 {
		return nil, fmt.Errorf("%s has no demands", f.file)
	}
	demands := make([]sim.Demand, len(t.Demands))
	for i, d := range t.Demands {
		rate, traits := cmp.Or(d.Rate, f.rates[0]), d.Traits
		traits.Application, traits.Guaranteed = cmp.Or(traits.Application, usual.Application), traits.Guaranteed || usual.Guaranteed
		traits.Preemption, traits.Defending = cmp.Or(traits.Preemption, usual.Preemption), cmp.Or(traits.Defending, usual.Defending)
		if !traits.HasDSCP {
			traits.DSCP, traits.HasDSCP = usual.DSCP, usual.HasDSCP
		}
		demands[i] = sim.Demand{
			From: d.From, To: d.To, Erlangs: cmp.Or(d.Erlangs, float64(d.Bandwidth)/float64(rate)), Rate: rate,
			Holding: cmp.Or(d.Holding, f.holding), Traits: traits, Source: d.Source,
		}
	}
	return demands, nil
}

// addListFlag adds a flag that may be repeated, or given values with commas.
func addListFlag[T any](cmd *cobra.Command, list *[]T, name, kind, usage string, parse func(string) (T, error)) {
	addParsedFlag(cmd, list, name, kind, "", usage, func(text string) ([]T, error) {
		all := *list
		for word := range strings.SplitSeq(text, ",") {
			value, err := parse(strings.TrimSpace(word))
			if err != nil {
				return nil, err
			}
			all = append(all, value)
		}
		return all, nil
	})
}

func parsePositive(text string) (float64, error) {
	n, err := strconv.ParseFloat(text, 64)
	if err != nil || !(n > 0) || math.IsInf(n, 0) {
		return 0, errors.New("write a number above zero")
	}
	return n, nil
}

func parseCalls(text string) (uint64, error) {
	n, err := parsePositive(text)
	if err != nil || n != math.Trunc(n) || n > sim.MaxCalls {
		return 0, fmt.Errorf("write a whole number from 1 to %d", sim.MaxCalls)
	}
	return uint64(n), nil
}

func parsePositiveDuration(text string) (time.Duration, error) {
	d, err := units.ParseDuration(text)
	if err == nil && d == 0 {
		err = errors.New("it must be above zero")
	}
	return d, err
}

func parseFailure(text string) (f sim.Failure, err error) {
	link, when, timed := strings.Cut(text, "@")
	if f.Link = link; !timed {
		return f, nil
	}
	start, length, ends := strings.Cut(when, "+")
	if f.At, err = units.ParseDuration(start); err == nil && ends {
		f.For, err = parsePositiveDuration(length)
	}
	return f, err
}
