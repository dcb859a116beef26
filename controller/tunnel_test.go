package controller_test

import (
	"testing"

	"google.golang.org/grpc/codes"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/settle"
)

var viaP1, viaP2 = []string{"pe1", "p1", "pe2"}, []string{"pe1", "p2", "pe2"}

func TestTunnelIsUpOnceItsHeadEndSaysSo(t *testing.T) {
	f := start(t)
	f.apply(example(t, "two-sites.yaml"))
	f.equal("without agents", f.tunnel("east").GetState(), pb.TunnelState_TUNNEL_STATE_SIGNALING)
	f.fails(f.bookCall(nil), codes.FailedPrecondition, "pe1, has no agent")

	pe1, pe2, p2 := f.agent("pe1"), f.agent("pe2"), f.agent("p2")
	lsp := pe1.ordered("east")
	f.equal("the LSP", []any{lsp.GetBandwidthBps(), lsp.GetLink(), len(lsp.GetRoute())}, []any{int64(2e6), "p2:pe1", 2})
	f.equal("the tail-end's order", pe2.orders["east"], &pb.TunnelOrder{
		Name: "east", Id: pe1.orders["east"].GetId(), Head: "192.0.2.1", Tail: "192.0.2.2", SetupPriority: 7, HoldPriority: 7,
	})
	f.equal("a transit router's orders", len(p2.orders), 0)

	pe2.report("east", lsp.GetId(), &pb.LspStatus{Id: lsp.GetId(), State: pb.LspState_LSP_STATE_UP})
	pe1.report("east", lsp.GetId()+1, &pb.LspStatus{Id: lsp.GetId() + 1, State: pb.LspState_LSP_STATE_UP})
	pe1.report("west", lsp.GetId(), &pb.LspStatus{Id: lsp.GetId(), State: pb.LspState_LSP_STATE_UP})
	pe1.heard()
	pe2.heard()
	f.equal("after reports of others, and on others", f.tunnel("east").GetState(), pb.TunnelState_TUNNEL_STATE_SIGNALING)

	pe1.setUp("east")
	east := f.tunnel("east")
	f.equal("at last", []any{east.GetState(), east.GetLsp().GetLabels()}, []any{pb.TunnelState_TUNNEL_STATE_UP, []uint32{500_000}})
	pe2.until(func() bool { return pe2.orders["east"].GetUp() })
	f.must(f.bookCall(nil))
}

func TestResizeSurvivesARestart(t *testing.T) {
	f, pe1 := startSignaled(t)
	f.book("red-a", "red-b", "2M")
	f.resize("3M")
	pe1.ordered("east")
	before := pe1.orders["east"]

	f.restart()
	east := f.tunnel("east")
	f.equal("its size, its next, and the link", []int64{east.GetBandwidthBps(), east.GetNext().GetBandwidthBps(), f.booked("p2:pe1")}, []int64{2e6, 3e6, 3e6})
	f.fails(f.bookCall(nil), codes.ResourceExhausted, "tunnel east")
	pe1 = f.agent("pe1")
	f.equal("the order", pe1.orders["east"], before)
	pe1.setUp("east")
	f.must(f.bookCall(nil))
	f.equal("the event", f.latest("east"), "from 2 Mb/s to 3 Mb/s")

	// The link is free only once the head-end has let go of it.
	f.resize("2.5M")
	f.equal("while it shrinks", []int64{f.tunnel("east").GetBandwidthBps(), f.booked("p2:pe1")}, []int64{2.5e6, 3e6})
	pe1.setUp("east")
	f.equal("afterwards", f.booked("p2:pe1"), int64(2.5e6))
}

func TestFixedTunnelThatCannotGrowKeepsItsSize(t *testing.T) {
	f, _ := startSignaled(t)
	f.resize("11M")
	east := f.awaitReason("east", "it stays at 2 Mb/s")
	f.equal("its state and size", []any{east.GetState(), east.GetBandwidthBps()}, []any{pb.TunnelState_TUNNEL_STATE_UP, int64(2e6)})
	if short := settle.Tunnel(&pb.Tunnel{Status: east}); short == nil || short.Passing {
		t.Errorf("it counts as %+v, though waiting will not help", short)
	}
}

func TestRefusalAvoidsTheLink(t *testing.T) {
	f, pe1 := startSignaled(t)
	f.apply(f.parse(`tunnels: [{name: small, from: pe1, to: pe2, setup: rsvp-te, bandwidth: 100k}]`))
	f.equal("at first", pe1.ordered("small").GetLink(), "p1:pe1")
	pe1.refuse("small", "192.0.2.11")
	f.equal("the link that p1 would have sent it on", f.latest("p1:pe2"), "avoided: p1 refused or lost tunnel small: no room")
	f.equal("then", pe1.setUp("small").GetLink(), "p2:pe1")
	f.equal("what is left on the first way", f.booked("p1:pe1"), int64(0))
}

// A Path may overtake the PathTear that frees its bandwidth, so the controller pauses and tries the same way again.
func TestRetryIsNotTakenForTheEnd(t *testing.T) {
	f, pe1 := startSignaled(t)
	next := f.watch(&pb.WatchRequest{Name: "east", List: &pb.WatchRequest_Tunnels{}})
	next()
	f.resize("1.5M")
	pe1.setUp("east")
	f.resize("3M")
	pe1.refuse("east", "192.0.2.12")
	if f.link("p2:pe2").GetState() == pb.LinkState_LINK_STATE_AVOIDED {
		t.Skip("the machine was so slow that the refusal came long after the shrink")
	}
	pe1.setUp("east")
	for size := int64(0); size != 3e6; {
		for _, east := range next().GetTunnels() {
			if size = east.GetStatus().GetBandwidthBps(); settle.Tunnel(east) != nil && !settle.Tunnel(east).Passing {
				t.Errorf("a wait would have given up at: %v", east.GetStatus())
			}
		}
	}
}

