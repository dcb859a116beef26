package agents_test

import (
	"fmt"
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestSiteBGPNeedsRealInterfaces(t *testing.T) {
	s := start(t, "two-sites.yaml")
	_, err := s.apply(false, onSite("red-b", func(_ *pb.Vpn, site *pb.Site) { site.Bgp = &pb.SiteBgp{Asn: 64501} }))
	s.must(err)
	testenv.Eventually(t, func() error {
		if problems := s.agent("pe2").GetReport().GetProblems(); len(problems) != 1 || !strings.Contains(problems[0], "red-b: a link over loopback") {
			return fmt.Errorf("the problems are %q", problems)
		}
		return nil
	})
	// Its listed prefixes still serve.
	s.line("red").Fill(1)
}
