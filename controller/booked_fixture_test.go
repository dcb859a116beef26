package controller_test

import (
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// bookedState is what an agent has been told of bookings on one stream.
type bookedState struct {
	sites  map[string]*pb.BookedSite
	orders map[orderKey]*pb.BookingOrder
	synced bool
	// received counts the orders, the repeated and the gone ones included.
	received int
}

type orderKey struct{ name, from string }

// applyBookings takes a message's bookings as an agent does, and checks what the API promises of them.
func (a *agentStream) applyBookings(resp *pb.ConnectResponse) {
	t, state := a.f.t, &a.booked
	if state.orders == nil {
		state.orders = map[orderKey]*pb.BookingOrder{}
	}
	if resp.GetConfig() != nil {
		state.sites = map[string]*pb.BookedSite{}
	}
	for _, site := range resp.GetBookedSites() {
		state.sites[site.GetName()] = site
	}
	if len(resp.GetBookings()) > 4096 {
		t.Errorf("a message has %d bookings", len(resp.GetBookings()))
	}
	for _, order := range resp.GetBookings() {
		state.received++
		key := orderKey{order.GetName(), order.GetFromSite()}
		if order.GetBandwidthBps() == 0 {
			delete(state.orders, key)
			continue
		}
		state.orders[key] = order
		if state.sites[order.GetToSite()] == nil {
			t.Errorf("an order came before its site: %v", order)
		}
		if order.GetTunnel() != "" && a.orders[order.GetTunnel()] == nil {
			t.Errorf("an order came before its tunnel: %v", order)
		}
	}
	state.synced = state.synced || resp.GetBookingsSynced()
}

// bookedOrders returns what the agent has once it has read all that has been decided so far.
func (a *agentStream) bookedOrders() map[orderKey]*pb.BookingOrder {
	a.f.t.Helper()
	a.heard()
	return a.booked.orders
}

// says sends a report, and returns once the controller has taken it.
func (a *agentStream) says(report *pb.AgentReport) {
	a.f.t.Helper()
	a.f.must(a.Send(&pb.ConnectRequest{Report: report}))
	a.heard()
}

// enforcing is the report of an agent that protects its bookings, but for those of some pairs.
func enforcing(but ...*pb.UnenforcedPair) *pb.AgentReport {
	return &pb.AgentReport{Forwarding: true, EnforcesBookings: true, Unenforced: but}
}

// redBooking asks for 1 kb/s from red-a to red-b.
func redBooking(match *pb.PacketMatch) *pb.CreateReservationRequest {
	return &pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "1k", Match: match}
}

// create makes a booking, which must be admitted.
func (f *fixture) create(req *pb.CreateReservationRequest) *pb.Reservation {
	f.t.Helper()
	resp, err := f.CreateReservation(f.ctx, req)
	f.must(err)
	return resp.GetReservation()
}

// startBothWays is startTwoSites with a tunnel back.
func startBothWays(t *testing.T) *fixture {
	t.Helper()
	f := startTwoSites(t)
	f.apply(f.parse(`tunnels: [{name: west, from: pe2, to: pe1, bandwidth: 500k}]`))
	return f
}
