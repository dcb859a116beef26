package cli

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/settle"
)

// drainAttempts is how often a drain starts again because somebody else has edited the network.
const drainAttempts = 5

func newDrainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "drain link|router NAME",
		Short: "Move tunnels off a link or router",
		Long: `Set "drain" on a link or router: tunnels that cross it move to other paths, make
before break, and no new ones come. Those that have no other way stay, and are named.
With --wait, exit 0 means that none crosses it. Standbys that have no other way stay
too, with a warning, and so do the tunnels that start or end at a drained router.

After --undo, tunnels stay where they are until "trunkline reoptimize".
A drain outlasts every apply, unless the file says "drain: false".`,
		Example: `  trunkline drain link p1:pe1 --wait
  trunkline drain router p1 --dry-run
  trunkline drain router p1 --undo && trunkline reoptimize`,
		Args: arguments("KIND", "NAME"),
	}
	controller, output, edit := addClientFlags(cmd), addOutputFlag(cmd), &editFlags{}
	undo := cmd.Flags().Bool("undo", false, "let tunnels use it again")
	cmd.Flags().BoolVar(&edit.dryRun, "dry-run", false, "show the moves, and change nothing")
	wait := addWaitFlag(cmd)
	cmd.ValidArgsFunction = controller.completeKindAndName([]string{"link", "router"})
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx, d := cmd.Context(), drained{findKind(args[0]), args[1]}
		switch {
		case d.kind != linkKind && d.kind != routerKind:
			return usagef("cannot drain the kind %q: use link or router", args[0])
		case d.name == "":
			return usagef("NAME is empty")
		}
		return controller.use(func(c *client) error {
			result, err := d.set(ctx, c, !*undo, edit.dryRun)
			if err != nil {
				return err
			}
			if *output == formatTable {
				result.Shortfalls = nil // The warnings below name the same tunnels.
			}
			if err := edit.print(cmd.OutOrStdout(), *output, result); err != nil {
				return err
			}
			moves := result.GetTunnelMoves()
			if *wait {
				err := c.awaitTunnels(ctx, func(s *settle.Shortfall) bool {
					t := s.Tunnel.GetStatus()
					return s.Passing && (moved(moves, s.Tunnel) || d.isOn(t.GetPath(), t.GetLinks()))
				})
				if err != nil {
					return err
				}
				moves = nil // From here on, only where the tunnels are counts.
			}
			if *undo {
				return nil
			}
			left, err := d.printLeft(ctx, c, cmd.ErrOrStderr(), moves)
			if err == nil && *wait && left > 0 {
				return fmt.Errorf("%s %s still carries %s", d.kind.singular, d.name, counted(left, "tunnel"))
			}
			return err
		})
	}
	return cmd
}

// drained is a link or a router.
type drained struct {
	kind *kind
	name string
}

// set changes the object's drain field and nothing else.
func (d drained) set(ctx context.Context, c *client, drain, dryRun bool) (*pb.EditResult, error) {
	api := pb.NewNetworkServiceClient(c)
	for attempt := 1; ; attempt++ {
		// The revision is read first, so that it is never newer than the object.
		current, err := api.GetNetwork(ctx, &pb.GetNetworkRequest{})
		if err != nil {
			return nil, err
		}
		o, err := (&query{kind: d.kind, name: d.name}).get(ctx, c)
		if err != nil {
			return nil, err
		}
		edit := &pb.Network{}
		switch m := o.message.(type) {
		case *pb.Link:
			m.Drain, m.Status, edit.Links = drain, nil, []*pb.Link{m}
		case *pb.Router:
			m.Drain, edit.Routers = drain, []*pb.Router{m}
		}
		request := &pb.ApplyNetworkRequest{Network: edit, DryRun: dryRun, ExpectedRevision: new(current.GetRevision())}
		for _, key := range network.Omitted(edit) {
			request.Cleared = append(request.Cleared, key.ID)
		}
		response, err := api.ApplyNetwork(ctx, request)
		if status.Code(err) != codes.Aborted || attempt == drainAttempts {
			return response.GetResult(), err
		}
	}
}

// isOn reports whether a path crosses the object. A tunnel's own ends cannot be drained of it.
func (d drained) isOn(routers, links []string) bool {
	if d.kind == linkKind {
		return slices.Contains(links, d.name)
	}
	i := slices.Index(routers, d.name)
	return i > 0 && i < len(routers)-1
}

// printLeft names the tunnels and standbys that stay on the object, and counts the former.
func (d drained) printLeft(ctx context.Context, c *client, out io.Writer, moves []*pb.TunnelMove) (left int, err error) {
	q, _ := newQuery(tunnelKind, "", nil)
	tunnels, err := q.list(ctx, c)
	for _, o := range tunnels {
		t := o.message.(*pb.Tunnel)
		switch s := t.GetStatus(); {
		case moved(moves, t):
		case d.isOn(s.GetPath(), s.GetLinks()) && (s.GetNext() == nil || d.isOn(s.GetNext().GetPath(), s.GetNext().GetLinks())):
			left++
			why := "has no other way"
			if t.GetSetup() == "external" {
				why = "is external, which the controller never moves"
			}
			printLine(out, "warning: tunnel %s %s, and stays on %s", t.GetName(), why, route(s.GetPath()))
		case d.isOn(s.GetStandby().GetPath(), s.GetStandby().GetLinks()):
			printLine(out, "warning: tunnel %s has its standby on %s", t.GetName(), route(s.GetStandby().GetPath()))
		}
	}
	return left, err
}

func moved(moves []*pb.TunnelMove, t *pb.Tunnel) bool {
	return slices.ContainsFunc(moves, func(m *pb.TunnelMove) bool { return m.GetTunnel() == t.GetName() })
}
