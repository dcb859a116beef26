package agents_test

import (
	"fmt"
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/loopback"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/units"
)

// lends waits until tunnel east and the access link to red-b each have this much lent.
func (s *system) lends(bps int64) {
	s.t.Helper()
	testenv.Eventually(s.t, func() error {
		east, err := pb.NewNetworkServiceClient(s.Conn).GetTunnel(s.ctx, &pb.GetTunnelRequest{Name: "east"})
		s.must(err)
		red, err := pb.NewNetworkServiceClient(s.Conn).GetVpn(s.ctx, &pb.GetVpnRequest{Name: "red"})
		s.must(err)
		tunnel, link := east.GetTunnel().GetStatus().GetLentBps(), red.GetVpn().GetSites()[1].GetStatus().GetToSite().GetLentBps()
		if tunnel != bps || link != bps {
			return fmt.Errorf("the tunnel has %d b/s lent and the access link %d, not %d", tunnel, link, bps)
		}
		return nil
	})
}

func TestSharesAdmitWithoutAController(t *testing.T) {
	s := start(t, "delegated.yaml")
	red := s.line("red")
	first := red.Place(calls.Voice).Admitted()
	s.lends(640_000)
	// A change beyond the share asks. Its answers follow the loans on each stream, so the agents then have those.
	first.Change(units.Mbps).Admitted()
	first.Change(calls.Voice).Admitted()
	s.holds(calls.Books{redCall: 1})

	s.must(s.Stop(loopback.Controller))
	placed := red.Fill(6)
	first.HangUp()

	s.must(s.StartController(s.ctx))
	s.holds(calls.Books{redCall: 6})
	for _, c := range placed {
		c.Undisturbed()
		c.HangUp()
	}
	s.holds(calls.Books{})
	s.become(func(n *pb.Network) { n.Auto = &pb.AutoSettings{TeardownDelay: "1s"} })
	s.lends(0)
}

func TestSharesWasteNothing(t *testing.T) {
	s := start(t, "delegated.yaml")
	red, blue := s.line("red"), s.line("blue")
	blue.Fill(5)
	blue.Place(calls.Voice).Refused(calls.NoBandwidth)
	red.Fill(20)
	s.holds(calls.Books{blueCall: 5, redCall: 20})
	red.Place(calls.Voice).Refused(calls.NoBandwidth)
}

func TestSharesOfAnAbsentAgentGoOnlyByForce(t *testing.T) {
	s := start(t, "delegated.yaml")
	s.line("red").Place(calls.Voice).Admitted()
	s.lends(640_000)
	s.stopAgent("pe1")
	narrow := func(n *pb.Network) { n.Tunnels[0].Bandwidth = "200k" }
	if _, err := s.apply(false, narrow); err == nil || !strings.Contains(err.Error(), "lent to pe1, whose agent is away") {
		t.Fatalf("an edit that takes the share of an absent agent gives %v", err)
	}
	_, err := s.apply(true, narrow)
	s.must(err)
	s.holds(calls.Books{redCall: 1})
}
