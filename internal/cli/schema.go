package cli

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/api"
)

func newSchemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "schema",
		Short: "Print the JSON Schema of network files, for editors",
		Long: `Print a JSON Schema that gives an editor the keys, choices and help texts of a
network file. Save it, and name it in the file's first line:

  # yaml-language-server: $schema=network.schema.json

It checks each value by itself. "trunkline validate" checks the whole network.`,
		Example: `  trunkline schema > network.schema.json`,
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(cmd.OutOrStdout(), api.NetworkSchema())
			return err
		},
	}
}
