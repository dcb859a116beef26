package cli

import (
	"context"
	"io"
	"strconv"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func newExplainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "explain",
		Short: "Say why a flow, a refusal or a tunnel is as it is",
		Example: `  trunkline explain flow "$name"
  trunkline explain refusal
  trunkline explain tunnel east`,
	}
	cmd.AddCommand(newExplainFlowCommand(), newExplainRefusalCommand(), newExplainTunnelCommand())
	return cmd
}

// explains makes a command ask for one explanation, and print it.
func explains[T proto.Message](cmd *cobra.Command, ask func(context.Context, pb.ExplainServiceClient, []string) (T, error), tell func(*story, T)) *clientFlags {
	controller, output := addClientFlags(cmd), addOutputFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return controller.use(func(c *client) error {
			answer, err := ask(cmd.Context(), pb.NewExplainServiceClient(c), args)
			if err != nil {
				return err
			}
			return printStory(cmd.OutOrStdout(), *output, answer, tell)
		})
	}
	return controller
}

// printStory prints a message for people or for programs.
func printStory[T proto.Message](w io.Writer, output format, m T, tell func(*story, T)) error {
	if output != formatTable {
		return output.printMessage(w, m)
	}
	s := &story{}
	tell(s, m)
	_, err := io.WriteString(w, s.text.String())
	return err
}

func newExplainFlowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "flow NAME",
		Aliases: []string{"reservation"},
		Short:   "Show a reservation's VPN route, policy, tunnel, path and pools",
		Long: `Show the VPN route, the policy, the tunnel, the path and every pool of an RSVP
flow or a booking. "trunkline get reservations" lists their names.`,
		Example: `  trunkline explain flow "$(trunkline reserve red-a red-b --bandwidth 80k -o json | jq -r .name)"`,
		Args:    arguments("NAME"),
	}
	controller := explains(cmd, func(ctx context.Context, api pb.ExplainServiceClient, args []string) (*pb.ExplainFlowResponse, error) {
		return api.ExplainFlow(ctx, &pb.ExplainFlowRequest{Name: args[0]})
	}, (*story).flow)
	cmd.ValidArgsFunction = controller.completeNames(reservationKind, 1)
	return cmd
}

func newExplainRefusalCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "refusal [NAME|NUMBER]",
		Short: "Show which pool was full, who holds it, and what would let the request in",
		Long: `Explain why a reservation was refused, dropped or reduced: the latest of all, the
latest of the reservation that "trunkline get events" names as a subject, or the
event with a sequence number.

Each remedy has been tried on a copy of the live state. Nothing is changed.`,
		Example: `  trunkline explain refusal
  trunkline explain refusal "$name"
  trunkline explain refusal -o json | jq '.remedies[0].network' | trunkline apply -f - --dry-run`,
		Args:              arguments("[NAME|NUMBER]"),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	explains(cmd, func(ctx context.Context, api pb.ExplainServiceClient, args []string) (*pb.ExplainRefusalResponse, error) {
		request := &pb.ExplainRefusalRequest{}
		for _, arg := range args {
			switch n, err := strconv.ParseInt(arg, 10, 64); {
			case arg == "" || err == nil && n < 1:
				return nil, usagef("%q is neither a reservation's name nor an event's number, which counts from 1", arg)
			case err == nil:
				request.Sequence = n
			default:
				request.Subject = arg
			}
		}
		return api.ExplainRefusal(ctx, request)
	}, (*story).refusal)
	return cmd
}

func newExplainTunnelCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "tunnel NAME",
		Short:   "Say why a tunnel has its path and its size",
		Example: `  trunkline explain tunnel east`,
		Args:    arguments("NAME"),
	}
	controller := explains(cmd, func(ctx context.Context, api pb.ExplainServiceClient, args []string) (*pb.ExplainTunnelResponse, error) {
		return api.ExplainTunnel(ctx, &pb.ExplainTunnelRequest{Name: args[0]})
	}, (*story).tunnel)
	cmd.ValidArgsFunction = controller.completeNames(tunnelKind, 1)
	return cmd
}
