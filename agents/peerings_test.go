package agents_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestPeeringNeedsRealInterfaces(t *testing.T) {
	s := start(t, "two-sites.yaml")
	_, err := s.apply(false, func(n *pb.Network) {
		n.Peerings = []*pb.Peering{{Name: "far", Router: "pe2", Option: "multihop", Peer: "192.0.2.200", PeerAsn: 65001, Targets: []string{"65000:100"}}}
	})
	s.must(err)
	testenv.Eventually(t, func() error {
		report := s.agent("pe2").GetReport()
		if problems := report.GetProblems(); len(problems) != 1 || !strings.Contains(problems[0], "peering far: peerings need real interfaces") ||
			!slices.ContainsFunc(report.GetBgpPeers(), func(p *pb.BgpPeerReport) bool { return p.GetSite() == "far" && p.GetError() != "" }) {
			return fmt.Errorf("the report is %v", report)
		}
		return nil
	})
	// The rest of its BGP still serves.
	s.line("red").Fill(1)
}
