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

func TestEnforcementFollowsTheSendingAgents(t *testing.T) {
	f := startBothWays(t)
	req := redBooking(nil)
	req.TwoWay = true
	f.create(req)
	next := f.watch(&pb.WatchRequest{List: &pb.WatchRequest_Reservations{}})
	becomes := func(want pb.Enforcement, reason string) {
		t.Helper()
		status := next().GetReservations()[0].GetStatus()
		f.equal("the enforcement", status.GetEnforcement(), want)
		f.mentions(status.GetEnforcementReason(), reason)
	}
	const unknown, notEnforced = pb.Enforcement_ENFORCEMENT_UNKNOWN, pb.Enforcement_ENFORCEMENT_NOT_ENFORCED
	becomes(unknown, "a PE without an agent is booked for and not enforced")
	f.equal("then", next(), &pb.WatchResponse{Synced: true})

	pe1 := f.agent("pe1")
	pe1.says(enforcing())
	becomes(unknown, "pe2 is not connected")
	pe2 := f.agent("pe2")

	pe2.says(&pb.AgentReport{ForwardingNote: "it lacks CAP_BPF"})
	becomes(notEnforced, "it lacks CAP_BPF")
	// What pe1 protects is not delivered either.
	f.awaitStatus(pb.Health_HEALTH_DEGRADED, "booking-unenforced pe1", "booking-signal-only pe2")
	pe2.says(&pb.AgentReport{Forwarding: true})
	becomes(notEnforced, "pe2 has not installed its bookings")
	pe2.says(enforcing())
	becomes(pb.Enforcement_ENFORCEMENT_ENFORCED, "")

	// An agent speaks only for the direction that it sends.
	pe1.says(enforcing(&pb.UnenforcedPair{FromSite: "red-b", ToSite: "red-a", Reason: "none of its business"}))
	f.awaitStatus(pb.Health_HEALTH_OK)
	for _, reason := range []string{"no route", "a table is full"} {
		pe2.says(enforcing(&pb.UnenforcedPair{FromSite: "red-b", ToSite: "red-a", Reason: reason}))
		becomes(notEnforced, "from red-b to red-a: "+reason)
	}
	f.awaitStatus(pb.Health_HEALTH_DEGRADED, "booking-unenforced pe2")
	pe2.says(enforcing())
	becomes(pb.Enforcement_ENFORCEMENT_ENFORCED, "")

	f.must(pe1.CloseSend())
	becomes(unknown, "pe1 is not connected")
}

func TestTenantGetsNoWordsOfAnAgent(t *testing.T) {
	f := startSecure(t, controller.Config{})
	f.apply(twoSites(t))
	f.agent("pe1").says(&pb.AgentReport{ForwardingNote: "interface blue-a is missing"})
	red := f.as("tenant:red")
	booked := red.create(redBooking(nil))
	f.equal("the enforcement", booked.GetStatus().GetEnforcement(), pb.Enforcement_ENFORCEMENT_NOT_ENFORCED)
	if told := fmt.Sprint(booked, red.reservations(), red.explainFlow(booked.GetName())); strings.Contains(told, "blue") {
		t.Errorf("the tenant is told: %s", told)
	}
}

func TestBookingCountersAddUpTheirPEs(t *testing.T) {
	f := startBothWays(t)
	f.must(f.editRed(false, func(v *pb.Vpn) {
		v.Sites = append(v.Sites, &pb.Site{Name: "red-c", Router: "pe1", Rd: "65000:103", Address: "192.0.2.137/30", Ce: "192.0.2.138", Bandwidth: "1M"})
	}))
	ended := make(chan struct{})
	for _, router := range []string{"pe1", "pe2"} {
		a := f.agent(router)
		a.says(enforcing())
		go func() {
			a.countOneForEachBooking()
			ended <- struct{}{}
		}()
	}
	across := f.create(&pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "1k", TwoWay: true}).GetName()
	local := f.create(&pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-c", Bandwidth: "1k", TwoWay: true}).GetName()
	held := f.create(&pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "1k", HoldOnly: true}).GetName()
	testenv.Eventually(t, func() error { // an answer may be too late on a busy machine
		packets := map[string]uint64{}
		for _, r := range f.reservations() {
			packets[r.GetName()] = r.GetStatus().GetCounters().GetPackets()
		}
		explained := f.explainFlow(across).GetReservation().GetStatus().GetCounters().GetPackets()
		if packets[across] != 2 || packets[local] != 1 || packets[held] != 0 || explained != 2 {
			return fmt.Errorf("the list has %v, and the explanation %d", packets, explained)
		}
		return nil
	})
	f.stop()
	<-ended
	<-ended
}

// countOneForEachBooking answers queries until the stream ends.
func (a *agentStream) countOneForEachBooking() {
	for a.read() == nil {
		for _, query := range a.queries {
			answer := &pb.AgentAnswer{Id: query.GetId(), Bookings: map[uint32]*pb.FlowCounters{}}
			for i := range query.GetBookings() {
				answer.Bookings[uint32(i)] = &pb.FlowCounters{Packets: 1}
			}
			_ = a.Send(&pb.ConnectRequest{Answers: []*pb.AgentAnswer{answer}}) // read tells of a broken stream
		}
		a.queries = nil
	}
}

func TestRepairsBecomeEvents(t *testing.T) {
	f := startTwoSites(t)
	pe1 := f.agent("pe1")
	f.must(pe1.Send(&pb.ConnectRequest{Repairs: []*pb.Repair{{Interface: "red-a", Part: "queues"}, {Part: strings.Repeat("\n", 1<<16)}}}))
	pe1.heard()
	resp, err := f.ListEvents(f.ctx, &pb.ListEventsRequest{Type: pb.EventType_EVENT_TYPE_FORWARDING_REPAIRED, Subject: "pe1"})
	f.must(err)
	f.mentions(resp.GetEvents()[0].GetMessage(), `"queues" on interface "red-a"`)
	if long := resp.GetEvents()[1].GetMessage(); len(long) > 500 || strings.Contains(long, "\n") {
		t.Errorf("the agent's text is not quoted and cut short: %.600q", long)
	}
	f.must(pe1.Send(&pb.ConnectRequest{Repairs: make([]*pb.Repair, 4097)}))
	f.fails(pe1.end(), codes.InvalidArgument, "repairs")
}
