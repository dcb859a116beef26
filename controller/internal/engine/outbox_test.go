package engine

import (
	"fmt"
	"slices"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

func TestMergingKeepsTheOrderOfTunnelsAndBookings(t *testing.T) {
	pe := &network.Router{}
	tunnel := func() Parcel { return Parcel{message: &pb.ConnectResponse{Tunnels: []*pb.TunnelOrder{{}}}} }
	booking := func(to *network.Site) Parcel {
		return Parcel{message: &pb.ConnectResponse{Bookings: []*pb.BookingOrder{{}}}, bookedSites: []*network.Site{to}}
	}
	hq := &network.Site{Name: "hq", Router: pe, VPN: &network.VPN{}}
	branch := &network.Site{Name: "branch", Router: pe, VPN: &network.VPN{}}

	o := NewOutbox()
	o.put(tunnel())
	o.put(Parcel{message: &pb.ConnectResponse{BookingsSynced: true}})
	o.put(tunnel())
	for _, to := range []*network.Site{hq, branch, hq} {
		o.put(booking(to))
	}
	o.put(tunnel()) // as when the tunnel that the bookings have left goes
	for range parcelItems {
		o.put(booking(hq))
	}

	parcels, err := o.Take()
	var got []string
	for _, p := range parcels {
		for m := range p.Messages("pe1") {
			got = append(got, fmt.Sprintf("%d tunnels, %d sites, %d bookings, synced %t", len(m.Tunnels), len(m.BookedSites), len(m.Bookings), m.BookingsSynced))
		}
	}
	want := []string{
		"1 tunnels, 0 sites, 0 bookings, synced false",
		"0 tunnels, 0 sites, 0 bookings, synced true",
		"1 tunnels, 2 sites, 3 bookings, synced false",
		"1 tunnels, 1 sites, 4095 bookings, synced false",
		"0 tunnels, 1 sites, 1 bookings, synced false",
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q and %v, want %q", got, err, want)
	}
}
