package controller_test

import (
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

const widerEast = `tunnels: [{name: east, from: pe1, to: pe2, bandwidth: 3M}]`

func TestApplyIsIdempotent(t *testing.T) {
	f := start(t)
	first := f.apply(twoSites(t))
	f.equal("revision", first.GetRevision(), int64(1))
	f.equal("changes", len(first.GetChanges()), 4+4+1+2)
	f.equal("moves", first.GetTunnelMoves(), []*pb.TunnelMove{{Tunnel: "east", After: []string{"pe1", "p2", "pe2"}}})
	f.equal("the same file again", f.apply(twoSites(t)), &pb.EditResult{Revision: 1})
	f.equal("what GetNetwork returns", f.apply(f.network().GetNetwork()), &pb.EditResult{Revision: 1})

	east, err := f.GetTunnel(f.ctx, &pb.GetTunnelRequest{Name: "east"})
	f.must(err)
	f.equal("an object with its status", f.apply(&pb.Network{Tunnels: []*pb.Tunnel{east.GetTunnel()}}), &pb.EditResult{Revision: 1})
}

func TestApplyIsAtomic(t *testing.T) {
	f := startTwoSites(t)
	before := f.network()
	_, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: f.parse(`
routers: [{name: p3, role: p, address: 192.0.2.13}]
tunnels: [{name: west, from: pe2, to: pe3, bandwidth: lots}]`)})
	f.fails(err, codes.InvalidArgument, `no router "pe3"`, "lots")
	f.equal("faults", len(detail[*errdetails.BadRequest](t, err).GetFieldViolations()), 2)
	f.equal("the network", f.network(), before)

	_, err = f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Prune: true})
	f.fails(err, codes.InvalidArgument, "network: it is required")
}

func TestDryRunShowsWhatApplyDoes(t *testing.T) {
	f := startTwoSites(t)
	before := f.network()
	dry, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: f.parse(widerEast), DryRun: true})
	f.must(err)
	f.equal("the network", f.network(), before)
	f.equal("the tunnel", f.tunnel("east").GetBandwidthBps(), int64(2e6))
	f.equal("changes", dry.GetResult().GetChanges(), []*pb.Change{{
		Action: pb.Action_ACTION_UPDATE, Kind: pb.Kind_KIND_TUNNEL, Name: "east",
		Fields: []*pb.FieldChange{{Field: "bandwidth", Before: "2M", After: "3M"}},
	}})
	dry.Result.Revision++
	f.equal("the real run", f.apply(f.parse(widerEast)), dry.GetResult())
}

func TestOneOfConcurrentEditsWins(t *testing.T) {
	f := startTwoSites(t)
	var editors sync.WaitGroup
	var won atomic.Int64
	for i := range 8 {
		spec := f.parse(fmt.Sprintf(`tunnels: [{name: t%d, from: pe2, to: pe1, bandwidth: 1k}]`, i))
		editors.Go(func() {
			_, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: spec, ExpectedRevision: proto.Int64(1)})
			if err == nil {
				won.Add(1)
			} else if status.Code(err) != codes.Aborted {
				t.Error(err)
			}
		})
	}
	editors.Wait()
	f.equal("winners", won.Load(), int64(1))
	f.equal("tunnels", len(f.network().GetNetwork().GetTunnels()), 2)

	_, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: twoSites(t), ExpectedRevision: proto.Int64(0)})
	f.fails(err, codes.Aborted, "revision 2, not 0")
	f.equal("the revision", detail[*errdetails.ErrorInfo](t, err).GetMetadata()["revision"], "2")
}

func TestPruneDeletesWhatIsLeftOut(t *testing.T) {
	f := startTwoSites(t)
	original := f.network().GetNetwork()
	f.apply(f.parse("routers: [{name: p3, role: p, address: 192.0.2.13}]\nrsvp: {refresh: 5s}"))
	f.equal("without prune", len(f.apply(twoSites(t)).GetChanges()), 0)
	resp, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: twoSites(t), Prune: true})
	f.must(err)
	f.equal("changes", len(resp.GetResult().GetChanges()), 2)
	f.restart()
	f.equal("the network", f.network(), &pb.GetNetworkResponse{Network: original, Revision: 3})
}

func TestDroppingFlowsNeedsForce(t *testing.T) {
	f := startTwoSites(t)
	f.book("red-a", "red-b", "1M")
	f.book("red-a", "red-b", "1M")
	req := &pb.ApplyNetworkRequest{Network: f.parse(`tunnels: [{name: east, from: pe1, to: pe2, bandwidth: 1.5M}]`)}

	_, err := f.ApplyNetwork(f.ctx, req)
	f.fails(err, codes.FailedPrecondition, "would drop 1 ", "forced")
	doomed := detail[*errdetails.PreconditionFailure](t, err).GetViolations()[0].GetSubject()
	req.DryRun = true
	dry, err := f.ApplyNetwork(f.ctx, req)
	f.must(err)
	f.equal("what a dry run would drop", names(dry.GetResult().GetDropped()), []string{doomed})
	f.equal("allocated", f.tunnel("east").GetAllocatedBps(), int64(2e6))

	req.DryRun, req.Force = false, true
	_, err = f.ApplyNetwork(f.ctx, req)
	f.must(err)
	f.restart()
	f.equal("allocated", f.tunnel("east").GetAllocatedBps(), int64(1e6))
	_, err = f.GetReservation(f.ctx, &pb.GetReservationRequest{Name: doomed})
	f.fails(err, codes.NotFound)
}

