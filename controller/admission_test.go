package controller_test

import (
	"testing"

	"google.golang.org/grpc/codes"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// startRanked is startTwoSites, where red is granted the priorities from 10 to 200.
func startRanked(t *testing.T) *fixture {
	t.Helper()
	f := startTwoSites(t)
	f.must(f.editRed(false, func(red *pb.Vpn) { red.Preemption = &pb.Preemption{MinPriority: 10, MaxPriority: new(uint32(200))} }))
	return f
}

func (f *fixture) vpn(name string) *pb.Vpn {
	f.t.Helper()
	resp, err := f.GetVpn(f.ctx, &pb.GetVpnRequest{Name: name})
	f.must(err)
	return resp.GetVpn()
}

func (f *fixture) editRed(force bool, change func(*pb.Vpn)) error {
	f.t.Helper()
	red := f.vpn("red")
	change(red)
	_, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: &pb.Network{Vpns: []*pb.Vpn{red}}, Force: force})
	return err
}

func (f *fixture) bookCall(traits *pb.Traits) error {
	_, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "80k", Traits: traits})
	return err
}

// latest returns the message of the latest event about a subject.
func (f *fixture) latest(subject string) string {
	f.t.Helper()
	resp, err := f.ListEvents(f.ctx, &pb.ListEventsRequest{Subject: subject})
	f.must(err)
	if len(resp.GetEvents()) == 0 {
		f.t.Fatalf("no event is about %s", subject)
	}
	return resp.GetEvents()[len(resp.GetEvents())-1].GetMessage()
}

func ranked(h *pb.Hold, priority uint32) *pb.Hold {
	h.Traits = &pb.Traits{PreemptionPriority: priority}
	return h
}

func TestPreemptionTellsBothAgentsAndIsDurable(t *testing.T) {
	f := startRanked(t)
	f.agent("pe2").hold(egress(1, 2e6))
	f.agent("pe1").hold(ingress(1, 2e6))
	f.restart() // what can be preempted is known again

	pe1, pe2 := f.agent("pe1"), f.agent("pe2")
	restated := ranked(ingress(2, 80e3), 999)
	restated.Admitted = true
	f.equal("a flow that only states itself", pe1.hold(restated).GetRefusal().GetReason(), pb.RefusalReason_REFUSAL_REASON_NO_BANDWIDTH)
	f.equal("a flow that asks", pe1.hold(ranked(ingress(2, 80e3), 999)).GetTunnel(), "east")
	for _, agent := range []*agentStream{pe1, pe2} {
		f.equal("the notice", agent.next(), &pb.Decision{Flow: redFlow(1), Refusal: &pb.Refusal{
			Reason: pb.RefusalReason_REFUSAL_REASON_PREEMPTED, Message: "preempted on tunnel east by a flow of priority 200",
			Pool: "tunnel east", RequestedBps: 2e6, PreemptingPriority: new(uint32(200)),
		}})
	}

	f.restart()
	all := f.reservations()
	f.equal("reservations", len(all), 1)
	f.equal("the winner's traits", all[0].GetStatus().GetClaims()[0].GetTraits(),
		&pb.Traits{Service: pb.Service_SERVICE_CONTROLLED_LOAD, PreemptionPriority: 200, DefendingPriority: 200})
}

// A notice that came late would take away what the victim has been granted since.
func TestNoticesKeepTheirPlaceAmongAnswers(t *testing.T) {
	f := startRanked(t)
	pe1 := f.agent("pe1")
	holds := []*pb.Hold{ingress(1, 2e6), ranked(ingress(2, 1e6), 50), ingress(1, 1e6)}
	for i, h := range holds {
		h.Id = uint64(i + 1)
	}
	f.must(pe1.Send(&pb.ConnectRequest{Holds: holds}))
	for _, id := range []uint64{1, 0, 2, 3} {
		d := pe1.next()
		f.equal("the decision, and whether it is a yes", []any{d.GetId(), d.GetRefusal() == nil}, []any{id, id != 0})
	}
}

func TestBookingReducesAnAggregate(t *testing.T) {
	f := startRanked(t)
	aggregate := redFlow(0)
	aggregate.Kind, aggregate.Protocol, aggregate.Dscp = pb.FlowKind_FLOW_KIND_AGGREGATE, 0, 46
	pe1, pe2 := f.agent("pe1"), f.agent("pe2")
	for agent, h := range map[*agentStream]*pb.Hold{pe1: ingress(0, 2e6), pe2: egress(0, 2e6)} {
		h.Flow = aggregate
		agent.hold(h)
	}
	err := f.bookCall(&pb.Traits{PreemptionPriority: 11})
	f.must(err)
	for _, agent := range []*agentStream{pe1, pe2} {
		why := agent.next().GetRefusal()
		f.equal("the notice", []any{why.GetReason(), why.GetAvailableBps(), why.GetPreemptingPriority()},
			[]any{pb.RefusalReason_REFUSAL_REASON_REDUCED, int64(1920e3), uint32(11)})
	}
	f.restart()
	f.equal("what red sends", f.vpn("red").GetStatus(), &pb.VpnStatus{AllocatedBps: 2e6, Flows: 2, Bookings: 1})
}

