package controller_test

import (
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// awaitStatus waits for a health, and for concerns of these kinds and subjects.
func (f *fixture) awaitStatus(health pb.Health, concerns ...string) (s *pb.GetStatusResponse) {
	f.t.Helper()
	testenv.Eventually(f.t, func() (err error) {
		if s, err = f.GetStatus(f.ctx, &pb.GetStatusRequest{}); err != nil {
			return err
		}
		var got []string
		for _, c := range s.GetConcerns() {
			got = append(got, strings.TrimSpace(c.GetKind()+" "+c.GetSubject()))
		}
		if s.GetHealth() != health || fmt.Sprint(got) != fmt.Sprint(concerns) {
			return fmt.Errorf("it is %v: %v", s.GetHealth(), s.GetConcerns())
		}
		return nil
	})
	return s
}

func TestStatusSaysWhatNeedsAttention(t *testing.T) {
	f := start(t)
	f.awaitStatus(pb.Health_HEALTH_OK, "network-empty")
	f.apply(twoSites(t))
	f.awaitStatus(pb.Health_HEALTH_DEGRADED, "agent-disconnected pe1", "agent-disconnected pe2")

	pe1, pe2 := f.agent("pe1"), f.agent("pe2")
	booking := f.book("red-a", "red-b", "80k").GetName()
	pe2.hold(egress(5000, 80e3))
	for range 4 {
		pe1.hold(ingress(5001, 5e6))
	}
	s := f.awaitStatus(pb.Health_HEALTH_OK)
	f.equal("the controllers", s.GetControllers(), []*pb.ControllerStatus{{Address: f.address, Leader: true}})
	f.equal("the tunnels", s.GetTunnels(), &pb.TunnelSummary{Up: 1, BandwidthBps: 2e6, AllocatedBps: 80e3})
	f.equal("the links", s.GetLinks(), &pb.LinkSummary{Up: 4, Fullest: &pb.LinkLoad{Link: "p2:pe1", From: "pe1", BandwidthBps: 10e6, AllocatedBps: 2e6}})
	f.equal("the reservations", s.GetReservations(), &pb.ReservationSummary{Flows: 1, Bookings: 1})
	f.equal("the refusals", []int{int(s.GetRefusals().GetCount()), len(s.GetRefusals().GetLatest())}, []int{4, 3})

	f.must(pe1.Send(&pb.ConnectRequest{Report: &pb.AgentReport{
		Problems: []string{"a", "b", "c", "d", "e"},
		BgpPeers: []*pb.BgpPeerReport{{Address: "192.0.2.2"}},
		Links:    []*pb.LinkReport{{Name: "p2:pe1", State: pb.LinkState_LINK_STATE_DOWN, Reason: "no carrier"}},
	}}))
	s = f.awaitStatus(pb.Health_HEALTH_DEGRADED,
		"link-down p2:pe1", "tunnel-down east", "booking-suspended "+booking,
		"agent-problem pe1", "agent-problem pe1", "agent-problem pe1", "agent-problem", "bgp-down pe1")
	f.equal("the rest", s.GetConcerns()[6].GetMessage(), "problems of agents: 2 more")
}

func TestTunnelThatCannotGrowDegradesTheStatus(t *testing.T) {
	f := startTwoSites(t)
	f.agent("pe1")
	f.agent("pe2")
	f.awaitStatus(pb.Health_HEALTH_OK)
	grown := twoSites(t)
	grown.Tunnels[0].Bandwidth = "50M"
	_, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: grown, Force: true})
	f.must(err)
	f.awaitStatus(pb.Health_HEALTH_DEGRADED, "tunnel-undersized east")
}

func TestStatusWithAndWithoutALeader(t *testing.T) {
	urls, _ := externalEtcd(t)
	absent := "unix://" + filepath.Join(t.TempDir(), "etcd")
	first := startWith(t, controller.Config{Etcd: urls})
	first.awaitStatus(pb.Health_HEALTH_OK, "no-standby "+first.address, "network-empty")
	second := first.standby(true)
	s := second.awaitStatus(pb.Health_HEALTH_OK, "network-empty")
	first.equal("who answers", s.GetController(), first.address)
	first.equal("the election", s.GetControllers(), []*pb.ControllerStatus{{Address: first.address, Leader: true}, {Address: second.address}})
	second.stop()
	first.stop()

	astray := startWith(t, controller.Config{Etcd: append(urls, absent), Advertise: absent})
	astray.awaitStatus(pb.Health_HEALTH_DEGRADED, "etcd-member "+absent, "no-standby "+absent, "network-empty")
	astray.config.Etcd = urls
	astray.standby(false).awaitStatus(pb.Health_HEALTH_DOWN, "no-leader "+absent)
	astray.config.Etcd = []string{absent}
	astray.standby(false).awaitStatus(pb.Health_HEALTH_DOWN, "etcd-no-quorum", "no-leader", "etcd-member "+absent)
}

