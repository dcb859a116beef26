//go:build linux

package faults

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"google.golang.org/grpc"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

const auditPeriod = 200 * time.Millisecond

// audit has one controller after another show its books, until ctx ends. One that does not answer is passed over.
func (t *trial) audit(ctx context.Context) {
	for i := 0; sleep(ctx, auditPeriod); i++ {
		name := controllers[i%len(controllers)]
		asking, cancel := context.WithTimeout(ctx, requestTimeout)
		sizes, err := readPools(asking, t.api[name])
		for pool, status := range sizes {
			if status.GetAllocatedBps() < 0 || status.GetAllocatedBps() > status.GetBandwidthBps() {
				t.violate("%s shows %s overbooked: %v", name, pool, status)
			}
		}
		if t.auditCalls(asking, name) && err == nil {
			t.report.Audits++
		}
		cancel()
	}
}

// auditCalls checks that the books have each call that was up all the while that they were asked for. It reports whether it got them.
func (t *trial) auditCalls(ctx context.Context, controller string) bool {
	before := t.calls.up()
	resp, err := pb.NewReservationServiceClient(t.api[controller]).ListReservations(ctx,
		&pb.ListReservationsRequest{Vpn: voice, State: pb.ReservationState_RESERVATION_STATE_ACTIVE})
	if err != nil {
		return false
	}
	for _, port := range t.calls.up() {
		listed := func(r *pb.Reservation) bool { return r.GetFlow().GetDestinationPort() == uint32(port) }
		if slices.Contains(before, port) && !slices.ContainsFunc(resp.GetReservations(), listed) {
			t.violate("%s has no active reservation for the admitted call to port %d", controller, port)
		}
	}
	return true
}

// readPools returns every access link, tunnel and link, by name.
func readPools(ctx context.Context, conn *grpc.ClientConn) (map[string]*pb.PoolStatus, error) {
	api, found := pb.NewNetworkServiceClient(conn), map[string]*pb.PoolStatus{}
	vpns, vpnsErr := api.ListVpns(ctx, &pb.ListVpnsRequest{})
	for _, vpn := range vpns.GetVpns() {
		for _, site := range vpn.GetSites() {
			found["the link from "+site.GetName()], found["the link to "+site.GetName()] = site.GetStatus().GetFromSite(), site.GetStatus().GetToSite()
		}
	}
	tunnels, tunnelsErr := api.ListTunnels(ctx, &pb.ListTunnelsRequest{})
	for _, tunnel := range tunnels.GetTunnels() {
		found["tunnel "+tunnel.GetName()] = &pb.PoolStatus{BandwidthBps: tunnel.GetStatus().GetBandwidthBps(), AllocatedBps: tunnel.GetStatus().GetAllocatedBps()}
	}
	links, linksErr := api.ListLinks(ctx, &pb.ListLinksRequest{})
	for _, link := range links.GetLinks() {
		found["link "+link.GetName()], found["link "+link.GetName()+" back"] = link.GetStatus().GetAToB(), link.GetStatus().GetBToA()
	}
	return found, errors.Join(vpnsErr, tunnelsErr, linksErr)
}

// checkNothingLeaks waits until the books are empty: those of the leader, and then those that its successor takes from etcd.
func (t *trial) checkNothingLeaks(ctx context.Context) {
	err := eventually(ctx, t.empty)
	var leader term
	if err == nil {
		leader, err = t.leader(ctx)
	}
	if err == nil {
		err = errors.Join(t.end(ctx, leader.name, syscall.SIGKILL), t.launch(ctx, leader.name), eventually(ctx, t.empty))
	}
	if err != nil {
		t.violate("the quiet network is not empty: %v", err)
	}
}

func (t *trial) empty(ctx context.Context) error {
	conn := t.api[controllers[0]]
	left, err := pb.NewReservationServiceClient(conn).ListReservations(ctx, &pb.ListReservationsRequest{})
	if err != nil || len(left.GetReservations()) > 0 {
		return errors.Join(err, fmt.Errorf("the reservations are %v", left.GetReservations()))
	}
	sizes, err := readPools(ctx, conn)
	var allocated int64
	for _, status := range sizes {
		allocated += status.GetAllocatedBps()
	}
	// Only the tunnel holds anything, on the two links of either way.
	if want := 2 * sizes["tunnel east"].GetBandwidthBps(); err == nil && allocated != want {
		return fmt.Errorf("the pools have %d b/s allocated, want %d: %v", allocated, want, sizes)
	}
	return err
}
