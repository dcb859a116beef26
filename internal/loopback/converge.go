package loopback

import (
	"context"
	"fmt"
	"net/netip"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

func (s *System) converged(ctx context.Context) error {
	current, err := pb.NewNetworkServiceClient(s.Conn).GetNetwork(ctx, &pb.GetNetworkRequest{})
	if err != nil {
		return err
	}
	spec, err := network.Compile(current.GetNetwork())
	if err != nil {
		return err
	}
	list, err := pb.NewAgentServiceClient(s.Conn).ListAgents(ctx, &pb.ListAgentsRequest{})
	if err != nil {
		return err
	}
	for _, agent := range list.GetAgents() {
		report := agent.GetStatus().GetReport()
		if report.GetRevision() != current.GetRevision() || len(report.GetProblems()) > 0 {
			return fmt.Errorf("%s is not ready: %v", agent.GetName(), report.GetProblems())
		}
		for _, site := range report.GetSites() {
			prefixes := map[netip.Prefix]bool{}
			for _, other := range spec.Sites {
				if spec.Sites[site.GetName()].Imports(other) {
					for _, p := range other.Prefixes {
						prefixes[p] = true
					}
				}
			}
			if int(site.GetRoutes()) != len(prefixes) {
				return fmt.Errorf("site %s has %d of its %d routes", site.GetName(), site.GetRoutes(), len(prefixes))
			}
		}
	}
	return nil
}
