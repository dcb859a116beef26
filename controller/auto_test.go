package controller_test

import (
	"testing"

	"google.golang.org/grpc/codes"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

const built, outer = "pe1:pe2:ct0", "a1:a2:ct0:outer"

// startAuto runs an example without its tunnels, and with other settings for those that are built.
func startAuto(t *testing.T, name, auto string) *fixture {
	t.Helper()
	f := start(t)
	spec := example(t, name)
	spec.Tunnels, spec.Auto = nil, f.parse("auto: "+auto).GetAuto()
	f.apply(spec)
	return f
}

// ask sends holds without waiting for their answers. Each has its port as its ID.
func (a *agentStream) ask(holds ...*pb.Hold) {
	a.f.t.Helper()
	for _, h := range holds {
		h.Id = uint64(h.GetFlow().GetSourcePort())
	}
	a.f.must(a.Send(&pb.ConnectRequest{Holds: holds}))
}

func TestHoldsWaitForOneResize(t *testing.T) {
	f := startAuto(t, "two-sites.yaml", `{policies: [{sizing: {policy: tight}}]}`)
	pe1 := f.agent("pe1")
	pe1.ask(ingress(100, 80e3))
	pe1.setUp(built)
	f.equal("the first answer", pe1.next(), &pb.Decision{Id: 100, Tunnel: built})

	pe1.ask(ingress(103, 80e3), ingress(101, 80e3), ingress(102, 80e3))
	f.equal("the size that is ordered", pe1.ordered(built).GetBandwidthBps(), int64(320e3))
	waiting := f.tunnel(built)
	f.equal("meanwhile", []any{waiting.GetWaiting(), waiting.GetAllocatedBps(), len(pe1.unread)}, []any{uint32(3), int64(80e3), 0})
	pe1.setUp(built)
	for _, id := range []uint64{103, 101, 102} {
		f.equal("the next answer", pe1.next(), &pb.Decision{Id: id, Tunnel: built})
	}
	f.equal("resizes", f.tunnel(built).GetResizes(), uint64(1))

	f.restart()
	after := f.tunnel(built)
	f.equal("after a restart", []any{after.GetOrigin(), after.GetAllocatedBps()}, []any{pb.TunnelOrigin_TUNNEL_ORIGIN_ON_DEMAND, int64(320e3)})
}

func TestBookingWaitsForItsTunnel(t *testing.T) {
	f := startAuto(t, "two-sites.yaml", `{policies: [{}]}`)
	f.fails(f.bookCall(nil), codes.FailedPrecondition, "pe1 has no agent")
	pe1 := f.agent("pe1")
	f.fails(f.bookCall(nil), codes.FailedPrecondition, "has waited 1.5s")
	f.equal("what a silent head-end leaves reserved", len(f.reservations()), 0)
	pe1.setUp(built)

	answered := make(chan error, 1)
	go func() {
		_, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "5M"})
		answered <- err
	}()
	for pe1.setUp(built).GetBandwidthBps() < 5e6 { //nolint:revive // it may shrink first
	}
	f.must(<-answered)
	f.equal("the path that it has moved to", f.tunnel(built).GetPath(), viaP2)
}

func TestWaitingHoldsFailTogether(t *testing.T) {
	f := startAuto(t, "two-sites.yaml", `{no_resource_interval: 1h, policies: [{max_tunnels: 1, sizing: {policy: tight}}]}`)
	pe1 := f.agent("pe1")
	pe1.ask(ingress(100, 2e6))
	pe1.setUp(built)
	pe1.next()

	pe1.ask(ingress(101, 1e6), ingress(102, 1e6))
	pe1.refuse(built, "192.0.2.12")
	for _, id := range []uint64{101, 102} {
		d := pe1.next()
		f.equal("the next answer, and whether it is a no", []any{d.GetId(), d.GetRefusal() != nil}, []any{id, true})
	}
	status := f.tunnel(built)
	f.equal("what stays", []any{status.GetBandwidthBps(), status.GetWaiting(), f.booked("p2:pe1")}, []any{int64(2e6), uint32(0), int64(2e6)})
	f.equal("the same again", []bool{pe1.hold(ingress(101, 1e6)).GetRefusal() != nil, pe1.orders[built].GetNext() == nil}, []bool{true, true})
}

