package cli

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the system's health on one screen",
		Long: `Show who leads, how etcd, the agents, links and tunnels are doing, what is reserved,
what was refused lately, and what needs attention. It does not wait for a leader: without
one it says why. Each address in --controller is asked, so one that fails is named.

Exit codes: 0 healthy; 3 degraded, as something has failed; 1 down, as nobody leads or answers.`,
		Example: `  trunkline status
  trunkline status --controller 192.0.2.101:7460,192.0.2.102:7460,192.0.2.103:7460 -o json`,
		Args: arguments(),
	}
	controller, output := addClientFlags(cmd), addOutputFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		addresses := strings.Split(controller.addresses, ",")
		if err := checkAddresses("--controller", addresses); err != nil {
			return err
		}
		status, err := bestStatus(askEach(cmd.Context(), *controller, addresses))
		if err != nil {
			return err
		}
		if output.isTable() {
			err = printStatus(cmd.OutOrStdout(), status)
		} else {
			err = output.printMessage(cmd.OutOrStdout(), status)
		}
		switch {
		case err != nil || status.GetHealth() == pb.Health_HEALTH_OK:
			return err
		case status.GetHealth() == pb.Health_HEALTH_DEGRADED:
			return errDegraded
		}
		return errReported
	}
	return cmd
}

type statusAnswer struct {
	address string
	status  *pb.GetStatusResponse
	err     error
}

// askEach connects to each address by itself, since a connection to several uses none that lacks a leader.
func askEach(ctx context.Context, flags clientFlags, addresses []string) []statusAnswer {
	answers := make([]statusAnswer, len(addresses))
	var asking sync.WaitGroup
	for i, address := range addresses {
		a, lone := &answers[i], flags
		a.address, lone.addresses = address, address
		asking.Go(func() {
			a.err = lone.use(func(c *client) (err error) {
				a.status, err = pb.NewStatusServiceClient(c).GetStatus(ctx, &pb.GetStatusRequest{})
				return err
			})
		})
	}
	asking.Wait()
	return answers
}

// bestStatus takes the healthiest answer, and adds to it the controllers that gave none, or lack its leader.
func bestStatus(answers []statusAnswer) (*pb.GetStatusResponse, error) {
	var best *pb.GetStatusResponse
	for _, a := range answers {
		if a.err == nil && (best == nil || a.status.GetHealth() < best.GetHealth()) {
			best = a.status
		}
	}
	if best == nil && len(answers) == 1 {
		return nil, answers[0].err
	} else if best == nil {
		failures := make([]string, len(answers))
		for i, a := range answers {
			failures[i] = withoutAdvice(a.err)
		}
		return nil, errors.New(strings.Join(failures, "\n"))
	}
	var failing []*pb.Concern
	for _, a := range answers {
		concern := &pb.Concern{Severity: pb.Severity_SEVERITY_WARNING, Kind: "controller-unusable", Subject: a.address}
		switch {
		case a.err != nil:
			concern.Message = withoutAdvice(a.err)
		case a.status.GetHealth() == pb.Health_HEALTH_DOWN && best.GetHealth() != pb.Health_HEALTH_DOWN:
			concern.Message = "the controller at " + a.address + " does not reach the leader"
		default:
			continue
		}
		failing, best.Health = append(failing, concern), max(best.GetHealth(), pb.Health_HEALTH_DEGRADED)
	}
	best.Concerns = append(failing, best.Concerns...)
	slices.SortStableFunc(best.Concerns, func(a, b *pb.Concern) int { return int(b.GetSeverity() - a.GetSeverity()) })
	return best, nil
}

// withoutAdvice leaves out how to start a first controller, which is not what one of several needs.
func withoutAdvice(err error) string {
	text, _, _ := strings.Cut(errorText(err), ": start one with")
	return text
}
