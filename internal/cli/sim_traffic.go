package cli

import (
	"cmp"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/sim"
	"github.com/trunkline-sdn/trunkline/units"
)

// trafficFlags describe the calls. With a file of demands, they are the defaults of its rows.
type trafficFlags struct {
	from, to string
	file     fileFlag
	foreign  *foreignFlags
	erlangs  []float64
	rates    []units.Bandwidth
	holding  time.Duration
	traits   func() flow.Traits
}

func addTrafficFlags(cmd *cobra.Command) *trafficFlags {
	f := &trafficFlags{foreign: addForeignFlags(cmd), traits: addTraitFlags(cmd)}
	f.foreign.Demands = true
	cmd.Flags().StringVar(&f.from, "from", "", "the `site` or PE that sends")
	cmd.Flags().StringVar(&f.to, "to", "", "the `site` or PE that receives")
	cmd.Flags().Var(&f.file, "demands", "take the calls from this `file`: CSV, or REPETITA's demands")
	addListFlag(cmd, &f.erlangs, "erlangs", "numbers", "how many calls would be up on average if none were blocked; one number for each rate", parsePositive)
	addListFlag(cmd, &f.rates, "rate", "bandwidths", "the bandwidth of one call; several make a mix (default 80k)", parsePositiveBandwidth)
	addParsedFlag(cmd, &f.holding, "holding", "duration", "3m", "the mean length of a call", parsePositiveDuration)
	return f
}

func (f *trafficFlags) demands(cmd *cobra.Command) ([]sim.Demand, error) {
	if len(f.rates) == 0 {
		f.rates = []units.Bandwidth{80 * units.Kbps}
	}
	traits := f.traits()
	if f.file != "" {
		if f.from+f.to != "" || len(f.erlangs) > 0 || len(f.rates) > 1 {
			return nil, usagef("--demands takes the place of --from, --to, --erlangs and a mix of rates")
		}
		return f.readDemands(cmd, traits)
	}
	for _, name := range []string{"decimal", "unit", "hash", "ignore-column", "all-warnings"} {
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
