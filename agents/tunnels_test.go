package agents_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/settle"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/units"
)

func eastAt(bandwidth string) edit {
	return func(n *pb.Network) { n.Tunnels[0].Bandwidth = bandwidth }
}

func draining(router string) edit {
	return func(n *pb.Network) {
		for _, r := range n.GetRouters() {
			r.Drain = r.GetName() == router
		}
	}
}

func quickTeardown(n *pb.Network) { n.Auto.TeardownDelay = "300ms" }

// runs waits until these are all the tunnels, and all have settled, as in "east 2 Mb/s pe1 p2 pe2".
func (s *system) runs(want ...string) {
	s.t.Helper()
	testenv.Eventually(s.t, func() error {
		list, err := pb.NewNetworkServiceClient(s.Conn).ListTunnels(s.ctx, &pb.ListTunnelsRequest{})
		s.must(err)
		var got []string
		for _, t := range list.GetTunnels() {
			if short := settle.Tunnel(t); short != nil {
				return errors.New(short.Reason)
			}
			got = append(got, fmt.Sprint(t.GetName(), " ", units.Bandwidth(t.GetStatus().GetBandwidthBps()), " ", strings.Join(t.GetStatus().GetPath(), " ")))
		}
		if diff := cmp.Diff(want, got); diff != "" {
			return fmt.Errorf("the tunnels (-want +got):\n%s", diff)
		}
		return nil
	})
}

// sends waits until so many LSPs leave each of some routers.
func (s *system) sends(want map[string]uint32) {
	s.t.Helper()
	testenv.Eventually(s.t, func() error {
		for router, count := range want {
			var got uint32
			for _, link := range s.agent(router).GetReport().GetLinks() {
				got += link.GetLsps()
			}
			if got != count {
				return fmt.Errorf("%d LSPs leave %s, want %d", got, router, count)
			}
		}
		return nil
	})
}

// spared checks that there has been no event of some types.
func (s *system) spared(types ...pb.EventType) {
	s.t.Helper()
	for _, kind := range types {
		list, err := pb.NewNetworkServiceClient(s.Conn).ListEvents(s.ctx, &pb.ListEventsRequest{Type: kind})
		if s.must(err); len(list.GetEvents()) > 0 {
			s.t.Errorf("there was: %v", list.GetEvents())
		}
	}
}

func TestResizeAndDrainKeepTheCalls(t *testing.T) {
	s := start(t, "two-sites.yaml", eastAt("600k"))
	s.runs("east 600 kb/s pe1 p1 pe2")
	call := s.line("red").Place(calls.Voice).Admitted()

	// The link has 1 Mb/s, so the two LSPs must share their bandwidth.
	s.become(eastAt("900k"))
	s.runs("east 900 kb/s pe1 p1 pe2")
	s.become(eastAt("900k"), draining("p1"))
	s.runs("east 900 kb/s pe1 p2 pe2")
	s.sends(map[string]uint32{"pe1": 1, "p1": 0, "p2": 1})

	s.holds(calls.Books{redCall: 1})
	call.Undisturbed()
	s.spared(pb.EventType_EVENT_TYPE_LSP_FAILED, pb.EventType_EVENT_TYPE_TUNNEL_DOWN, pb.EventType_EVENT_TYPE_LINK_CHANGED)
}

// Such an edit reaches the agents without their tunnels' orders.
func TestEditOfAVPNLeavesTheTunnelsAlone(t *testing.T) {
	s := start(t, "two-sites.yaml", eastAt("600k"))
	s.runs("east 600 kb/s pe1 p1 pe2")
	call := s.line("red").Place(calls.Voice).Admitted()

	narrower := onSite("blue-a", func(_ *pb.Vpn, site *pb.Site) { site.Bandwidth = "500k" })
	s.become(eastAt("600k"), narrower)
	s.line("blue").Place(calls.Voice).Admitted()
	s.sends(map[string]uint32{"pe1": 1, "p1": 1})

	s.become(eastAt("600k"), narrower, draining("p1"))
	s.runs("east 600 kb/s pe1 p2 pe2")
	call.Undisturbed()
	s.spared(pb.EventType_EVENT_TYPE_LSP_FAILED, pb.EventType_EVENT_TYPE_TUNNEL_DOWN)
}

