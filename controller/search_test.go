package controller_test

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestSearch(t *testing.T) {
	f := startSecure(t, controller.Config{})
	f.book("blue-a", "blue-b", "80k")
	f.agent("pe1").hold(ingress(6000, 80_000))
	found := func(by *fixture, words string) int {
		resp, err := by.ListReservations(f.ctx, &pb.ListReservationsRequest{Search: words})
		f.must(err)
		return len(resp.GetReservations())
	}
	for words, want := range map[string]int{" ": 2, "EAST": 2, "east blue-b": 1, "113.10:6000": 1, "blue 6000": 0, ".*": 0} {
		f.equal(words, found(f, words), want)
	}
	red := f.as("tenant:red")
	for words, want := range map[string]int{"red-a": 1, "east": 0, "blue": 0} {
		f.equal(words+", for a tenant", found(red, words), want)
	}
	_, err := f.ListReservations(f.ctx, &pb.ListReservationsRequest{Search: strings.Repeat("x", 257)})
	f.fails(err, codes.InvalidArgument, "search")

	vpns, err := f.ListVpns(f.ctx, &pb.ListVpnsRequest{Search: "blue-b pe2"})
	f.must(err)
	f.equal("VPNs", names(vpns.GetVpns()), []string{"blue"})
	agents, err := f.ListAgents(f.ctx, &pb.ListAgentsRequest{Search: "test"})
	f.must(err)
	f.equal("agents", names(agents.GetAgents()), []string{"pe1"})
	for words, want := range map[string]int{"p2": 1, "p1": 0} {
		tunnels, err := f.ListTunnels(f.ctx, &pb.ListTunnelsRequest{Search: words})
		f.must(err)
		f.equal("tunnels through "+words, len(tunnels.GetTunnels()), want)
	}
}

func TestTunnelHistory(t *testing.T) {
	f, spec := start(t), twoSites(t)
	for i := range 2100 { // so that east is not among the first that are read
		spec.Tunnels = append(spec.Tunnels, &pb.Tunnel{Name: fmt.Sprint("a", i), From: "pe2", To: "pe1", Bandwidth: "1", Setup: "external"})
	}
	f.apply(spec)
	await := func(want string) {
		testenv.Eventually(t, func() error {
			resp, err := f.GetTunnelHistory(f.ctx, &pb.GetTunnelHistoryRequest{Name: "east"})
			f.must(err)
			got := ""
			for _, s := range resp.GetSamples() {
				got += fmt.Sprintf("%d/%d ", s.GetAllocatedBps(), s.GetBandwidthBps())
			}
			if got != want {
				return fmt.Errorf("got %q, want %q", got, want)
			}
			return nil
		})
	}
	await("0/2000000 0/2000000 ")
	f.book("red-a", "red-b", "80k")
	await("0/2000000 80000/2000000 80000/2000000 ")
	_, err := f.GetTunnelHistory(f.ctx, &pb.GetTunnelHistoryRequest{Name: "est"})
	f.fails(err, codes.NotFound, "east")
}
