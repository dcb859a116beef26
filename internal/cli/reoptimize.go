package cli

import (
	"slices"

	"github.com/spf13/cobra"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/settle"
)

func newReoptimizeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reoptimize [TUNNEL...]",
		Short: "Move tunnels to better paths",
		Long: `Move the named tunnels, or all, to better paths where there are any, make before
break, in order of set-up priority. Nothing is preempted. Tunnels never do this by
themselves, so run it after a link is repaired or a drain is undone.`,
		Example: `  trunkline reoptimize --dry-run
  trunkline reoptimize east west --wait`,
		Args: cobra.ArbitraryArgs,
	}
	controller, output := addClientFlags(cmd), addOutputFlag(cmd)
	dryRun := cmd.Flags().Bool("dry-run", false, "show the moves, and change nothing")
	wait := addWaitFlag(cmd)
	cmd.ValidArgsFunction = func(cmd *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
		return offer(controller.liveNames(cmd, tunnelKind), typed)
	}
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		if slices.Contains(names, "") {
			return usagef("TUNNEL is empty")
		}
		return controller.use(func(c *client) error {
			ctx, out := cmd.Context(), cmd.OutOrStdout()
			response, err := pb.NewNetworkServiceClient(c).ReoptimizeTunnels(ctx, &pb.ReoptimizeTunnelsRequest{Tunnels: names, DryRun: *dryRun})
			if err != nil {
				return err
			}
			moves := response.GetTunnelMoves()
			switch {
			case *output != formatTable:
				err = output.printMessage(out, response)
			case len(moves) == 0:
				printLine(out, "No tunnel has a better path.")
			default:
				printMoves(out, moves)
				if *dryRun {
					printLine(out, "Dry run: %s would move.", counted(len(moves), "tunnel"))
				}
			}
			if err != nil || !*wait {
				return err
			}
			return c.awaitTunnels(ctx, func(s *settle.Shortfall) bool { return moved(moves, s.Tunnel) })
		})
	}
	return cmd
}
