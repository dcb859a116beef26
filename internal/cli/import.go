package cli

import (
	"errors"
	"fmt"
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
is changed or left out is reported in a warning on stderr. A capacity is never
assumed: what the file leaves open is refused, with the flag that settles it.`,
		Example: `  trunkline import Geant2009.graphml > geant.yaml
  trunkline import Kdl.graphml --default-bandwidth 10G > kdl.yaml
  trunkline import links.csv --demands traffic.csv --unit M > net.yaml`,
		Args: arguments("FILE"),
	}
	foreign := addForeignFlags(cmd)
	var fallback units.Bandwidth
	var demands fileFlag
	addParsedFlag(cmd, &fallback, "default-bandwidth", "bandwidth", "", "for links whose speed the file does not give, which are otherwise refused", parsePositiveBandwidth)
	cmd.Flags().Var(&demands, "demands", "also make tunnels for the demands in this `file`")
	cmd.Flags().BoolVar(&foreign.Demands, "as-demands", false, "FILE is a sheet of demands, though its headings could be those of links")
	cmd.Flags().BoolVar(&foreign.Directed, "directed", false, "each row or edge is one direction of a link")
	cmd.Flags().BoolVar(&foreign.Circuits, "circuits", false, "each row or edge is a link of its own in both directions, even if another joins the same routers")
	cmd.MarkFlagsMutuallyExclusive("directed", "circuits")
	addChoiceFlag(cmd, &foreign.DelayUnit, "delay-unit", "", "the unit of delays that have none", map[string]time.Duration{
		"us": time.Microsecond, "ms": time.Millisecond, "s": time.Second,
	})
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer limitMemory()()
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
		if err := netfile.CheckSize(string(document)); err != nil {
			return fmt.Errorf("the network would be too large to read again: %w", err)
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
	addEncodingFlag(cmd)
	addChoiceFlag(cmd, &f.Hash, "hash", "", "what a # is at the start of a row that is otherwise complete", map[string]topology.Hash{
		"remark": topology.HashRemark, "name": topology.HashName,
	})
	cmd.Flags().StringArrayVar(&f.IgnoredColumns, "ignore-column", nil, "do not read a sheet's column of this `heading`; may be repeated")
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
	f.Encoding = encodingOf(cmd)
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
