package controller_test

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// watch returns a function that reads the stream's next batch.
func (f *fixture) watch(req *pb.WatchRequest) func() *pb.WatchResponse {
	f.t.Helper()
	stream, err := f.Watch(f.ctx, req)
	f.must(err)
	return func() *pb.WatchResponse {
		f.t.Helper()
		batch, err := stream.Recv()
		f.must(err)
		return batch
	}
}

func TestWatchFollowsAFilter(t *testing.T) {
	f := startTwoSites(t)
	next := f.watch(&pb.WatchRequest{List: &pb.WatchRequest_Tunnels{Tunnels: &pb.ListTunnelsRequest{Router: "p2"}}})
	f.equal("at first", names(next().GetTunnels()), []string{"east"})
	f.equal("then", next(), &pb.WatchResponse{Synced: true})

	f.apply(f.parse(`tunnels: [{name: narrow, from: pe2, to: pe1, bandwidth: 1k}]`)) // runs through p1
	f.book("red-a", "red-b", "80k")
	if changed := next().GetTunnels(); len(changed) != 1 || changed[0].GetStatus().GetAllocatedBps() != 80e3 {
		t.Errorf("got %v, want east with 80 kb/s in use", changed)
	}
	_, err := f.Delete(f.ctx, &pb.DeleteRequest{Kind: pb.Kind_KIND_TUNNEL, Name: "east", Force: true})
	f.must(err)
	f.equal("at last", next(), &pb.WatchResponse{Removed: []string{"east"}})
}

func TestWatchOfOneName(t *testing.T) {
	f := startTwoSites(t)
	next := f.watch(&pb.WatchRequest{Name: "p3", List: &pb.WatchRequest_Routers{}})
	f.equal("at first", next(), &pb.WatchResponse{Synced: true})
	f.apply(f.parse("routers: [{name: p3, role: p, address: 192.0.2.13}, {name: p4, role: p, address: 192.0.2.14}]"))
	f.equal("then", names(next().GetRouters()), []string{"p3"})
}

func TestWatchSendsEachEventOnce(t *testing.T) {
	f := startTwoSites(t)
	next := f.watch(&pb.WatchRequest{List: &pb.WatchRequest_Events{Events: &pb.ListEventsRequest{Vpn: "blue"}}})
	f.equal("at first", next(), &pb.WatchResponse{Synced: true})
	for _, megabits := range []int64{3, 4} {
		for _, vpn := range []string{"red", "blue"} {
			_, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: vpn + "-a", ToSite: vpn + "-b", Bandwidth: fmt.Sprint(megabits, "M")})
			f.fails(err, codes.ResourceExhausted)
		}
		if events := next().GetEvents(); len(events) != 1 || events[0].GetRefusal().GetRequestedBps() != megabits*1e6 {
			t.Errorf("got %v, want blue's refusal of %d Mb/s", events, megabits)
		}
	}
}

func TestSlowWatcherSkipsToTheLatest(t *testing.T) {
	f := start(t)
	// A fixed window stops gRPC from buffering on the watcher's behalf.
	conn, err := grpc.NewClient(f.address, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithStaticStreamWindowSize(64<<10))
	f.must(err)
	defer conn.Close()
	stream, err := pb.NewNetworkServiceClient(conn).Watch(f.ctx, &pb.WatchRequest{List: &pb.WatchRequest_Routers{}})
	f.must(err)
	_, err = stream.Recv()
	f.must(err)

	const edits = 20
	want := map[string]string{}
	for i := range edits {
		spec := &pb.Network{Routers: ring(300 - i).GetRouters()}
		clear(want)
		for _, router := range spec.GetRouters() {
			router.Description = fmt.Sprint(i, strings.Repeat("x", 1000))
			want[router.GetName()] = router.GetDescription()
		}
		_, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: spec, Prune: true})
		f.must(err)
	}

	got, batches := map[string]string{}, 0
	for ; len(got) != len(want) || got["r00000"] != want["r00000"]; batches++ {
		batch, err := stream.Recv()
		f.must(err)
		for _, router := range batch.GetRouters() {
			got[router.GetName()] = router.GetDescription()
		}
		for _, name := range batch.GetRemoved() {
			delete(got, name)
		}
	}
	f.equal("the routers", got, want)
	if batches >= edits {
		t.Errorf("%d edits came as %d batches, so they were queued and not merged", edits, batches)
	}
}

func TestWatchEndsWithItsCause(t *testing.T) {
	f := start(t)
	for text, req := range map[string]*pb.WatchRequest{
		"set one of": {},
		"no pages":   {List: &pb.WatchRequest_Links{Links: &pb.ListLinksRequest{PageSize: 5}}},
	} {
		stream, err := f.Watch(f.ctx, req)
		f.must(err)
		_, err = stream.Recv()
		f.fails(err, codes.InvalidArgument, text)
	}

	stream, err := f.Watch(f.ctx, &pb.WatchRequest{List: &pb.WatchRequest_Links{}})
	f.must(err)
	_, err = stream.Recv()
	f.must(err)
	f.stop()
	_, err = stream.Recv()
	f.fails(err, codes.Unavailable, "stopped leading")
}