func TestOuterTunnelComesFirstAndGoesLast(t *testing.T) {
	f := startAuto(t, "hierarchy.yaml", `{teardown_delay: 0, policies: [{sizing: {policy: tight}}]}`)
	pe1, a1 := f.agent("pe1"), f.agent("a1")
	next := f.watch(&pb.WatchRequest{List: &pb.WatchRequest_Tunnels{Tunnels: &pb.ListTunnelsRequest{Origin: pb.TunnelOrigin_TUNNEL_ORIGIN_HIERARCHY}}})
	f.equal("at first", next(), &pb.WatchResponse{Synced: true})

	pe1.ask(ingress(100, 80e3))
	a1.ordered(outer)
	pe1.until(func() bool { return pe1.orders[built] != nil })
	f.equal("the inner LSP, before the outer is up", pe1.orders[built].GetNext(), (*pb.LspOrder)(nil))
	a1.setUp(outer)
	f.equal("the inner LSP's way across", pe1.setUp(built).GetRoute()[1], &pb.ExplicitHop{Address: "192.0.2.11", Interface: a1.orders[outer].GetId()})
	f.equal("the answer", pe1.next(), &pb.Decision{Id: 100, Tunnel: built})

	f.equal("the watch", names(next().GetTunnels()), []string{outer})
	f.equal("the route", f.tunnel(built).GetRoute(), "(a1:pe1, (a1:c1, a2:c1), a2:pe2)")
	for origin, want := range map[pb.TunnelOrigin][]string{
		pb.TunnelOrigin_TUNNEL_ORIGIN_UNSPECIFIED: {outer, built},
		pb.TunnelOrigin_TUNNEL_ORIGIN_CONFIGURED:  nil,
		pb.TunnelOrigin_TUNNEL_ORIGIN_ON_DEMAND:   {built},
		pb.TunnelOrigin_TUNNEL_ORIGIN_HIERARCHY:   {outer},
	} {
		f.equal(origin.String(), f.tunnels(&pb.ListTunnelsRequest{Origin: origin}), want)
	}
	_, err := f.ListTunnels(f.ctx, &pb.ListTunnelsRequest{Origin: 99})
	f.fails(err, codes.InvalidArgument, "origin")

	pe1.hold(ingress(100, 0))
	for len(next().GetRemoved()) == 0 { //nolint:revive // changes come first
	}
	for _, a := range []*agentStream{pe1, a1} {
		a.until(func() bool { return len(a.orders) == 0 })
	}
	f.restart()
	f.equal("what is left", []any{len(f.tunnels(&pb.ListTunnelsRequest{})), f.booked("a1:pe1"), f.booked("a1:c1")}, []any{0, int64(0), int64(0)})
}

func TestMeshIsBuiltInAdvance(t *testing.T) {
	f := startAuto(t, "two-sites.yaml", `{policies: [{create: mesh}]}`)
	f.equal("the mesh", f.tunnels(&pb.ListTunnelsRequest{Origin: pb.TunnelOrigin_TUNNEL_ORIGIN_MESH}), []string{built, "pe2:pe1:ct0"})
	_, err := f.Delete(f.ctx, &pb.DeleteRequest{Kind: pb.Kind_KIND_TUNNEL, Name: built, Force: true})
	f.fails(err, codes.FailedPrecondition, "create: on-demand")

	pe1 := f.agent("pe1")
	_, err = f.Delete(f.ctx, &pb.DeleteRequest{Kind: pb.Kind_KIND_SETTINGS, Name: "auto"})
	f.must(err)
	pe1.until(func() bool { return len(pe1.orders) == 0 })
	f.restart()
	f.equal("without the policy", len(f.tunnels(&pb.ListTunnelsRequest{})), 0)
}

func TestFunnelWaitsForItsSplices(t *testing.T) {
	f := startAuto(t, "funnel.yaml", `{}`)
	pe1, pe3, p1 := f.agent("pe1"), f.agent("pe3"), f.agent("p1")
	f.apply(f.parse(`tunnels: [{name: one, from: pe1, to: pe2, bandwidth: 1M, setup: funnel}, {name: three, from: pe3, to: pe2, bandwidth: 3M, setup: funnel}]`))
	f.awaitReason("one", "router p2 has no agent")

	p2 := f.agent("p2")
	var label uint32
	for a, want := range map[*agentStream]*pb.Splice{p1: {Link: "p1:p2"}, p2: {Link: "p2:pe2", Last: true}} {
		a.until(func() bool { return len(a.splices) > 0 })
		for label = range a.splices {
			want.Label = label
		}
		f.equal("the splices", a.splices, map[uint32]*pb.Splice{label: want})
	}
	f.must(p1.Send(&pb.ConnectRequest{Splices: []*pb.Splice{p1.splices[label]}}))
	p1.heard()
	pe1.heard()
	f.equal("the LSP, before p2 has spliced", pe1.orders["one"].GetNext(), (*pb.LspOrder)(nil))
	f.must(p2.Send(&pb.ConnectRequest{Splices: []*pb.Splice{p2.splices[label]}}))
	f.equal("the branches' labels", [][]uint32{pe1.setUp("one").GetLabels(), pe3.setUp("three").GetLabels()}, [][]uint32{{label}, {label}})
	f.equal("the links", []int64{f.booked("p1:pe1"), f.booked("p1:pe3"), f.booked("p1:p2")}, []int64{1e6, 3e6, 4e6})

	before := p1.splices
	f.restart()
	p1 = f.agent("p1")
	f.equal("after a restart", p1.splices, before)
	for _, name := range []string{"one", "three"} {
		_, err := f.Delete(f.ctx, &pb.DeleteRequest{Kind: pb.Kind_KIND_TUNNEL, Name: name})
		f.must(err)
	}
	p1.until(func() bool { return len(p1.splices) == 0 })
}
