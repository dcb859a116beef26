package cli

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/units"
)

func newWhatIfCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "whatif",
		Short: "See what a failure, a demand or an edit would do",
		Long: `Apply an edited file, add demands, and fail links, routers and SRLGs, in that
order and on a copy, and show which tunnels move and which flows are lost.
With no failure named, then try every single failure and rank them.

The copy is of the live state or, with -f, of a file whose tunnels are set up
first. A file needs no controller, unless --controller names one to ask.

A demand is FROM,TO,BANDWIDTH. Between two sites it is a booking, and between two
PEs a fixed tunnel. After further commas it may have two-way and, between sites,
count=N, priority=N, dscp=N, service=guaranteed and, last, application=TEXT.`,
		Example: `  trunkline whatif
  trunkline whatif --fail-link p2:pe1
  trunkline whatif --apply edited.yaml --prune --fail-srlg 7
  trunkline whatif --demand red-a,red-b,80k,count=30 --no-failures
  trunkline whatif -f deploy/networks/protected.yaml --demand red-a,red-b,5M --fail-router p3`,
		Args: arguments(),
	}
	remote, output, flags := addClientFlags(cmd), addOutputFlag(cmd), cmd.Flags()
	path, edit := addFileFlag(cmd, "start from this network `file`, or - for stdin"), new(fileFlag)
	request, limit := &pb.WhatIfRequest{}, durationFlag(30*time.Second)
	flags.Var(edit, "apply", "apply this network `file`, or - for stdin")
	flags.BoolVar(&request.Prune, "prune", false, "with --apply, also remove all that is not in the file, except drains")
	flags.Var(&parsedFlag{kind: "demand", parse: func(text string) error {
		d, err := parseDemand(text)
		request.Demands = append(request.Demands, d)
		return err
	}}, "demand", "add this, as in red-a,red-b,2M; may be repeated")
	failures := addFailureFlags(cmd, remote)
	flags.BoolVar(&request.NoFailures, "no-failures", false, "do not try every single failure")
	flags.Var(&limit, "time-limit", "how long it may take, up to 1h; --timeout comes on top")

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		request.Failures, request.TimeLimit = failures(), limit.String()
		switch {
		case request.GetPrune() && *edit == "":
			return usagef("--prune goes with --apply")
		case request.GetNoFailures() && len(request.GetFailures()) > 0:
			return usagef("--no-failures goes with no --fail-link, --fail-router or --fail-srlg")
		case request.GetNoFailures() && *edit == "" && len(request.GetDemands()) == 0:
			return usagef("--no-failures leaves nothing to try: add --apply or --demand")
		case *path == "-" && *edit == "-":
			return usagef("only one of -f and --apply can be stdin")
		}
		var base, edited *netfile.File
		if base, request.Network, err = readOptionalFile(cmd, *path); err != nil {
			return err
		}
		if edited, request.Edit, err = readOptionalFile(cmd, *edit); err != nil {
			return err
		}
		if edited != nil {
			request.Cleared = edited.Cleared()
		}
		var outcome *pb.WhatIfResponse
		if base != nil && !flags.Changed("controller") {
			if outcome, err = controller.WhatIf(cmd.Context(), request); cmd.Context().Err() != nil {
				return errors.New("interrupted")
			}
		} else {
			remote.timeout += limit
			err = remote.use(func(c *client) (err error) {
				outcome, err = pb.NewWhatIfServiceClient(c).WhatIf(cmd.Context(), request)
				return err
			})
		}
		if err != nil {
			return locateIn(edited, "edit", locateIn(base, "network", err))
		}
		return printStory(cmd.OutOrStdout(), *output, outcome, func(s *story, outcome *pb.WhatIfResponse) { s.whatIf(request, outcome) })
	}
	return cmd
}

func readOptionalFile(cmd *cobra.Command, path fileFlag) (*netfile.File, *pb.Network, error) {
	if path == "" {
		return nil, nil, nil
	}
	file, err := readFile(cmd, string(path))
	if err != nil {
		return nil, nil, err
	}
	return file, file.Network, nil
}

// addFailureFlags returns a function that tells, once they are parsed, what they name.
func addFailureFlags(cmd *cobra.Command, remote *clientFlags) func() []*pb.Failure {
	links := cmd.Flags().StringSlice("fail-link", nil, "fail these `links`")
	routers := cmd.Flags().StringSlice("fail-router", nil, "fail these `routers`")
	var groups srlgFlag
	cmd.Flags().Var(&groups, "fail-srlg", "fail every link of these shared-risk link groups")
	completeFlag(cmd, "fail-link", remote.completeFilter("link"))
	completeFlag(cmd, "fail-router", remote.completeFilter("router"))
	return func() (all []*pb.Failure) {
		for flag, names := range map[string]*[]string{"fail-link": links, "fail-router": routers} {
			if cmd.Flags().Changed(flag) && len(*names) == 0 { // an empty name is refused, and not taken for no failure
				*names = []string{""}
			}
		}
		for _, name := range *links {
			all = append(all, &pb.Failure{Of: &pb.Failure_Link{Link: name}})
		}
		for _, name := range *routers {
			all = append(all, &pb.Failure{Of: &pb.Failure_Router{Router: name}})
		}
		for _, group := range groups {
			all = append(all, &pb.Failure{Of: &pb.Failure_Srlg{Srlg: group}})
		}
		return all
	}
}

// parseDemand reads the value of --demand. An application comes last, since it may have commas of its own.
func parseDemand(text string) (*pb.Demand, error) {
	text, application, _ := strings.Cut(text, ",application=")
	parts := strings.Split(text, ",")
	if len(parts) < 3 {
		return nil, errors.New("write FROM,TO,BANDWIDTH, as in red-a,red-b,2M")
	}
	d := &pb.Demand{From: strings.TrimSpace(parts[0]), To: strings.TrimSpace(parts[1]), Bandwidth: parts[2], Traits: &pb.Traits{Application: application}}
	_, err := units.ParseBandwidth(d.GetBandwidth())
	for _, option := range parts[3:] {
		err = errors.Join(err, setDemandOption(d, strings.TrimSpace(option)))
	}
	return d, err
}

func setDemandOption(d *pb.Demand, option string) (err error) {
	key, value, _ := strings.Cut(option, "=")
	number := func(most uint64) uint32 {
		n, fault := parseNumber(value, most)
		if fault != nil {
			err = fmt.Errorf("%s: %w", key, fault)
		}
		return uint32(n)
	}
	switch {
	case option == "two-way":
		d.TwoWay = true
	case key == "count":
		if d.Count = number(math.MaxUint32); err == nil && d.GetCount() == 0 {
			err = errors.New("count: it must be at least 1")
		}
	case key == "priority":
		d.Traits.PreemptionPriority = number(math.MaxUint16)
	case key == "dscp":
		d.Traits.Dscp = new(number(maxDSCP))
	case option == "service=guaranteed":
		d.Traits.Service = pb.Service_SERVICE_GUARANTEED
	case option != "service=controlled-load":
		err = fmt.Errorf("%q is none of two-way, count=N, priority=N, dscp=N, service=guaranteed and application=TEXT", option)
	}
	return err
}
