package agents_test

import (
	"fmt"
	"slices"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

// routesAre waits until the tunnels, in name order, have these routes.
func (s *system) routesAre(want ...string) {
	s.t.Helper()
	testenv.Eventually(s.t, func() error {
		list, err := pb.NewNetworkServiceClient(s.Conn).ListTunnels(s.ctx, &pb.ListTunnelsRequest{})
		var got []string
		for _, t := range list.GetTunnels() {
			got = append(got, t.GetStatus().GetRoute())
		}
		if err == nil && !slices.Equal(got, want) {
			err = fmt.Errorf("the routes are %q, want %q", got, want)
		}
		return err
	})
}

// The routes of the tunnels that a call from red-a to red-b builds in hierarchy.yaml.
const outerRoute, innerRoute = "(a1:c1, a2:c1)", "(a1:pe1, " + outerRoute + ", a2:pe2)"

func promptTeardown(n *pb.Network) { n.Auto.TeardownDelay = "100ms" }

func TestTunnelsNestOverLoopback(t *testing.T) {
	s := start(t, "hierarchy.yaml", promptTeardown)
	call := s.line("red").Place(calls.Voice).Admitted()
	s.routesAre(outerRoute, innerRoute)
	call.HangUp()
	s.routesAre()
}

// Between a1 and a2, one port carries both a customer's RSVP and that of the inner tunnel.
func TestPEsWithADepth(t *testing.T) {
	s := start(t, "hierarchy.yaml", quickRefresh, func(n *pb.Network) {
		for _, r := range n.GetRouters() {
			if r.GetDepth() == 1 {
				r.Role, r.Asn = "pe", 65000
			}
		}
		site := func(name, router, address, ce, prefix, rd string) *pb.Site {
			return &pb.Site{Name: name, Router: router, Address: address, Ce: ce, Prefixes: []string{prefix}, Rd: rd, Bandwidth: "1M"}
		}
		n.Vpns = append(n.Vpns, &pb.Vpn{Name: "blue", RouteTarget: "65000:200", Sites: []*pb.Site{
			site("blue-a", "a1", "192.0.2.129/30", "192.0.2.130", "198.51.100.0/24", "65000:201"),
			site("blue-b", "a2", "192.0.2.133/30", "192.0.2.134", "203.0.113.0/24", "65000:202"),
		}})
	})
	red, blue := s.line("red").Place(calls.Voice).Admitted(), s.line("blue").Place(calls.Voice).Admitted()
	s.routesAre(outerRoute, outerRoute, innerRoute)
	// A third call times out, and so shows that a lifetime has passed on summaries alone.
	mute := s.lineFrom("blue", "198.51.100.11")
	lost := mute.Place(calls.Voice).Admitted()
	mute.Sender.Mute()
	mute.Receiver.Await(lost, host.Withdrawn)
	red.Undisturbed()
	blue.Undisturbed()
	s.routesAre(outerRoute, outerRoute, innerRoute)
}

// An agent that only signals confirms its splices too.
func TestFunnelOverLoopback(t *testing.T) {
	s := start(t, "funnel.yaml", promptTeardown)
	call := s.line("red").Place(calls.Voice).Admitted()
	s.routesAre("(p1:pe1, p1:p2, p2:pe2)")
	call.HangUp()
	s.routesAre()
}
