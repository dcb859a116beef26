package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

func newPathCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "path FROM TO",
		Short: "Find the best path between two routers",
		Long: `Find the best path between two routers that has room for a bandwidth and meets
the constraints. Nothing is booked. Where there is none, say which constraint
failed and exit with 1.

The search is in the live network or, with -f, in a file whose tunnels are
booked first. A file needs no controller, unless --controller names one to ask.
Flags that take lists may be repeated, or given values with commas.`,
		Example: `  trunkline path pe1 pe2 --bandwidth 2M
  trunkline path pe1 pe2 --bandwidth 500k -f deploy/networks/two-sites.yaml -o json
  trunkline path pe1 pe2 --objective delay --max-hops 3 --exclude-routers p1
  trunkline path pe1 pe2 --bandwidth 300k --class-type 1 --setup-priority 0`,
		Args: arguments("FROM", "TO"),
	}
	remote, output := addClientFlags(cmd), addOutputFlag(cmd)
	path := addFileFlag(cmd, "search this network `file`, or - for stdin")
	request := &pb.ComputePathRequest{Constraints: addConstraintFlags(cmd, remote)}
	cmd.Flags().VarP(bandwidthText(&request.Bandwidth), "bandwidth", "b", "what every link must have free, as in 2M (default 0)")
	cmd.Flags().BoolVar(&request.IgnoreTunnels, "ignore-tunnels", false, "count what tunnels have booked as free")
	addNumberFlag(cmd, &request.ClassType, "class-type", "0", "the DS-TE class type whose bandwidth counts, 0 to 7", network.ClassTypes-1)
	addOptionalNumberFlag(cmd, &request.SetupPriority, "setup-priority",
		"count as free what a tunnel of this priority could preempt, 0 to 7; lower wins (default 7)", network.WeakestPriority)
	cmd.ValidArgsFunction = remote.completeNames(routerKind, 2)

	ask := func(ctx context.Context) (found *pb.ComputePathResponse, err error) {
		if request.GetNetwork() != nil && !cmd.Flags().Changed("controller") {
			ctx, cancel := context.WithTimeoutCause(ctx, time.Duration(remote.timeout),
				fmt.Errorf("the search took more than %v: raise --timeout to wait longer", &remote.timeout))
			defer cancel()
			return interruptible(ctx, func() (*pb.ComputePathResponse, error) { return controller.ComputePath(request) })
		}
		err = remote.use(func(c *client) (err error) {
			found, err = pb.NewPathServiceClient(c).ComputePath(ctx, request)
			return err
		})
		return found, err
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request.From, request.To = args[0], args[1]
		explain := func(err error) error { return err }
		if *path != "" {
			file, err := readFile(cmd, string(*path))
			if err != nil {
				return err
			}
			request.Network = file.Network
			explain = func(err error) error { return locate(file, err) }
		}
		found, err := ask(cmd.Context())
		if err != nil {
			return explain(err)
		}
		if *output != formatTable {
			return output.printMessage(cmd.OutOrStdout(), found)
		}
		available := rate(found.GetAvailableBps())
		if len(found.GetLinks()) == 0 {
			available = "" // no link bounds it
		}
		t := newTable(cmd.OutOrStdout(), "PATH", "METRIC", "DELAY", "AVAILABLE", "LINKS")
		t.add(route(found.GetPath()), fmt.Sprint(found.GetMetric()), units.FormatDuration(time.Duration(found.GetDelayUs())*time.Microsecond),
			available, commas(found.GetLinks()))
		return t.flush()
	}
	return cmd
}

// addConstraintFlags gives a command a flag for each field of PathConstraints.
func addConstraintFlags(cmd *cobra.Command, remote *clientFlags) *pb.PathConstraints {
	c, flags := &pb.PathConstraints{}, cmd.Flags()
	objectives := []string{"metric", "delay"}
	flags.Var(checkedText{&c.Objective, "objective", func(text string) error {
		if !slices.Contains(objectives, text) {
			return errors.New("use metric or delay")
		}
		return nil
	}}, "objective", "what to minimise: metric or delay (default metric)")
	completeFlag(cmd, "objective", cobra.FixedCompletions(objectives, cobra.ShellCompDirectiveNoFileComp))
	flags.Var(durationText(&c.MaxDelay), "max-delay", "the most that the links' delays may add up to")
	flags.Uint32Var(&c.MaxHops, "max-hops", 0, "the most `links` that the path may have")
	flags.StringSliceVar(&c.IncludeAny, "include-any", nil, "every link must have one of these `affinities`")
	flags.StringSliceVar(&c.IncludeAll, "include-all", nil, "every link must have all of these `affinities`")
	flags.StringSliceVar(&c.ExcludeAny, "exclude-any", nil, "no link may have any of these `affinities`")
	flags.StringSliceVar(&c.IncludeRouters, "include-routers", nil, "pass these `routers`, in this order")
	flags.StringSliceVar(&c.ExcludeRouters, "exclude-routers", nil, "avoid these `routers`")
	flags.StringSliceVar(&c.IncludeLinks, "include-links", nil, "use these `links`, in this order")
	flags.StringSliceVar(&c.ExcludeLinks, "exclude-links", nil, "avoid these `links`")
	flags.Var((*srlgFlag)(&c.IncludeSrlgs), "include-srlgs", "touch these shared-risk link groups")
	flags.Var((*srlgFlag)(&c.ExcludeSrlgs), "exclude-srlgs", "avoid these shared-risk link groups")
	for _, verb := range []string{"include", "exclude"} {
		completeFlag(cmd, verb+"-routers", remote.completeFilter("router"))
		completeFlag(cmd, verb+"-links", remote.completeFilter("link"))
	}
	return c
}