func TestTunnelLeavesASilentRouter(t *testing.T) {
	s := start(t, "two-sites.yaml", eastAt("600k"), func(n *pb.Network) { n.Mpls = &pb.MplsSettings{HelloInterval: "500ms"} })
	call := s.line("red").Place(calls.Voice).Admitted()
	s.stopAgent("p1")
	s.runs("east 600 kb/s pe1 p2 pe2")

	s.StartAgent("p1")
	testenv.Eventually(t, func() error {
		moved, err := pb.NewNetworkServiceClient(s.Conn).ReoptimizeTunnels(s.ctx, &pb.ReoptimizeTunnelsRequest{})
		if s.must(err); len(moved.GetTunnelMoves()) == 0 {
			return fmt.Errorf("p1 is still avoided: %v", s.agent("pe1").GetReport().GetLinks())
		}
		return nil
	})
	s.runs("east 600 kb/s pe1 p1 pe2")
	s.holds(calls.Books{redCall: 1})
	call.Undisturbed()
}

func TestTunnelOnDemandFollowsItsCalls(t *testing.T) {
	s := start(t, "two-sites.yaml", withoutTunnels, func(n *pb.Network) { n.Auto = &pb.AutoSettings{Policies: []*pb.TunnelPolicy{{}}} }, quickTeardown)
	s.runs()
	red := s.line("red")
	voice := red.Place(calls.Voice).Admitted()
	s.runs("pe1:pe2:ct0 330 kb/s pe1 p1 pe2")
	video := red.Place(2 * units.Mbps).Admitted()
	s.runs("pe1:pe2:ct0 2.33 Mb/s pe1 p2 pe2")
	red.Place(9 * units.Mbps).Refused(calls.NoBandwidth)

	video.HangUp()
	s.runs("pe1:pe2:ct0 330 kb/s pe1 p2 pe2")
	voice.Undisturbed()
	voice.HangUp()
	s.runs()
	s.sends(map[string]uint32{"pe1": 0, "p1": 0, "p2": 0})
}

func TestOneCallBuildsAHierarchy(t *testing.T) {
	s := start(t, "hierarchy.yaml", quickTeardown)
	red := s.line("red")
	first := red.Place(calls.Voice).Admitted()
	s.runs("a1:a2:ct0:outer 580 kb/s a1 c1 a2", "pe1:pe2:ct0 330 kb/s pe1 a1 c1 a2 pe2")
	second := red.Place(units.Mbps).Admitted()
	s.runs("a1:a2:ct0:outer 1.58 Mb/s a1 c1 a2", "pe1:pe2:ct0 1.33 Mb/s pe1 a1 c1 a2 pe2")
	s.sends(map[string]uint32{"c1": 1, "c2": 0})

	s.become(draining("c1"))
	s.runs("a1:a2:ct0:outer 1.58 Mb/s a1 c2 a2", "pe1:pe2:ct0 1.33 Mb/s pe1 a1 c2 a2 pe2")
	first.Undisturbed()
	first.HangUp()
	second.HangUp()
	s.runs()
	s.sends(map[string]uint32{"pe1": 0, "a1": 0, "c1": 0, "c2": 0, "a2": 0})
}

func TestCallsShareAFunnel(t *testing.T) {
	s := start(t, "funnel.yaml", quickTeardown)
	var placed []*calls.Call
	receiver := s.end("red-b")
	for i, site := range []string{"red-a", "red-c", "red-d"} {
		line := calls.NewLine(t, s.end(site), fmt.Sprint("198.51.100.", 10+64*i), receiver, fmt.Sprint("203.0.113.", 10+i))
		placed = append(placed, line.Place(calls.Voice).Admitted())
	}
	s.runs("pe1:pe2:ct0 330 kb/s pe1 p1 p2 pe2", "pe3:pe2:ct0 330 kb/s pe3 p1 p2 pe2", "pe4:pe2:ct0 330 kb/s pe4 p2 pe2")
	for _, call := range placed {
		call.HangUp()
	}
	s.runs()
}

// A funnel is routed over the routers whose agents are there, so it shows best what the order of starting would do.
func TestStartingAgentsCauseNoDetour(t *testing.T) {
	s := start(t, "two-sites.yaml", eastAt("600k"), func(n *pb.Network) { n.Tunnels[0].Setup = "funnel" })
	s.runs("east 600 kb/s pe1 p1 pe2")
	s.spared(pb.EventType_EVENT_TYPE_LSP_FAILED, pb.EventType_EVENT_TYPE_TUNNEL_DOWN, pb.EventType_EVENT_TYPE_LINK_CHANGED)
}
