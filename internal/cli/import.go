package cli

import (
	"errors"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/topology"
	"github.com/trunkline-sdn/trunkline/units"
)

func newImportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Turn CSV, GraphML or REPETITA into a network file",
		Long: `Print a network file made from a spreadsheet's CSV of links or demands, from
GraphML as in the Internet Topology Zoo, or from REPETITA. FILE may be - for stdin.

Nodes become PEs, edges become links, and demands become fixed tunnels. All that
is changed, assumed or left out is reported in a warning on stderr.`,
		Example: `  trunkline import Geant2009.graphml > geant.yaml
  trunkline import Kdl.graphml --default-bandwidth 10G > kdl.yaml
  trunkline import links.csv --demands traffic.csv --unit M > net.yaml`,
		Args: arguments("FILE"),
	}
	foreign := addForeignFlags(cmd)
	var fallback units.Bandwidth
	var demands fileFlag
	addParsedFlag(cmd, &fallback, "default-bandwidth", "bandwidth", "1G", "for links whose speed the file does not give", parsePositiveBandwidth)
	cmd.Flags().Var(&demands, "demands", "also make tunnels for the demands in this `file`")
	cmd.Flags().BoolVar(&foreign.Demands, "as-demands", false, "FILE is a sheet of demands, though its headings could be those of links")
	cmd.Flags().BoolVar(&foreign.Directed, "directed", false, "each row of a sheet of links is one direction")
	addChoiceFlag(cmd, &foreign.DelayUnit, "delay-unit", "", "the unit of delays that have none", map[string]time.Duration{
		"us": time.Microsecond, "ms": time.Millisecond, "s": time.Second,
	})
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := foreign.read(cmd, args[0])
		if err != nil {
			return err
		}
		if demands != "" {
			foreign.Demands = true
			more, err := foreign.read(cmd, string(demands))
			if err != nil {
				return err
			}
			if err := t.Join(more); err != nil {
				return err
			}
		}
		spec, err := t.Network(fallback)
		if err != nil {
			return err
		}
		document, err := netfile.Marshal(spec)
		if err != nil {
			return err
		}
		foreign.printWarnings(cmd, t.Warnings)
		return printYAML(cmd.OutOrStdout(), document)
	}
	return cmd
}

// foreignFlags say how to read a file that another program has saved.
type foreignFlags struct {
	topology.Options
	allCases bool
}

func addForeignFlags(cmd *cobra.Command) *foreignFlags {
	f := new(foreignFlags)
	cmd.Flags().StringVar(&f.Encoding, "encoding", "", "the character `set` of a file that is not Unicode, as in windows-1250")
	addChoiceFlag(cmd, &f.Decimal, "decimal", "", "a sheet's decimal mark, where its numbers leave that open", map[string]byte{"point": '.', "comma": ','})
	addParsedFlag(cmd, &f.Unit, "unit", "unit", "", "the unit of a file's bandwidths that have none, as in M or Gbps", func(text string) (units.Bandwidth, error) {
		unit, ok := topology.BandwidthUnit(text)
		if !ok {
			return 0, errors.New("use bps, k, M, G or T")
		}
		return unit, nil
	})
	cmd.Flags().BoolVar(&f.allCases, "all-warnings", false, "list every case of a warning, and not only the first few")
	return f
}

func (f *foreignFlags) read(cmd *cobra.Command, path string) (*topology.Topology, error) {
	return interruptible(cmd.Context(), func() (*topology.Topology, error) { return topology.Read(path, cmd.InOrStdin(), f.Options) })
}

func (f *foreignFlags) printWarnings(cmd *cobra.Command, warnings topology.Warnings) {
	most := 3
	if f.allCases {
		most = math.MaxInt
	}
	for _, w := range warnings {
		printLine(cmd.ErrOrStderr(), "warning: %s", w.Text(most))
	}
}
