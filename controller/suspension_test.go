package controller_test

import (
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func TestBookingOutlivesItsLinkAndARestart(t *testing.T) {
	f, pe1 := startSignaled(t)
	name := f.book("red-a", "red-b", "1500k").GetName()
	status := func() *pb.ReservationStatus { return f.reservations()[0].GetStatus() }
	cut := &pb.AgentReport{Links: []*pb.LinkReport{{Name: "p2:pe1", State: pb.LinkState_LINK_STATE_DOWN, Reason: "no carrier"}}}

	pe1.until(func() bool { return len(pe1.booked.orders) == 1 })
	pe1.says(cut)
	pe1.until(func() bool { return len(pe1.booked.orders) == 0 })
	f.equal("its state", status().GetState(), pb.ReservationState_RESERVATION_STATE_SUSPENDED)
	f.mentions(status().GetEnforcementReason(), "suspended", "tunnel east is down")
	f.mentions(f.explainFlow(name).GetClaims()[0].GetPolicy().GetSummary(), "waits for a tunnel")
	explained := f.explainRefusal()
	f.equal("the event", explained.GetEvent().GetType(), pb.EventType_EVENT_TYPE_RESERVATION_SUSPENDED)
	f.mentions(strings.Join(summaries(explained.GetRemedies()), " "), "p2:pe1")
	health, err := f.GetStatus(f.ctx, &pb.GetStatusRequest{})
	f.must(err)
	f.mentions(health.String(), "bookings from red-a to red-b are suspended")
	f.equal("counted", health.GetReservations().GetSuspended(), uint32(1))

	_, err = f.RenewReservation(f.ctx, &pb.RenewReservationRequest{Name: name})
	f.must(err)
	f.must(f.editRed(false, func(v *pb.Vpn) { v.Sites[0].Description = "edited" }))
	f.restart()
	f.equal("after a restart", status().GetState(), pb.ReservationState_RESERVATION_STATE_SUSPENDED)

	pe1 = f.agent("pe1")
	f.equal("orders while it is suspended", len(pe1.booked.orders), 0)
	pe1.setUp("east")
	pe1.until(func() bool { return len(pe1.booked.orders) == 1 })
	f.equal("once the link is back", status().GetState(), pb.ReservationState_RESERVATION_STATE_ACTIVE)
	events, err := f.ListEvents(f.ctx, &pb.ListEventsRequest{Type: pb.EventType_EVENT_TYPE_RESERVATION_RESTORED, Subject: name})
	f.must(err)
	f.equal("events", len(events.GetEvents()), 1)
}

func isSuspended(r *pb.Reservation) bool {
	return r.GetStatus().GetState() == pb.ReservationState_RESERVATION_STATE_SUSPENDED
}