func TestLinkReportsMoveTunnels(t *testing.T) {
	f, pe1 := startSignaled(t)
	f.resize("500k")
	pe1.setUp("east")
	f.book("red-a", "red-b", "80k")
	p1, p2 := f.agent("p1"), f.agent("p2")
	say := func(a *agentStream, link string, state pb.LinkState) {
		t.Helper()
		f.must(a.Send(&pb.ConnectRequest{Report: &pb.AgentReport{Links: []*pb.LinkReport{{Name: link, State: state, Reason: "so\nit says"}}}}))
		a.heard()
	}

	say(p1, "p2:pe2", pb.LinkState_LINK_STATE_DOWN)
	f.equal("by the word of a router that it does not touch", f.link("p2:pe2").GetState(), pb.LinkState_LINK_STATE_UP)

	say(p2, "p2:pe2", pb.LinkState_LINK_STATE_AVOIDED)
	east := f.tunnel("east")
	f.equal("make before break", [][]string{east.GetPath(), east.GetNext().GetPath()}, [][]string{viaP2, viaP1})
	pe1.setUp("east")

	say(p2, "p2:pe2", pb.LinkState_LINK_STATE_UP)
	say(p1, "p1:pe2", pb.LinkState_LINK_STATE_DOWN)
	f.equal("the event", f.latest("p1:pe2"), "down: so it says")
	f.equal("the way back", pe1.setUp("east").GetLink(), "p2:pe1")
	f.equal("the flows that it has kept", f.tunnel("east").GetFlows(), uint32(1))

	say(p2, "p2:pe2", pb.LinkState_LINK_STATE_DOWN)
	f.equal("with no way left", []any{f.tunnel("east").GetState(), isSuspended(f.reservations()[0])}, []any{pb.TunnelState_TUNNEL_STATE_DOWN, true})

	// What an agent has said goes with it.
	f.must(p1.CloseSend())
	f.equal("without p1's agent", pe1.setUp("east").GetLink(), "p1:pe1")
}

func TestReoptimize(t *testing.T) {
	f, pe1 := startSignaled(t)
	f.resize("500k")
	pe1.setUp("east")
	f.equal("a tunnel that shrinks stays", f.tunnel("east").GetPath(), viaP2)

	_, err := f.ReoptimizeTunnels(f.ctx, &pb.ReoptimizeTunnelsRequest{Tunnels: []string{"east", "eest"}})
	f.fails(err, codes.NotFound, `did you mean "east"`)
	revision := f.network().GetRevision()
	for _, dry := range []bool{true, false} {
		resp, err := f.ReoptimizeTunnels(f.ctx, &pb.ReoptimizeTunnelsRequest{DryRun: dry})
		f.must(err)
		f.equal("the moves", resp.GetTunnelMoves(), []*pb.TunnelMove{{Tunnel: "east", Before: viaP2, After: viaP1}})
		f.equal("whether it stays", f.tunnel("east").GetNext() == nil, dry)
	}
	f.equal("both ways are booked", []int64{f.booked("p1:pe1"), f.booked("p2:pe1")}, []int64{500e3, 500e3})
	pe1.setUp("east")
	f.restart()
	f.equal("in the end", []any{f.tunnel("east").GetPath(), f.booked("p2:pe1"), f.network().GetRevision()}, []any{viaP1, int64(0), revision})
}

func TestCounters(t *testing.T) {
	f, pe1 := startSignaled(t)
	pe1.hold(ingress(5000, 80e3))
	f.equal("of an agent that does not forward", f.tunnel("east").GetCounters(), (*pb.TunnelCounters)(nil))
	f.must(pe1.Send(&pb.ConnectRequest{Report: &pb.AgentReport{Forwarding: true}}))
	pe1.heard()
	f.equal("the queries that it got", len(pe1.queries), 0)

	f.equal("of one that does not answer", f.tunnel("east").GetCounters(), (*pb.TunnelCounters)(nil))
	pe1.heard()
	f.equal("the query", pe1.queries, []*pb.AgentQuery{{Id: 1, Tunnels: []string{"east"}}})

	// From now on it answers each query twice, the late one too, and about more than it was asked.
	tunnel, flow := &pb.TunnelCounters{Packets: 3, Bytes: 300}, &pb.FlowCounters{Packets: 2, DemotedPackets: 1}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		for err := error(nil); err == nil; err = pe1.read() {
			for _, query := range pe1.queries {
				answer := &pb.AgentAnswer{Id: query.GetId(), Tunnels: map[uint32]*pb.TunnelCounters{0: tunnel, 9: {}}, Flows: map[uint32]*pb.FlowCounters{0: flow}}
				_ = pe1.Send(&pb.ConnectRequest{Answers: []*pb.AgentAnswer{answer, answer}}) // read tells of a broken stream
			}
			pe1.queries = nil
		}
	}()
	// An answer may be too late on a busy machine.
	for {
		ofTunnel, ofFlow := f.tunnel("east").GetCounters(), f.reservations()[0].GetStatus().GetCounters()
		if ofTunnel != nil && ofFlow != nil {
			f.equal("the counters", []any{ofTunnel, ofFlow}, []any{tunnel, flow})
			break
		}
	}
	f.stop()
	<-ended
}
