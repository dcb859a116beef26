package controller_test

import (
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
