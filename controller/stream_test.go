package controller_test

import (
	"errors"
	"io"
	"slices"
	"testing"

	"google.golang.org/grpc/codes"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func TestBothEndsMakeOneReservation(t *testing.T) {
	f := startTwoSites(t)
	pe1, pe2 := f.agent("pe1"), f.agent("pe2")
	only := func(want pb.ReservationState) *pb.Reservation {
		t.Helper()
		all := f.reservations()
		if len(all) != 1 || all[0].GetStatus().GetState() != want {
			t.Fatalf("got %v, want one that is %v", all, want)
		}
		return all[0]
	}
	pe2.hold(egress(5000, 80e3))
	only(pb.ReservationState_RESERVATION_STATE_PARTIAL)
	for range 2 {
		f.equal("the tunnel", pe1.hold(ingress(5000, 80e3)).GetTunnel(), "east")
	}
	f.equal("a rise", pe1.hold(ingress(5000, 3e6)).GetRefusal().GetPool(), "tunnel east")
	f.equal("allocated", f.tunnel("east").GetAllocatedBps(), int64(80e3))

	name := only(pb.ReservationState_RESERVATION_STATE_ACTIVE).GetName()
	_, err := f.RenewReservation(f.ctx, &pb.RenewReservationRequest{Name: name})
	f.fails(err, codes.FailedPrecondition)
	_, err = f.DeleteReservation(f.ctx, &pb.DeleteReservationRequest{Name: name})
	f.must(err)
	for _, agent := range []*agentStream{pe1, pe2} {
		notice := agent.next()
		f.equal("the notice's flow", notice.GetFlow(), redFlow(5000))
		f.equal("its reason", notice.GetRefusal().GetReason(), pb.RefusalReason_REFUSAL_REASON_PREEMPTED)
	}
}

func TestAgentFollowsTheNetwork(t *testing.T) {
	f := startTwoSites(t)
	pe2 := f.agent("pe2")
	for _, vpn := range pe2.config.GetNetwork().GetVpns() {
		f.equal("the sites that pe2 is told of", names(vpn.GetSites()), []string{vpn.GetName() + "-b"})
	}
	f.apply(f.parse(widerEast))
	f.must(pe2.read())
	f.equal("the revision", pe2.config.GetRevision(), int64(2))

	_, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: &pb.Network{}, Prune: true})
	f.must(err)
	f.fails(pe2.end(), codes.NotFound, `no router "pe2"`)
}

func TestOnlyAnAgentThatIsUpToDateIsSparedItsOrders(t *testing.T) {
	f := startTwoSites(t)
	pe1, pe2 := f.agent("pe1"), f.agent("pe2")
	f.must(pe1.Send(&pb.ConnectRequest{Report: &pb.AgentReport{Revision: 1}}))
	pe1.heard()
	f.must(f.editRed(false, func(vpn *pb.Vpn) { vpn.Sites[0].Bandwidth = "3M" }))
	for a, spared := range map[*agentStream]bool{pe1: true, pe2: false} {
		a.until(func() bool { return a.config.GetRevision() == 2 })
		f.equal("spared", a.config.GetSameTunnels(), spared)
	}
}

func TestNewStreamReplacesTheOldAndSweeps(t *testing.T) {
	f := startTwoSites(t)
	f.book("red-a", "red-b", "8")
	f.agent("pe2").hold(egress(5001, 80e3))
	old := f.agent("pe1")
	old.hold(ingress(5000, 1))
	old.hold(ingress(5001, 2))

	fresh := f.agent("pe1")
	f.fails(old.end(), codes.Aborted, "another agent")
	fresh.hold(ingress(5000, 1))
	f.equal("before the agent has stated all", f.tunnel("east").GetAllocatedBps(), int64(8+1+2))
	f.must(fresh.Send(&pb.ConnectRequest{Synced: true}))
	fresh.hold(ingress(5002, 4))
	f.equal("afterwards", f.tunnel("east").GetAllocatedBps(), int64(8+1+4))
	f.equal("reservations, with pe2's half of the swept flow", len(f.reservations()), 4)

	// An agent that is away still serves its flows.
	f.must(fresh.CloseSend())
	if err := fresh.end(); !errors.Is(err, io.EOF) {
		t.Errorf("the stream ends with %v", err)
	}
	f.equal("without the agent", f.tunnel("east").GetAllocatedBps(), int64(8+1+4))
}

func TestAgentClaimsOnlyItsOwnSites(t *testing.T) {
	f := startTwoSites(t)
	pe1 := f.agent("pe1")
	unknown, nowhere := ingress(1, 80e3), ingress(2, 80e3)
	unknown.FromSites, nowhere.NextHop = []string{"green-a"}, "192.0.2.99"
	for _, hold := range []*pb.Hold{egress(5000, 80e3), unknown, nowhere} {
		f.equal(hold.String(), pe1.hold(hold).GetRefusal().GetReason(), pb.RefusalReason_REFUSAL_REASON_NO_ROUTE)
	}
	f.equal("reservations", len(f.reservations()), 0)
}

func TestBadMessageEndsTheStream(t *testing.T) {
	f := startTwoSites(t)
	good := ingress(5000, 80e3)
	good.Id = 1
	with := func(change func(*pb.Hold)) *pb.ConnectRequest {
		bad := ingress(5001, 80e3)
		bad.Id = 2
		change(bad)
		return &pb.ConnectRequest{Holds: []*pb.Hold{good, bad}}
	}
	for text, req := range map[string]*pb.ConnectRequest{
		"id must not be 0":   with(func(h *pb.Hold) { h.Id = 0 }),
		"bandwidth_bps":      with(func(h *pb.Hold) { h.BandwidthBps = -1 }),
		"names no site":      with(func(h *pb.Hold) { h.FromSites = nil }),
		"next_hop":           with(func(h *pb.Hold) { h.NextHop = "pe2" }),
		"holds[1]":           with(func(h *pb.Hold) { h.Flow = nil }),
		"port":               with(func(h *pb.Hold) { h.Flow.SourcePort = 1 << 16 }),
		"at most 4096":       {Holds: slices.Repeat([]*pb.Hold{good}, 4097)},
		"tunnels: a message": {Tunnels: slices.Repeat([]*pb.TunnelReport{{}}, 4097)},
		"first message only": {Hello: &pb.Hello{Router: "pe2"}},
	} {
		pe1 := f.agent("pe1")
		f.must(pe1.Send(req))
		f.fails(pe1.end(), codes.InvalidArgument, text)
	}
	f.equal("reservations", len(f.reservations()), 0)

	for router, code := range map[string]codes.Code{"": codes.InvalidArgument, "pe9": codes.NotFound} {
		stream, err := f.Connect(f.ctx)
		f.must(err)
		f.must(stream.Send(&pb.ConnectRequest{Hello: &pb.Hello{Router: router}}))
		_, err = stream.Recv()
		f.fails(err, code)
	}
}
