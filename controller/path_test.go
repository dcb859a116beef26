package controller_test

import (
	"testing"

	"google.golang.org/grpc/codes"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
)

func TestComputePath(t *testing.T) {
	f := startTwoSites(t)
	for req, via := range map[*pb.ComputePathRequest]string{
		{From: "pe1", To: "pe2"}:                                       "p1",
		{From: "pe1", To: "pe2", Bandwidth: "8M"}:                      "p2",
		{From: "pe1", To: "pe2", Bandwidth: "9M", IgnoreTunnels: true}: "p2",
		{From: "pe2", To: "pe1", Bandwidth: "10M"}:                     "p2",
	} {
		live, err := f.ComputePath(f.ctx, req)
		f.must(err)
		f.equal(req.String(), live.GetPath(), []string{req.GetFrom(), via, req.GetTo()})
		req.Network = twoSites(t)
		offline, err := controller.ComputePath(req)
		f.must(err)
		f.equal("the same on a file", offline, live)
	}

	_, err := f.ComputePath(f.ctx, &pb.ComputePathRequest{From: "pe1", To: "pe2", Bandwidth: "9M"})
	f.fails(err, codes.FailedPrecondition)
	none := detail[*pb.NoPath](t, err)
	f.equal("why not", []any{none.GetConstraint(), none.GetLargestBps()}, []any{"bandwidth", int64(8e6)})

	_, err = f.ComputePath(f.ctx, &pb.ComputePathRequest{From: "pe1", To: "pe3", Bandwidth: "-1"})
	f.fails(err, codes.InvalidArgument, `"pe3"`, "-1")
}
