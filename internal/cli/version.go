package cli

import (
	"runtime"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/version"
)

func newVersionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "version",
		Short: "Print the release of this program",
		Example: `  trunkline version
  trunkline version -o json`,
		Args: arguments(),
	}
	output := addOutputFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		platform := runtime.GOOS + "/" + runtime.GOARCH
		if *output == formatTable {
			printLine(cmd.OutOrStdout(), "trunkline %s (%s, %s)", version.String(), runtime.Version(), platform)
			return nil
		}
		return output.printValue(cmd.OutOrStdout(), map[string]string{
			"version": version.String(), "go": runtime.Version(), "platform": platform,
		})
	}
	return cmd
}
