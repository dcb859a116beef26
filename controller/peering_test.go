package controller_test

import (
	"testing"

	"google.golang.org/grpc/codes"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func TestPeeringsAreStoredListedAndWatched(t *testing.T) {
	f := start(t)
	f.apply(unsignaled(example(t, "inter-as-b.yaml")))
	f.restart()
	list, err := f.ListPeerings(f.ctx, &pb.ListPeeringsRequest{Router: "asbr1"})
	f.must(err)
	f.equal("asbr1's", names(list.GetPeerings()), []string{"to-65001"})
	borders, err := f.ListRouters(f.ctx, &pb.ListRoutersRequest{Role: "asbr"})
	f.must(err)
	f.equal("the ASBRs", names(borders.GetRouters()), []string{"asbr1", "asbr2"})
	_, err = f.GetVpn(f.ctx, &pb.GetVpnRequest{Name: "peering:to-65001"})
	f.fails(err, codes.NotFound)

	next := f.watch(&pb.WatchRequest{Name: "to-65001", List: &pb.WatchRequest_Peerings{}})
	link := &pb.PoolStatus{BandwidthBps: 400e3}
	f.equal("at first", next().GetPeerings()[0].GetStatus(), &pb.PeeringStatus{Error: "the agent of asbr1 is not connected", FromPeer: link, ToPeer: link})
	f.equal("then", next(), &pb.WatchResponse{Synced: true})

	agent, err := f.Connect(f.ctx)
	f.must(err)
	f.must(agent.Send(&pb.ConnectRequest{
		Hello:  &pb.Hello{Router: "asbr1"},
		Report: &pb.AgentReport{BgpPeers: []*pb.BgpPeerReport{{Site: "to-65001", Address: "192.0.2.66", Established: true, Prefixes: 3}}},
	}))
	status := next().GetPeerings()[0].GetStatus()
	if !status.GetEstablished() { // The connection was seen before its report.
		status = next().GetPeerings()[0].GetStatus()
	}
	f.equal("with an agent", status, &pb.PeeringStatus{Established: true, Prefixes: 3, FromPeer: link, ToPeer: link})

	lost := &pb.BgpPeerReport{Site: "to-65001", Address: "192.0.2.66", Error: "no carrier"}
	f.must(agent.Send(&pb.ConnectRequest{Report: &pb.AgentReport{BgpPeers: []*pb.BgpPeerReport{lost}}}))
	f.equal("after a cut", next().GetPeerings()[0].GetStatus().GetError(), "no carrier")
	events, err := f.ListEvents(f.ctx, &pb.ListEventsRequest{Type: pb.EventType_EVENT_TYPE_SESSION_CHANGED})
	f.must(err)
	f.equal("the events", len(events.GetEvents()), 1)
	f.equal("the event", events.GetEvents()[0].GetMessage(), `BGP with "192.0.2.66" is down: "no carrier"`)

	_, err = f.Delete(f.ctx, &pb.DeleteRequest{Kind: pb.Kind_KIND_PEERING, Name: "to-65001"})
	f.must(err)
	f.equal("at last", next(), &pb.WatchResponse{Removed: []string{"to-65001"}})
	_, err = f.GetPeering(f.ctx, &pb.GetPeeringRequest{Name: "to-65001"})
	f.fails(err, codes.NotFound, "to-65001")
}

func TestForeignRouterHasNoAgent(t *testing.T) {
	f := start(t)
	f.apply(f.parse("routers: [{name: far, role: pe, address: 192.0.2.9, asn: 65001, foreign: true}]"))
	list, err := f.ListAgents(f.ctx, &pb.ListAgentsRequest{})
	f.must(err)
	f.equal("the agents", len(list.GetAgents()), 0)
	agent, err := f.Connect(f.ctx)
	f.must(err)
	f.must(agent.Send(&pb.ConnectRequest{Hello: &pb.Hello{Router: "far"}}))
	_, err = agent.Recv()
	f.fails(err, codes.FailedPrecondition, "foreign")
}
