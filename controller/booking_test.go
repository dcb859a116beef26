package controller_test

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func TestBookingIsIdempotent(t *testing.T) {
	f := startTwoSites(t)
	req := &pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "80k", IdempotencyKey: "call 1"}
	first, err := f.CreateReservation(f.ctx, req)
	f.must(err)
	f.restart()
	again, err := f.CreateReservation(f.ctx, req)
	f.must(err)
	f.equal("the retry", again, &pb.CreateReservationResponse{Reservation: first.GetReservation(), Existed: true})

	req.Bandwidth = "90k"
	_, err = f.CreateReservation(f.ctx, req)
	f.fails(err, codes.AlreadyExists, first.GetReservation().GetName())
	req.FromSite, req.ToSite = "blue-a", "blue-b" // another VPN has keys of its own
	_, err = f.CreateReservation(f.ctx, req)
	f.must(err)
	f.equal("allocated", f.tunnel("east").GetAllocatedBps(), int64(170e3))
}

func TestTwoWayBookingIsAllOrNothing(t *testing.T) {
	f := startTwoSites(t)
	req := &pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "80k", TwoWay: true}
	_, err := f.CreateReservation(f.ctx, req)
	f.fails(err, codes.FailedPrecondition)
	f.equal("the reason", detail[*pb.Refusal](t, err).GetReason(), pb.RefusalReason_REFUSAL_REASON_NO_ROUTE)
	f.equal("east", f.tunnel("east").GetAllocatedBps(), int64(0))

	f.apply(f.parse(`tunnels: [{name: west, from: pe2, to: pe1, bandwidth: 100k}]`))
	booked, err := f.CreateReservation(f.ctx, req)
	f.must(err)
	_, err = f.CreateReservation(f.ctx, req)
	f.fails(err, codes.ResourceExhausted)
	why := detail[*pb.Refusal](t, err)
	f.equal("the refusal", []any{why.GetPool(), why.GetRequestedBps(), why.GetAvailableBps()}, []any{"tunnel west", int64(80e3), int64(20e3)})
	f.equal("east", f.tunnel("east").GetAllocatedBps(), int64(80e3))

	end := &pb.DeleteReservationRequest{Name: booked.GetReservation().GetName()}
	_, err = f.DeleteReservation(f.ctx, end)
	f.must(err)
	f.equal("both tunnels", f.tunnel("east").GetAllocatedBps()+f.tunnel("west").GetAllocatedBps(), int64(0))
	_, err = f.DeleteReservation(f.ctx, end)
	f.fails(err, codes.NotFound)
}

func TestConcurrentBookingsFillATunnelExactly(t *testing.T) {
	f := startTwoSites(t)
	var callers sync.WaitGroup
	var admitted atomic.Int64
	for range 100 {
		callers.Go(func() {
			_, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "80k"})
			if err == nil {
				admitted.Add(1)
			} else if status.Code(err) != codes.ResourceExhausted {
				t.Error(err)
			}
		})
	}
	callers.Wait()
	f.equal("admitted", admitted.Load(), int64(25))
}

func TestBookingExpiresUnlessRenewed(t *testing.T) {
	f := startTwoSites(t)
	renew := func(name, lifetime string) (*pb.Booking, error) {
		resp, err := f.RenewReservation(f.ctx, &pb.RenewReservationRequest{Name: name, Lifetime: lifetime})
		return resp.GetReservation().GetBooking(), err
	}
	kept, doomed := f.book("red-a", "red-b", "1k"), f.book("red-a", "red-b", "2k")
	renewed, err := renew(kept.GetName(), "2h")
	f.must(err)
	if !renewed.GetExpireTime().AsTime().After(kept.GetBooking().GetExpireTime().AsTime()) {
		t.Errorf("the renewal of %v gives %v", kept, renewed)
	}
	renewed, err = renew(kept.GetName(), "")
	f.must(err)
	f.equal("the lifetime", renewed.GetLifetime(), "2h")

	// The watch asks nothing of the controller, so only its timer can end the booking.
	next := f.watch(&pb.WatchRequest{Name: doomed.GetName(), List: &pb.WatchRequest_Events{}})
	f.equal("at first", next(), &pb.WatchResponse{Synced: true})
	_, err = renew(doomed.GetName(), "1s")
	f.must(err)
	f.equal("the event", next().GetEvents()[0].GetType(), pb.EventType_EVENT_TYPE_RESERVATION_EXPIRED)
	_, err = renew(doomed.GetName(), "")
	f.fails(err, codes.NotFound, "expired")
	f.restart()
	f.equal("what is left", names(f.reservations()), []string{kept.GetName()})
}

func TestBadBookings(t *testing.T) {
	f := startTwoSites(t)
	type request = pb.CreateReservationRequest
	for _, c := range []struct {
		change func(*request)
		code   codes.Code
		text   string
	}{
		{func(r *request) { r.FromSite = "" }, codes.InvalidArgument, "from_site: it is required"},
		{func(r *request) { r.ToSite = "red-a" }, codes.InvalidArgument, "must differ"},
		{func(r *request) { r.ToSite = "red-bb" }, codes.NotFound, `did you mean "red-b"`},
		{func(r *request) { r.ToSite = "blue-b" }, codes.FailedPrecondition, "blue-b"},
		{func(r *request) { r.Bandwidth = "0" }, codes.InvalidArgument, "above zero"},
		{func(r *request) { r.Bandwidth = "NaN" }, codes.InvalidArgument, "bandwidth"},
		{func(r *request) { r.Bandwidth = strings.Repeat("9", 1<<20) }, codes.InvalidArgument, "bandwidth"},
		{func(r *request) { r.Lifetime = "999ms" }, codes.InvalidArgument, "not between"},
		{func(r *request) { r.IdempotencyKey = fmt.Sprintf("%129s", "") }, codes.InvalidArgument, "128 bytes"},
	} {
		req := &request{FromSite: "red-a", ToSite: "red-b", Bandwidth: "80k"}
		c.change(req)
		_, err := f.CreateReservation(f.ctx, req)
		f.fails(err, c.code, c.text)
	}
	f.equal("reservations", len(f.reservations()), 0)
}