func TestQuotaRefusesAndShrinks(t *testing.T) {
	f := startTwoSites(t)
	flows := func(n uint32) func(*pb.Vpn) { return func(red *pb.Vpn) { red.Quota = &pb.Quota{Flows: &n} } }
	f.must(f.editRed(false, flows(2)))
	f.book("red-a", "red-b", "80k")
	f.book("red-a", "red-b", "80k")
	f.restart()
	err := f.bookCall(nil)
	f.fails(err, codes.ResourceExhausted, "quota of VPN red")
	f.equal("the reason", detail[*pb.Refusal](t, err).GetReason(), pb.RefusalReason_REFUSAL_REASON_QUOTA)

	f.fails(f.editRed(false, flows(1)), codes.FailedPrecondition, "drop 1 of", "quota of VPN red")
	f.must(f.editRed(true, flows(1)))
	f.equal("what red sends", f.vpn("red").GetStatus(), &pb.VpnStatus{AllocatedBps: 80e3, Flows: 1, Bookings: 1})
}

func TestPacketSizeAndBadTraits(t *testing.T) {
	f := startTwoSites(t)
	f.apply(f.parse(`links: [{a: p2, b: pe2, bandwidth: 10M, mtu: 1400}]`))
	pe1 := f.agent("pe1")
	f.equal("the MTU that the agent is told", pe1.orders["east"].GetWay().GetMtu(), uint32(1400))
	err := f.bookCall(&pb.Traits{MaxPacket: 1401})
	f.fails(err, codes.FailedPrecondition, "tunnel east", "1400 bytes")
	f.equal("the reason", detail[*pb.Refusal](t, err).GetReason(), pb.RefusalReason_REFUSAL_REASON_MTU)

	err = f.bookCall(&pb.Traits{Dscp: new(uint32(64))})
	f.fails(err, codes.InvalidArgument, "traits.dscp")
	bad := ranked(ingress(1, 80e3), 1<<16)
	bad.Id = 1
	f.must(pe1.Send(&pb.ConnectRequest{Holds: []*pb.Hold{bad}}))
	f.fails(pe1.end(), codes.InvalidArgument, "traits.preemption_priority")
}

func TestNewMappingMovesAFlow(t *testing.T) {
	f := startTwoSites(t)
	pe1 := f.agent("pe1")
	call := ingress(1, 80e3)
	call.Traits = &pb.Traits{Application: "APP=voice"}
	f.equal("at first", pe1.hold(call).GetTunnel(), "east")
	f.apply(f.parse(`
tunnels: [{name: voice, from: pe1, to: pe2, bandwidth: 800k}]
mapping: {rules: [{application: voice, tunnels: [voice]}]}`))
	f.equal("the notice", pe1.next(), &pb.Decision{Flow: redFlow(1), Tunnel: "voice"})
	f.restart()
	f.equal("after a restart", f.tunnel("voice").GetAllocatedBps(), int64(80e3))
}

func TestClassTypesAndTunnelPreemption(t *testing.T) {
	f := startTwoSites(t)
	f.apply(f.parse(`{te: {class_bandwidths: [100%, 30%]}, tunnels: [{name: east, from: pe1, to: pe2, bandwidth: 1M}]}`))
	f.apply(f.parse(`tunnels: [{name: bulk, from: pe1, to: pe2, bandwidth: 1M}]`))
	for req, want := range map[*pb.ComputePathRequest][]any{
		{ClassType: 0}: {"p2", int64(9e6)},
		{ClassType: 1}: {"p2", int64(3e6)},
		{ClassType: 1, SetupPriority: new(uint32(6))}: {"p1", int64(300e3)},
		{ClassType: 1, IgnoreTunnels: true}:           {"p1", int64(300e3)},
	} {
		req.From, req.To, req.Bandwidth = "pe1", "pe2", "300k"
		path, err := f.ComputePath(f.ctx, req)
		f.must(err)
		f.equal(req.String(), []any{path.GetPath()[1], path.GetAvailableBps()}, want)
	}
	_, err := f.ComputePath(f.ctx, &pb.ComputePathRequest{From: "pe1", To: "pe2", ClassType: 8, SetupPriority: new(uint32(256))})
	f.fails(err, codes.InvalidArgument, "class_type", "setup_priority")

	result := f.apply(f.parse(`tunnels: [{name: voice, from: pe1, to: pe2, bandwidth: 300k, class_type: 1, setup_priority: 6}]`))
	short, long := []string{"pe1", "p1", "pe2"}, []string{"pe1", "p2", "pe2"}
	f.equal("the moves", result.GetTunnelMoves(), []*pb.TunnelMove{
		{Tunnel: "bulk", Before: short, After: long, PreemptedBy: "voice"},
		{Tunnel: "voice", After: short},
	})
	f.equal("the event", f.latest("bulk"), "preempted by tunnel voice, and now 1 Mb/s along pe1 p2 pe2")

	f.restart()
	link, err := f.GetLink(f.ctx, &pb.GetLinkRequest{Name: "p1:pe1"})
	f.must(err)
	f.equal("the short way", link.GetLink().GetStatus().GetAToB(), &pb.PoolStatus{BandwidthBps: 1e6, AllocatedBps: 300e3, Classes: []*pb.ClassStatus{
		{ClassType: 0, BandwidthBps: 1e6, AllocatedBps: 300e3},
		{ClassType: 1, BandwidthBps: 300e3, AllocatedBps: 300e3},
	}})
}
