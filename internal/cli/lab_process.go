package cli

import (
	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/lab"
)

func newLabExecCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "exec NAME -- COMMAND [ARGUMENT...]",
		Short: "Run a command inside a router or site",
		Long:  "Become a command inside a router or site. It has this process's input, output,\nsignals and exit code, and ends with the lab.",
		Example: `  trunkline lab exec pe1 -- ip route
  trunkline lab exec red-a -- bash`,
		Args: cobra.ArbitraryArgs,
		ValidArgsFunction: func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveDefault
			}
			var names []string
			for _, ns := range labStatusOrEmpty(cmd).Namespaces {
				names = append(names, ns.Name)
			}
			return offer(names, typed)
		},
		RunE: onLab(func(cmd *cobra.Command, l *lab.Lab, args []string) error {
			if len(args) < 2 || cmd.ArgsLenAtDash() > 1 {
				return usagef("name one router or site and then a command, as in: lab exec pe1 -- ip route")
			}
			return l.Exec(args[0], args[1:])
		}),
	}
}

func newLabStopCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stop NAME",
		Short: "Stop the controller or a router's agent",
		Long:  "Stop the controller or a router's agent, and wait until it has ended.\nIt stays stopped until \"lab start\".",
		Example: `  trunkline lab stop pe1
  trunkline lab stop controller --kill
  trunkline lab stop controller-65001`,
		Args:              arguments("NAME"),
		ValidArgsFunction: completeLabProcess,
	}
	kill := cmd.Flags().Bool("kill", false, "use SIGKILL, as a crash would")
	cmd.RunE = onLab(func(cmd *cobra.Command, l *lab.Lab, args []string) error {
		return l.Stop(cmd.Context(), args[0], *kill)
	})
	return cmd
}

func newLabStartCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "start NAME",
		Short: "Start the controller or a router's agent again",
		Long:  "Start the controller or a router's agent, however it ended, and wait until it is\nat work. One that is running is left alone.",
		Example: `  trunkline lab start controller
  trunkline lab start pe1`,
		Args:              arguments("NAME"),
		ValidArgsFunction: completeLabProcess,
		RunE:              onLab(func(cmd *cobra.Command, l *lab.Lab, args []string) error { return l.Start(cmd.Context(), args[0]) }),
	}
}

func completeLabProcess(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	var names []string
	if len(args) == 0 {
		for _, p := range labStatusOrEmpty(cmd).Processes {
			names = append(names, p.Name)
		}
	}
	return offer(names, typed)
}