func TestTenThousandRouters(t *testing.T) {
	f := start(t)
	f.equal("changes", len(f.apply(ring(10_000)).GetChanges()), 20_000)
	before := f.network()
	f.restart()
	if !proto.Equal(f.network(), before) {
		t.Error("the network differs after a restart")
	}
	path, err := f.ComputePath(f.ctx, &pb.ComputePathRequest{From: "r00000", To: "r04000", Bandwidth: "1G"})
	f.must(err)
	f.equal("hops", len(path.GetLinks()), 4000)

	_, err = f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: &pb.Network{}, Prune: true})
	f.must(err)
	f.restart()
	f.equal("the network", f.network(), &pb.GetNetworkResponse{Network: &pb.Network{}, Revision: 2})
}

func faultyRequest() *pb.ApplyNetworkRequest {
	spec := ring(1000)
	for _, router := range spec.GetRouters() {
		router.Role = strings.Repeat("é", 100) // a status message takes three times its size in a header
	}
	return &pb.ApplyNetworkRequest{Network: spec}
}

// An error travels in HTTP/2 trailers. Many gRPC libraries take 8 KiB of those
// by default, and answer more by resetting the stream, which hides the cause.
func TestLongErrorsReachAnyClient(t *testing.T) {
	f := start(t)
	f.apply(twoSites(t))
	var tunnels pb.Network
	for i := range 1000 {
		tunnels.Tunnels = append(tunnels.Tunnels, &pb.Tunnel{Name: fmt.Sprint("t", i), From: "pe1", To: "pe2", Bandwidth: "1"})
	}
	f.apply(&tunnels)
	for range 150 {
		f.book("red-a", "red-b", "1k")
	}

	for name, options := range map[string][]grpc.DialOption{"default": nil, "8 KiB": {grpc.WithMaxHeaderListSize(8 << 10)}} {
		conn, err := grpc.NewClient(f.address, append(options, grpc.WithTransportCredentials(insecure.NewCredentials()))...)
		f.must(err)
		defer conn.Close()
		client := pb.NewNetworkServiceClient(conn)

		_, err = client.ApplyNetwork(f.ctx, faultyRequest())
		f.fails(err, codes.InvalidArgument, `router "r00000"`, " more")
		faults := detail[*errdetails.BadRequest](t, err).GetFieldViolations()
		f.equal(name+": the last fault", faults[len(faults)-1].GetDescription(), fmt.Sprintf("and %d more", 1001-len(faults)))

		_, err = client.Delete(f.ctx, &pb.DeleteRequest{Kind: pb.Kind_KIND_ROUTER, Name: "pe1"})
		f.fails(err, codes.FailedPrecondition, "still needed")
		f.equal(name+": a violation", detail[*errdetails.PreconditionFailure](t, err).GetViolations()[0].GetType(), "IN_USE")

		_, err = client.Delete(f.ctx, &pb.DeleteRequest{Kind: pb.Kind_KIND_VPN, Name: "red"})
		f.fails(err, codes.FailedPrecondition, "would drop 150")
	}

	_, err := f.ApplyNetwork(f.ctx, faultyRequest())
	f.equal("faults for a client that asks for all", len(detail[*errdetails.BadRequest](t, err).GetFieldViolations()), 1000)
}

func TestLongErrorsReachGrpcurl(t *testing.T) {
	grpcurl := testenv.Program(t, "grpcurl")
	f := start(t)
	cmd := exec.CommandContext(f.ctx, grpcurl, "-plaintext", "-d", "@", f.address, "trunkline.v1.NetworkService/ApplyNetwork")
	cmd.Stdin = strings.NewReader(protojson.Format(faultyRequest()))
	out, _ := cmd.CombinedOutput()
	for _, want := range []string{"Code: InvalidArgument", "network.routers[0].role", " more"} {
		if !strings.Contains(string(out), want) {
			t.Errorf("%q is not in:\n%.2000s", want, out)
		}
	}
}

func TestDelete(t *testing.T) {
	f := startTwoSites(t)
	f.book("blue-a", "blue-b", "80k")
	before := f.network()
	for _, c := range []struct {
		req  *pb.DeleteRequest
		code codes.Code
		text string
	}{
		{&pb.DeleteRequest{Kind: pb.Kind_KIND_ROUTER, Name: "p2"}, codes.FailedPrecondition, "still needed by link"},
		{&pb.DeleteRequest{Kind: pb.Kind_KIND_TUNNEL, Name: "eats"}, codes.NotFound, `did you mean "east"`},
		{&pb.DeleteRequest{Kind: pb.Kind_KIND_TUNNEL, Name: "east"}, codes.FailedPrecondition, "would drop 1"},
		{&pb.DeleteRequest{Kind: pb.Kind_KIND_TUNNEL, Name: "east", DryRun: true}, codes.OK, ""},
		{&pb.DeleteRequest{Kind: pb.Kind_KIND_VPN, Name: "red", ExpectedRevision: proto.Int64(7)}, codes.Aborted, "not 7"},
		{&pb.DeleteRequest{Kind: pb.Kind_KIND_AGENT, Name: "pe1"}, codes.InvalidArgument, "not part of the network"},
		{&pb.DeleteRequest{Kind: pb.Kind_KIND_VPN}, codes.InvalidArgument, "name: it is required"},
	} {
		_, err := f.Delete(f.ctx, c.req)
		f.fails(err, c.code, c.text)
	}
	f.equal("the network", f.network(), before)

	_, err := f.Delete(f.ctx, &pb.DeleteRequest{Kind: pb.Kind_KIND_VPN, Name: "blue", Force: true})
	f.must(err)
	f.equal("VPNs", names(f.network().GetNetwork().GetVpns()), []string{"red"})
	f.equal("allocated", f.tunnel("east").GetAllocatedBps(), int64(0))
}

func (f *fixture) force(spec *pb.Network) {
	f.t.Helper()
	_, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: spec, Force: true})
	f.must(err)
}