func TestASlowAgentBlocksNoOne(t *testing.T) {
	f := startTwoSites(t)
	ask := func(req *pb.GetRouterTableRequest) <-chan error {
		ended := make(chan error, 1)
		go func() {
			_, err := f.GetRouterTable(f.ctx, req)
			ended <- err
		}()
		return ended
	}
	drops := func(router string) *pb.GetRouterTableRequest {
		return &pb.GetRouterTableRequest{Router: router, Table: pb.RouterTable_ROUTER_TABLE_DROPS}
	}
	f.fails(<-ask(drops("pe1")), codes.FailedPrecondition, "not connected")
	f.fails(<-ask(drops("pe3")), codes.NotFound, `no router "pe3"`)
	f.fails(<-ask(&pb.GetRouterTableRequest{Router: "pe1"}), codes.InvalidArgument, "names no table")
	f.fails(<-ask(&pb.GetRouterTableRequest{Router: "pe1", Table: pb.RouterTable_ROUTER_TABLE_PEERS, Vpn: "red", Address: "x"}),
		codes.InvalidArgument, "vpn: it does not apply", "address: write")

	pe1, pe2 := f.agent("pe1"), f.agent("pe2")
	reply := func(a *agentStream, answer *pb.AgentAnswer) {
		for len(a.queries) == 0 {
			f.must(a.read())
		}
		answer.Id, a.queries = a.queries[0].GetId(), a.queries[1:]
		f.must(a.Send(&pb.ConnectRequest{Answers: []*pb.AgentAnswer{answer}}))
	}
	waiting := ask(drops("pe1"))
	for len(pe1.queries) == 0 {
		f.must(pe1.read())
	}
	f.equal("a hold of the slow agent", pe1.hold(ingress(5000, 80e3)).GetTunnel(), "east")
	for code, answer := range map[codes.Code]*pb.AgentAnswer{
		codes.OK: {Table: &pb.GetRouterTableResponse{}}, codes.ResourceExhausted: {Busy: true}, codes.FailedPrecondition: {},
	} {
		other := ask(drops("pe2"))
		reply(pe2, answer)
		f.equal("another agent's answer", status.Code(<-other), code)
	}
	f.must(pe1.CloseSend())
	f.fails(<-waiting, codes.Aborted, "has left")
}

func (v visitor) metrics() string {
	v.f.t.Helper()
	resp, err := v.send("/metrics", "")
	v.f.must(err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if v.f.must(err); resp.StatusCode != http.StatusOK {
		v.f.t.Fatalf("%s: %s", resp.Status, text)
	}
	return string(text)
}

func TestMetricsAreForViewersAndBounded(t *testing.T) {
	config, address := withHTTP(controller.Config{})
	f := startSecure(t, config)
	for _, who := range []string{"tenant:red", "agent:pe1"} {
		f.visitAs(address(), who).expect(http.StatusForbidden, "may not call Metrics", "/metrics", "")
	}
	many := &pb.Network{}
	for i := range 1200 {
		many.Tunnels = append(many.Tunnels, &pb.Tunnel{Name: fmt.Sprint("a", i), From: "pe2", To: "pe1", Bandwidth: "1k", Setup: "external"})
	}
	f.apply(many)
	f.book("red-a", "red-b", "80k")
	testenv.Eventually(t, func() error {
		text := f.visitAs(address(), "viewer:vi").metrics()
		for _, want := range []string{
			`trunkline_tunnels{state="up"} 1201`, `trunkline_objects_omitted{kind="tunnel"} 201`, "trunkline_admissions_total 1",
			`trunkline_tunnel_allocated_bps{tunnel="east"} 80000`, // It is the last by name, and the fullest.
		} {
			if !strings.Contains(text, "\n"+want+"\n") {
				return fmt.Errorf("%s is missing", want)
			}
		}
		f.equal("tunnels with a series", strings.Count(text, "\ntrunkline_tunnel_allocated_bps{"), 1000)
		return nil
	})
}
