package agents_test

import (
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

// The addresses of the hosts in hub-and-spoke.yaml.
const atHQ, atNorth, atSouth = "198.51.100.10", "203.0.113.10", "203.0.113.200"

func TestEditThatDropsAFlow(t *testing.T) {
	for name, change := range map[string]edit{
		"withdrawn prefix": onSite("red-b", func(_ *pb.Vpn, s *pb.Site) { s.Prefixes = []string{"203.0.113.128/25"} }),
		"other target":     onSite("red-b", func(_ *pb.Vpn, s *pb.Site) { s.ExportTargets = []string{"65000:999"} }),
		"removed site":     withoutSite("red-b"),
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, "two-sites.yaml")
			red := s.line("red")
			doomed, bystander := red.Place(calls.Voice).Admitted(), s.line("blue").Place(calls.Voice).Admitted()

			if _, err := s.apply(false, change); status.Code(err) != codes.FailedPrecondition || !strings.Contains(err.Error(), "force") {
				t.Fatalf("without force: %v, want FailedPrecondition and the advice to force it", err)
			}
			s.holds(calls.Books{redCall: 1, blueCall: 1})
			red.Place(calls.Voice).Admitted().HangUp()
			s.holds(calls.Books{redCall: 1, blueCall: 1})
			doomed.Undisturbed()

			result, err := s.apply(true, change)
			if err != nil || result.GetDroppedCount() != 1 {
				t.Fatalf("with force: %v, %v, want one flow dropped", result, err)
			}
			red.Sender.Await(doomed, host.Unreserved)
			doomed.Unroutable()
			red.Receiver.Await(doomed, host.Withdrawn)
			s.holds(calls.Books{blueCall: 1})
			bystander.Undisturbed()
		})
	}
}

func TestSpokesReachOnlyTheHub(t *testing.T) {
	s := start(t, "hub-and-spoke.yaml")
	hq, north, south := s.end("hq"), s.end("north"), s.end("south")
	sideways := calls.NewLine(t, north, atNorth, south, atSouth).Place(calls.Voice).Unroutable()
	calls.NewLine(t, south, atSouth, north, atNorth).Place(calls.Voice).Unroutable()
	calls.NewLine(t, hq, atHQ, north, atNorth).Fill(1)
	calls.NewLine(t, hq, atHQ, south, atSouth).Fill(2)
	calls.NewLine(t, north, atNorth, hq, atHQ).Fill(3)
	calls.NewLine(t, south, atSouth, hq, atHQ).Fill(4)
	s.holds(calls.Books{
		"green active, pe1 80 kb/s hq to-north, pe2 80 kb/s north":   1,
		"green active, pe1 80 kb/s hq to-south, pe3 80 kb/s south":   2,
		"green active, pe2 80 kb/s north from-north, pe1 80 kb/s hq": 3,
		"green active, pe3 80 kb/s south from-south, pe1 80 kb/s hq": 4,
	})
	south.Spared(sideways, host.Offered)
}

func TestPEAsReflector(t *testing.T) {
	s := start(t, "hub-and-spoke.yaml", func(n *pb.Network) { n.Bgp = &pb.BgpSettings{Reflectors: []string{"pe3"}} })
	for _, client := range []string{"pe1", "pe2"} {
		peers := s.agent(client).GetReport().GetBgpPeers()
		if len(peers) != 1 || peers[0].GetAddress() != "192.0.2.3" {
			t.Errorf("%s has the peers %v, want only pe3", client, peers)
		}
	}
	// A reflected route keeps its next hop, so the first call passes the reflector by.
	hq := s.end("hq")
	calls.NewLine(t, hq, atHQ, s.end("north"), atNorth).Fill(1)
	calls.NewLine(t, hq, atHQ, s.end("south"), atSouth).Fill(1)
	s.holds(calls.Books{
		"green active, pe1 80 kb/s hq to-north, pe2 80 kb/s north": 1,
		"green active, pe1 80 kb/s hq to-south, pe3 80 kb/s south": 1,
	})
}

func TestSiteJoinsARunningNetwork(t *testing.T) {
	// Loopback ports are chosen at the start, so the site is there at first and then leaves.
	s := start(t, "two-sites.yaml")
	s.become(withoutSite("blue-b"))
	if sites := s.agent("pe2").GetReport().GetSites(); slices.ContainsFunc(sites, func(r *pb.SiteReport) bool { return r.GetName() == "blue-b" }) {
		t.Fatalf("pe2 still serves blue-b: %v", sites)
	}
	established := s.line("red").Place(calls.Voice).Admitted()

	s.become()
	s.line("blue").Fill(1)
	s.holds(calls.Books{redCall: 1, blueCall: 1})
	established.Undisturbed()
}
