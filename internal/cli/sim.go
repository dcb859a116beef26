package cli

import (
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/sim"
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
  trunkline sim -f net.yaml --demands calls.csv --policy on-demand --load 1,1.5,2 --fail-link p1:p2@10m+5m --plot plots`,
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
	addListFlag(cmd, &base.Failures, "fail-link", "failures", "fail links, each as LINK, LINK@START or LINK@START+LENGTH, counting from the warm-up's end", parseFailure)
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

func parseCalls(text string) (uint64, error) {
	n, err := parsePositive(text)
	if err != nil || n != math.Trunc(n) || n > sim.MaxCalls {
		return 0, fmt.Errorf("write a whole number from 1 to %d", sim.MaxCalls)
	}
	return uint64(n), nil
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
