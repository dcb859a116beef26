package controller_test

import (
	"testing"

	"google.golang.org/grpc/codes"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
)

func TestTooManyBookingsAreRefusedAndExplained(t *testing.T) {
	f := startSecure(t, controller.Config{})
	f.apply(twoSites(t))
	f.must(f.editRed(false, func(v *pb.Vpn) { v.MaxBookings = new(uint32(2)) }))
	brief := redBooking(nil)
	brief.Lifetime = "10m"
	f.create(redBooking(nil))
	soonest := f.create(brief).GetName()
	f.equal("the count", f.vpn("red").GetStatus().GetBookings(), uint32(2))

	want := []string{"Raise the max_bookings of VPN red from 2 to 3.", "End " + soonest + "."}
	for _, caller := range []*fixture{f, f.as("tenant:red")} {
		_, err := caller.CreateReservation(f.ctx, redBooking(nil))
		f.fails(err, codes.ResourceExhausted, "max_bookings")
		f.equal("the reason", detail[*pb.Refusal](t, err).GetReason(), pb.RefusalReason_REFUSAL_REASON_TOO_MANY_BOOKINGS)
		var summaries []string
		for _, remedy := range caller.explainRefusal().GetRemedies() {
			summaries = append(summaries, remedy.GetSummary())
		}
		f.equal("the remedies", summaries, want)
	}
}
