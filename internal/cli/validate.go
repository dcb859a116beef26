package cli

import (
	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

func newValidateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "validate -f FILE",
		Short: "Check a network file, without a controller",
		Long: `Check that a file is a whole, valid network, and list every fault with its line.
It also names the VPNs that exchange routes, since a wrong route target does that.
To check a part against the live network, use "apply --dry-run".`,
		Example: `  trunkline validate -f deploy/networks/two-sites.yaml
  trunkline get network -o yaml | trunkline validate -f -`,
		Args: arguments(),
	}
	path := addFileFlag(cmd, "the network `file`, or - for stdin (required)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		n, err := compileFile(cmd, string(*path))
		if err != nil {
			return err
		}
		for _, join := range network.Joins(nil, n) {
			if join.GetNeedsForce() {
				printLine(cmd.ErrOrStderr(), "warning: %s; apply needs --force", network.DescribeJoin(join))
			} else {
				printLine(cmd.ErrOrStderr(), "note: %s", network.DescribeJoin(join))
			}
		}
		printLine(cmd.OutOrStdout(), "The network is valid: %s.", summary(n.Spec))
		return nil
	}
	return cmd
}
