package controller_test

import (
	"fmt"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
)

func TestOversizedRequestIsRefusedBeforeItIsBuilt(t *testing.T) {
	f := start(t)
	empty := &pb.Network{Links: slices.Repeat([]*pb.Link{{}}, 300_000)}
	_, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: empty})
	f.fails(err, codes.InvalidArgument, "the request has 300000 links")
}

func TestLargeRequestOfAnotherRoleIsNotDecoded(t *testing.T) {
	f := startSecure(t, controller.Config{})
	empty := &pb.Network{Links: slices.Repeat([]*pb.Link{{}}, 300_000)}
	_, err := f.as("tenant:red").ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: empty})
	f.fails(err, codes.PermissionDenied)
}

func TestControllerBuildsNoHugeMeshForAQuestion(t *testing.T) {
	f := start(t)
	mesh := f.ringOfPEs(300)
	mesh.Auto = &pb.AutoSettings{Policies: []*pb.TunnelPolicy{{Create: "mesh"}}}
	request := &pb.ComputePathRequest{Network: mesh, From: "pe0", To: "pe2"}
	_, err := f.ComputePath(f.ctx, request)
	f.fails(err, codes.ResourceExhausted, "more than 20000 new tunnels", "without --controller")
	for _, scenario := range []*pb.WhatIfRequest{{Network: mesh}, {Edit: mesh}} {
		_, err = pb.NewWhatIfServiceClient(f.conn).WhatIf(f.ctx, scenario)
		f.fails(err, codes.ResourceExhausted, "more than 20000 new tunnels")
	}

	request.IgnoreTunnels = true
	found, err := f.ComputePath(f.ctx, request)
	f.must(err)
	f.equal("the path over the bare links", found.GetPath(), []string{"pe0", "pe1", "pe2"})
}

func (f *fixture) ringOfPEs(count int) *pb.Network {
	text := "routers:\n"
	links := "links:\n"
	for n := range count {
		text += fmt.Sprintf("- {name: pe%d, role: pe, asn: 65000, address: \"2001:db8::%d\"}\n", n, n+1)
		links += fmt.Sprintf("- {a: pe%d, b: pe%d, bandwidth: 1T}\n", n, (n+1)%count)
	}
	return f.parse(text + links)
}

// A page of one VPN's few reservations must not end early for all the others that it had to pass over.
func TestListOfOneVPNDoesNotScanTheOthers(t *testing.T) {
	f := startTwoSites(t)
	var want []string
	for range 5 {
		want = append(want, f.book("blue-a", "blue-b", "1k").GetName())
	}
	slices.Sort(want)
	var others errgroup.Group
	others.SetLimit(500)
	for range 3000 {
		others.Go(func() error {
			_, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "100"})
			return err
		})
	}
	f.must(others.Wait())
	for _, request := range []*pb.ListReservationsRequest{{Vpn: "blue", Search: "booking"}, {Site: "blue-b", Search: "booking"}} {
		list, err := f.ListReservations(f.ctx, request)
		f.must(err)
		f.equal("blue's", names(list.GetReservations()), want)
		f.equal("the next page", list.GetNextPageToken(), "")
	}
	red, err := f.ListReservations(f.ctx, &pb.ListReservationsRequest{Vpn: "red", PageSize: 10_000})
	f.must(err)
	f.equal("red's, over many turns", len(slices.Compact(names(red.GetReservations()))), 3000)
}
