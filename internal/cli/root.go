// Package cli is the trunkline command line: flags, output and exit codes.
// It decides nothing itself. Each command makes calls that any gRPC client
// could make, or starts a part that lives in another package.
package cli

import (
	"context"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/version"
)

// Main runs the process's command line and returns its exit code. The first
// SIGINT or SIGTERM asks the command to stop; a second one ends the process.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	return Run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
}

// Run runs one command line until it is done or ctx ends, and returns its exit code.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := Command()
	root.SetArgs(append([]string{}, args...)) // Given nil, cobra would read os.Args.
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	return execute(ctx, root)
}

// Command returns the tree of all commands.
func Command() *cobra.Command {
	root := &cobra.Command{
		Use:   "trunkline",
		Short: "Guarantee bandwidth across an MPLS backbone",
		Long: `Trunkline admits a customer's flow, asked for by RSVP or gRPC, only if every
access link and tunnel on its way has room.

Exit codes: 0 done, 1 refused or failed, 2 wrong usage; from status also 3, degraded.`,
		Example: `  trunkline demo
  trunkline apply -f deploy/networks/two-sites.yaml
  trunkline get tunnels
  trunkline reserve red-a red-b --bandwidth 80k`,
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("trunkline {{.Version}}\n")
	root.AddCommand(
		newDemoCommand(),
		newControllerCommand(),
		newAgentCommand(),
		newIsolateCommand(),
		newCertsCommand(),
		newRevokeCommand(),
		newBackupCommand(),
		newRestoreCommand(),
		newValidateCommand(),
		newSchemaCommand(),
		newApplyCommand(),
		newStatusCommand(),
		newGetCommand(),
		newShowCommand(),
		newDeleteCommand(),
		newDrainCommand(),
		newReoptimizeCommand(),
		newPathCommand(),
		newExplainCommand(),
		newWhatIfCommand(),
		newReserveCommand(),
		newCallCommand(),
		newDecodeCommand(),
		newSimCommand(),
		newImportCommand(),
		newLabCommand(),
		newCompletionCommand(),
		newVersionCommand(),
	)
	addConfigFlags(root)
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error { return configure(cmd) }
	return root
}
