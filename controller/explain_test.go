package controller_test

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func (f *fixture) explainer() pb.ExplainServiceClient { return pb.NewExplainServiceClient(f.conn) }

func (f *fixture) explainFlow(name string) *pb.ExplainFlowResponse {
	f.t.Helper()
	resp, err := f.explainer().ExplainFlow(f.ctx, &pb.ExplainFlowRequest{Name: name})
	f.must(err)
	return resp
}

func (f *fixture) explainRefusal() *pb.ExplainRefusalResponse {
	f.t.Helper()
	resp, err := f.explainer().ExplainRefusal(f.ctx, &pb.ExplainRefusalRequest{})
	f.must(err)
	return resp
}

func (f *fixture) explainEast() *pb.ExplainTunnelResponse {
	f.t.Helper()
	resp, err := f.explainer().ExplainTunnel(f.ctx, &pb.ExplainTunnelRequest{Name: "east"})
	f.must(err)
	return resp
}

func (f *fixture) mentions(text string, wants ...string) {
	f.t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			f.t.Errorf("%q is not in: %s", want, text)
		}
	}
}

// uses writes each pool with the share, the use and the size in kb/s.
func uses(pools []*pb.PoolUse) (all []string) {
	for _, p := range pools {
		all = append(all, fmt.Sprintf("%s %d %d/%d", p.GetPool(), p.GetShareBps()/1000, p.GetAllocatedBps()/1000, p.GetBandwidthBps()/1000))
	}
	return all
}

func summaries(remedies []*pb.Remedy) (all []string) {
	for _, r := range remedies {
		all = append(all, r.GetSummary())
	}
	return all
}

func TestExplainFlow(t *testing.T) {
	f := start(t)
	f.apply(unsignaled(example(t, "classes.yaml")))
	pe1, pe2 := f.agent("pe1"), f.agent("pe2")
	in := ingress(1, 80_000)
	in.Traits = &pb.Traits{Dscp: new(uint32(46)), PreemptionPriority: 50}
	pe2.hold(egress(1, 80_000))
	name := f.reservations()[0].GetName()
	f.mentions(f.explainFlow(name).GetRoutes()[0].GetSummary(), "203.0.113.0/24 at red-b", "No PE of this controller has a claim for the sender")
	pe1.hold(in)

	e := f.explainFlow(name)
	route, sender := e.GetRoutes()[0], e.GetClaims()[0]
	route.Summary = ""
	f.equal("the route", route, &pb.VpnRoute{
		FromSite: "red-a", ToSite: "red-b", Prefixes: []string{"203.0.113.0/24"}, Rd: "65000:102", Targets: []string{"65000:100"}, NextHop: "pe2",
	})
	f.equal("the policy", sender.GetPolicy().GetSummary(), "It has priority 50. Mapping rule 3 sends it to class type 1: voice.")
	f.equal("the rule", sender.GetPolicy().GetRule().GetDscps(), []uint32{46})
	f.equal("the path", sender.GetTunnel().GetStatus().GetPath(), []string{"pe1", "p1", "pe2"})
	f.equal("the sender's pools", uses(sender.GetPools()), []string{
		"quota of VPN red 80 80/5000", "access link from red-a 80 80/10000", "tunnel voice 80 80/800",
		"link p1:pe1 from pe1 800 1200/1500", "link p1:pe2 from p1 800 1200/1500",
	})
	f.equal("the receiver's pools", uses(e.GetClaims()[1].GetPools()), []string{"access link to red-b 80 80/10000"})

	booked, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "1k", Traits: &pb.Traits{PreemptionPriority: 999}})
	f.must(err)
	f.mentions(f.explainFlow(booked.GetReservation().GetName()).GetClaims()[0].GetPolicy().GetSummary(),
		"priority 200: it stated 999, and red is granted 0 to 200", "rule 1 names its tunnels: urgent")
	_, err = f.explainer().ExplainFlow(f.ctx, &pb.ExplainFlowRequest{Name: "flow-0"})
	f.fails(err, codes.NotFound, "explain its refusal")
}

func TestExplainFlowThroughOuterTunnels(t *testing.T) {
	f := start(t)
	f.apply(example(t, "hierarchy.yaml"))
	f.routers()
	var pools []string
	for _, p := range f.explainFlow(f.book("red-a", "red-b", "1M").GetName()).GetClaims()[0].GetPools() {
		pools = append(pools, strings.TrimSuffix(p.GetName()+" for "+p.GetThrough(), " for "))
	}
	f.equal("pools", pools, []string{
		"red", "red-a", "pe1:pe2:ct0", "a1:pe1 for pe1:pe2:ct0", "a1:a2:ct0:outer for pe1:pe2:ct0",
		"a1:c1 for a1:a2:ct0:outer", "a2:c1 for a1:a2:ct0:outer", "a2:pe2 for pe1:pe2:ct0", "red-b",
	})
}

// A refusalCase is two-sites.yaml with an edit, in which some bookings leave no room for another.
type refusalCase struct {
	edit     func(*fixture, *pb.Network)
	noAgent  []string
	before   []string // bandwidths
	failed   string   // a link of pe1
	ask      *pb.CreateReservationRequest
	pools    []string
	remedies []string // how their summaries begin
}

func instead(text string) func(*fixture, *pb.Network) {
	return func(f *fixture, spec *pb.Network) {
		spec.Tunnels = nil
		proto.Merge(spec, f.signaled(text))
	}
}

var refusalCases = map[string]refusalCase{
	"fixed tunnel": {
		before: []string{"1500k", "400k"}, ask: &pb.CreateReservationRequest{Bandwidth: "300k"},
		pools:    []string{"tunnel east 300 1900/2000"},
		remedies: []string{"Raise the bandwidth of tunnel east from 2M to 2.2M.", "Ask for 100 kb/s.", "End booking-"},
	},
	"both access links, the tunnel and its links": {
		ask: &pb.CreateReservationRequest{Bandwidth: "11M"}, pools: []string{"access link from red-a 11000 0/10000"},
		remedies: []string{"Raise the bandwidth of link p2:pe1 from 10M to 11M, raise the bandwidth of link p2:pe2", "Ask for 2 Mb/s."},
	},
	"flows of a quota": {
		edit:   func(_ *fixture, n *pb.Network) { n.Vpns[0].PeQuota = &pb.Quota{Flows: new(uint32(1))} },
		before: []string{"1k"}, ask: &pb.CreateReservationRequest{Bandwidth: "80k"}, pools: []string{"quota of VPN red on pe1 80 1/0"},
		remedies: []string{"Raise the pe_quota.flows of VPN red from 1 to 2.", "End booking-"},
	},
	"a quota that both directions share": {
		edit: func(f *fixture, n *pb.Network) {
			instead("auto: {policies: [{class_type: 0}]}")(f, n)
			n.Vpns[0].Quota = &pb.Quota{Bandwidth: "100k"}
		},
		ask: &pb.CreateReservationRequest{Bandwidth: "80k", TwoWay: true}, pools: []string{"quota of VPN red 80 0/100"},
		remedies: []string{"Raise the quota.bandwidth of VPN red from 100k to 160k.", "Ask for 50 kb/s."},
	},
	"weaker flows": {
		edit:   func(_ *fixture, n *pb.Network) { n.Vpns[0].Preemption = &pb.Preemption{MaxPriority: new(uint32(9))} },
		before: []string{"2M"}, ask: &pb.CreateReservationRequest{Bandwidth: "80k"}, pools: []string{"tunnel east 80 2000/2000"},
		remedies: []string{"Raise the bandwidth of tunnel east", "Ask with priority 1. That takes the place of 1 ", "End booking-"},
	},
	"a class's share of the links": {
		edit: instead(`{te: {class_bandwidths: [100%, 30%]}, mapping: {rules: [{class_type: 1}]},
			tunnels: [{name: east, from: pe1, to: pe2, class_type: 1, sizing: {policy: tight}}]}`),
		before: []string{"2M"}, ask: &pb.CreateReservationRequest{Bandwidth: "1300k"},
		pools:    []string{"tunnel east 1300 2000/2000", "link p2:pe1 from pe1 1300 2000/3000", "link p2:pe2 from p2 1300 2000/3000"},
		remedies: []string{"Raise the bandwidth of link p2:pe1 from 10M to 11M and", "Ask for 1 Mb/s.", "End booking-"},
	},
	"a policy's greatest size": {
		edit: instead("auto: {policies: [{sizing: {max: 1M}}]}"), ask: &pb.CreateReservationRequest{Bandwidth: "3M"},
		remedies: []string{"Set the policies of the settings auto to [{sizing: {policy: overreserved, max: 3M}}]", "Ask for 1 Mb/s."},
	},
	"no tunnel back": {
		ask: &pb.CreateReservationRequest{Bandwidth: "80k", TwoWay: true}, remedies: []string{"Add a tunnel of 80 kb/s from pe2 to pe1 in class type 0."},
	},
	"no agent":  {noAgent: []string{"pe1"}, ask: &pb.CreateReservationRequest{Bandwidth: "80k"}, remedies: []string{"Connect the agent of pe1."}},
	"no import": {ask: &pb.CreateReservationRequest{ToSite: "blue-b", Bandwidth: "80k"}, remedies: []string{"Have site red-a import [65000:100, 65000:200]"}},
	"a failed link": {
		failed: "p2:pe1", ask: &pb.CreateReservationRequest{Bandwidth: "80k"},
		pools:    []string{"link p1:pe1 from pe1 2000 0/1000", "link p1:pe2 from p1 2000 0/1000"},
		remedies: []string{"Repair link p2:pe1.", "Raise the bandwidth of link p1:pe1 from 1M to 2M and"},
	},
	"a drained router": {
		edit: func(_ *fixture, n *pb.Network) { n.Routers[3].Drain = true }, ask: &pb.CreateReservationRequest{Bandwidth: "80k"},
		pools:    []string{"link p1:pe1 from pe1 2000 0/1000", "link p1:pe2 from p1 2000 0/1000"},
		remedies: []string{"Undo the drain of router p2.", "Raise the bandwidth of link p1:pe1"},
	},
	"large packets": {
		ask: &pb.CreateReservationRequest{Bandwidth: "80k", Traits: &pb.Traits{MaxPacket: 9000}}, pools: []string{"access link from red-a 80 0/10000"},
		remedies: []string{"Set the mtu of link p2:pe1 to 9000, "},
	},
}

// Each remedy is carried out on a controller of its own, which must then admit the request.
func TestEveryRemedyLetsTheRequestIn(t *testing.T) {
	for name, c := range refusalCases {
		for i := range c.remedies {
			t.Run(fmt.Sprint(name, " ", i), func(t *testing.T) {
				t.Parallel()
				c.try(start(t), i)
			})
		}
	}
}

func (c refusalCase) try(f *fixture, remedy int) {
	spec := example(f.t, "two-sites.yaml")
	if c.edit != nil {
		c.edit(f, spec)
	}
	f.apply(spec)
	routers := f.routers(c.noAgent...)
	for _, bandwidth := range c.before {
		f.book("red-a", "red-b", bandwidth)
	}
	if c.failed != "" {
		routers["pe1"].sees(pb.LinkState_LINK_STATE_DOWN, c.failed)
		f.awaitLink(c.failed, pb.LinkState_LINK_STATE_DOWN)
	}
	req := proto.CloneOf(c.ask)
	req.FromSite, req.ToSite = "red-a", cmp.Or(req.GetToSite(), "red-b")
	if _, err := f.CreateReservation(f.ctx, req); err == nil {
		f.t.Fatal("it is admitted")
	}
	before, revision := f.reservations(), f.network().GetRevision()
	e := f.explainRefusal()
	f.equal("reservations after the explanation", f.reservations(), before)
	f.equal("the revision", f.network().GetRevision(), revision)
	f.equal("pools", uses(e.GetPools()), c.pools)
	if got := summaries(e.GetRemedies()); !slices.EqualFunc(got, c.remedies, strings.HasPrefix) {
		f.t.Fatalf("the remedies for %q are %q, and not %q", e.GetRefusalNow().GetMessage(), got, c.remedies)
	}

	r := e.GetRemedies()[remedy]
	if r.GetNetwork() != nil {
		applied, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: r.GetNetwork(), Cleared: r.GetCleared(), Force: true})
		f.must(err)
		f.equal("changes", applied.GetResult().GetChanges(), r.GetChanges())
		f.equal("dropped", applied.GetResult().GetDroppedCount(), r.GetDisplaced())
	}
	for _, name := range r.GetAgents() {
		f.router(name)
	}
	for _, link := range r.GetLinks() {
		routers["pe1"].sees(pb.LinkState_LINK_STATE_UP, link)
		f.awaitLink(link, pb.LinkState_LINK_STATE_UP)
		f.awaitUp("east")
	}
	for _, name := range r.GetReservations() {
		_, err := f.DeleteReservation(f.ctx, &pb.DeleteReservationRequest{Name: name})
		f.must(err)
	}
	if r.GetBandwidthBps() > 0 {
		req.Bandwidth = fmt.Sprint(r.GetBandwidthBps())
	}
	if r.GetPriority() > 0 {
		req.Traits = &pb.Traits{PreemptionPriority: r.GetPriority()}
	}
	f.atRest()
	_, err := f.CreateReservation(f.ctx, req)
	f.must(err)
	f.equal("reservations", len(f.reservations()), len(before)+1-len(r.GetReservations())-int(r.GetDisplaced()))
}

func TestRemedyForASmallInterface(t *testing.T) {
	f := start(t)
	f.apply(example(t, "two-sites.yaml"))
	pe1 := f.routers()["pe1"]
	f.awaitUp("east")
	report := func(mtu, tunnelMTU uint32) {
		pe1.send(&pb.ConnectRequest{Report: &pb.AgentReport{Links: []*pb.LinkReport{{Name: "p2:pe1", Mtu: mtu}}}})
		testenv.Eventually(t, func() error {
			got := f.tunnel("east").GetMtu()
			if got != tunnelMTU {
				return fmt.Errorf("the tunnel's MTU is %d", got)
			}
			return nil
		})
	}
	report(1500, 1492)
	req := &pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "80k", Traits: &pb.Traits{MaxPacket: 1500}}
	_, err := f.CreateReservation(f.ctx, req)
	f.fails(err, codes.FailedPrecondition, "up to 1492 bytes")
	f.equal("remedies", summaries(f.explainRefusal().GetRemedies()), []string{"Raise the MTU of interface to-p2 on pe1 from 1500 to 1508."})

	report(1508, 1500)
	_, err = f.CreateReservation(f.ctx, req)
	f.must(err)
}

// The receiver's PE refuses first, and the sender's would be next.
func TestRefusalForATailEndWithoutAgent(t *testing.T) {
	f := start(t)
	f.apply(example(t, "two-sites.yaml"))
	f.agent("pe1") // its Path gets no answer
	_, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "80k"})
	f.fails(err, codes.FailedPrecondition, "its tail-end, pe2, has no agent")
	f.equal("remedies", summaries(f.explainRefusal().GetRemedies()), []string{"Connect the agent of pe2."})
}

func TestRemedyCoversBothEndsOfAFlow(t *testing.T) {
	f := start(t)
	spec := twoSites(t)
	spec.Vpns[0].Sites[1].Bandwidth = "1M"
	f.apply(spec)
	f.book("blue-a", "blue-b", "300k")
	f.book("blue-a", "blue-b", "100k")
	f.book("red-a", "red-b", "500k")
	pe1, pe2 := f.agent("pe1"), f.agent("pe2")
	f.equal("the pool", pe2.hold(egress(1, 1_500_000)).GetRefusal().GetPool(), "access link to red-b")
	r := f.explainRefusal().GetRemedies()[0]
	f.equal("the remedy", r.GetSummary(), "Raise the bandwidth of tunnel east from 2M to 2.4M and raise the bandwidth of site red-b from 1M to 2M.")

	f.apply(&pb.Network{Vpns: r.GetNetwork().GetVpns()})
	f.equal("the receiver's refusal", pe2.hold(egress(1, 1_500_000)).GetRefusal(), (*pb.Refusal)(nil))
	f.equal("the pool", pe1.hold(ingress(1, 1_500_000)).GetRefusal().GetPool(), "tunnel east")
	var held []string
	for _, h := range f.explainRefusal().GetPools()[0].GetHolders() {
		held = append(held, fmt.Sprint(h.GetVpn(), h.GetFromSites(), h.GetToSite(), " ", h.GetFlows(), h.GetBandwidthBps()))
	}
	f.equal("holders", held, []string{"red[red-a]red-b 1 500000", "blue[blue-a]blue-b 2 400000"})
	f.apply(r.GetNetwork())
	f.equal("the tunnel", pe1.hold(ingress(1, 1_500_000)).GetTunnel(), "east")
}

func TestExplainRefusalAfterThingsHaveChanged(t *testing.T) {
	f := startTwoSites(t)
	_, err := f.explainer().ExplainRefusal(f.ctx, &pb.ExplainRefusalRequest{})
	f.fails(err, codes.NotFound, "no refusal")
	holder := f.book("red-a", "red-b", "1900k")
	_, err = f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "blue-a", ToSite: "blue-b", Bandwidth: "300k"})
	f.fails(err, codes.ResourceExhausted)
	refused := f.explainRefusal().GetEvent()

	_, err = f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: f.parse("tunnels: [{name: east, from: pe1, to: pe2, bandwidth: 1M}]"), Force: true})
	f.must(err)
	dropped := f.explainRefusal()
	f.equal("the latest", dropped.GetEvent().GetSubject(), holder.GetName())
	f.equal("its remedies", summaries(dropped.GetRemedies()), []string{"Raise the bandwidth of tunnel east from 1M to 1.9M.", "Ask for 1 Mb/s."})

	for _, req := range []*pb.ExplainRefusalRequest{{Sequence: refused.GetSequence()}, {Subject: refused.GetSubject()}} {
		e, err := f.explainer().ExplainRefusal(f.ctx, req)
		f.must(err)
		f.equal("admitted now, and verified", []bool{e.GetAdmittedNow(), e.GetRemedies()[0].GetVerified()}, []bool{true, false})
		f.equal("in hindsight", summaries(e.GetRemedies()), []string{"Raise the bandwidth of tunnel east from 1M to 2.2M.", "Ask for 100 kb/s."})
	}
	_, err = f.Delete(f.ctx, &pb.DeleteRequest{Kind: pb.Kind_KIND_VPN, Name: "red"})
	f.must(err)
	f.equal("without its sites", f.explainRefusal().GetRefusalNow().GetMessage(), `there is no site "red-a"`)
	_, err = f.explainer().ExplainRefusal(f.ctx, &pb.ExplainRefusalRequest{Sequence: 1})
	f.fails(err, codes.NotFound, "sequence number 1")
	_, err = f.explainer().ExplainRefusal(f.ctx, &pb.ExplainRefusalRequest{Sequence: -1})
	f.fails(err, codes.InvalidArgument, "negative")
}

func TestExplainTunnelPath(t *testing.T) {
	f := start(t)
	f.apply(example(t, "two-sites.yaml"))
	f.routers()
	why := func(edit, summary, reason string) *pb.PathExplanation {
		t.Helper()
		request := &pb.ApplyNetworkRequest{Network: f.signaled(edit)}
		if strings.Contains(edit, "drain: false") {
			request.Cleared = []string{"links[p1:pe2].drain"}
		}
		_, err := f.ApplyNetwork(f.ctx, request)
		f.must(err)
		f.atRest()
		path := f.explainEast().GetPath()
		f.mentions(path.GetSummary(), summary)
		f.mentions(fmt.Sprint(path.GetPassedOver()), reason)
		return path
	}
	narrow := why("{}", "lowest metric of the paths that are open to it", "link p1:pe1 has room for 1 Mb/s, and the tunnel needs 2 Mb/s")
	f.equal("in the way", narrow.GetPassedOver()[0].GetBlockingLinks(), []string{"p1:pe1", "p1:pe2"})
	const wide = "links: [{a: pe1, b: p1, bandwidth: 5M, metric: 10}, {a: p1, b: pe2, bandwidth: 5M, metric: 10, drain: %v}]"
	why(fmt.Sprintf(wide, true), "open to it", "link p1:pe2 is drained")
	better := why(fmt.Sprintf(wide, false), "until it is reoptimized", "it is free now").GetBetter()
	moves, err := f.ReoptimizeTunnels(f.ctx, &pb.ReoptimizeTunnelsRequest{})
	f.must(err)
	f.equal("where it goes", moves.GetTunnelMoves()[0].GetAfter(), better)
	why("{}", "No path from pe1 to pe2 has a lower metric", "[]")
	why("tunnels: [{name: east, from: pe1, to: pe2, bandwidth: 2M, constraints: {exclude_routers: [p1]}}]", "open to it", "excluded nodes")
	why("tunnels: [{name: east, from: pe1, to: pe2, bandwidth: 20M, constraints: {max_hops: 1}}]", "It has no path: ", "max hops")

	f = start(t)
	f.apply(example(t, "protected.yaml"))
	f.routers()
	why("{}", "open to it", "link p2:pe2 has room for 4 Mb/s beside the 6 Mb/s that it keeps for standbys")
	why("tunnels: [{name: branch, from: pe3, to: pe2, bandwidth: 6M}]", "as a pair with its standby", "it leaves no standby")
}

// The thresholds are where the real tunnel is resized.
func TestExplainTunnelSize(t *testing.T) {
	f := startTwoSites(t)
	f.equal("fixed", f.explainEast().GetSize().GetSummary(), "It is fixed at 2 Mb/s by its spec.")
	f.apply(f.parse("tunnels: [{name: east, from: pe1, to: pe2, sizing: {interval: 0s}}]"))
	pe1 := f.agent("pe1")
	sizeAt := func(load int64) int64 {
		pe1.hold(ingress(1, load))
		return f.tunnel("east").GetBandwidthBps()
	}
	f.equal("the size", sizeAt(3_000_000), int64(3_250_000))
	size := f.explainEast().GetSize()
	f.mentions(size.GetSummary(), "follows the 3 Mb/s that it carries", "250 kb/s of headroom")
	f.equal("the target and the room", []int64{size.GetTargetBps(), size.GetRoomBps()}, []int64{3_250_000, 10_000_000})
	f.equal("at both thresholds", []int64{sizeAt(size.GetGrowAboveBps()), sizeAt(size.GetShrinkBelowBps())}, []int64{3_250_000, 3_250_000})
	f.equal("it shrinks", sizeAt(size.GetShrinkBelowBps()-1) < 3_250_000, true)
	before := f.tunnel("east").GetBandwidthBps()
	f.equal("it grows", sizeAt(f.explainEast().GetSize().GetGrowAboveBps()+1) > before, true)
	sizeAt(10_000_000)
	f.mentions(f.explainEast().GetSize().GetSummary(), "Its path has no room for that")
}

func TestTenantIsExplainedOnlyItsOwn(t *testing.T) {
	config, address := withHTTP(controller.Config{})
	f := startSecure(t, config)
	spec := twoSites(t)
	spec.Vpns[1].ImportTargets, spec.Vpns[1].Sites[1].Prefixes = []string{"65000:100", "65000:200"}, []string{"198.18.2.0/24"}
	spec.Vpns[0].Sites[1].Bandwidth = "1M"
	spec.Mapping = f.parse("mapping: {rules: [{vpns: [blue, red], tunnels: [east]}]}").GetMapping()
	f.force(spec)
	red := f.as("tenant:red")
	hidden, own := f.book("blue-a", "red-b", "600k"), red.book("red-a", "red-b", "300k")
	refuse := func(from, to, bandwidth string) int64 {
		if _, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: from, ToSite: to, Bandwidth: bandwidth}); err == nil {
			t.Fatal("it is admitted")
		}
		return f.explainRefusal().GetEvent().GetSequence()
	}
	flow := red.explainFlow(own.GetName())
	f.equal("the flow's pools", uses(flow.GetClaims()[0].GetPools()), []string{"quota of VPN red 300 300/0", "access link from red-a 300 300/10000", "access link to red-b 300 900/1000"})

	refuse("red-a", "red-b", "200k")
	atHome := red.explainRefusal()
	f.equal("remedies", summaries(atHome.GetRemedies()), []string{"Raise the bandwidth of site red-b from 1M to 1.1M.", "Ask for 100 kb/s.", "End " + own.GetName() + "."})
	f.equal("holders", len(atHome.GetPools()[0].GetHolders()), 1)
	refuse("red-a", "red-b", "1500k")
	inTunnel := red.explainRefusal()
	f.equal("of the provider's pool", len(inTunnel.GetPools())+len(inTunnel.GetRemedies()), 0)
	f.equal("now", inTunnel.GetRefusalNow(), &pb.Refusal{Reason: pb.RefusalReason_REFUSAL_REASON_NO_BANDWIDTH, Message: "the provider's network has no room for it"})
	last := refuse("red-a", "blue-b", "1k")
	across := red.explainRefusal()

	others := refuse("blue-a", "blue-b", "500k")
	f.equal("the tenant's latest", red.explainRefusal().GetEvent().GetSequence(), last)
	_, err := red.explainer().ExplainRefusal(f.ctx, &pb.ExplainRefusalRequest{Sequence: others})
	f.fails(err, codes.NotFound)
	_, err = red.explainer().ExplainFlow(f.ctx, &pb.ExplainFlowRequest{Name: hidden.GetName()})
	f.fails(err, codes.NotFound)

	const api = "/api/trunkline.v1.ExplainService/"
	viewer, tenant := f.visitAs(address(), "viewer:vi"), f.visitAs(address(), "tenant:red")
	viewer.expect(http.StatusOK, "passedOver", api+"ExplainTunnel", `{"name": "east"}`)
	viewer.expect(http.StatusOK, "blue-b", api+"ExplainRefusal", fmt.Sprintf(`{"sequence": "%d"}`, others))
	tenant.expect(http.StatusForbidden, "may not", api+"ExplainTunnel", `{"name": "east"}`)
	page := tenant.expect(http.StatusOK, "red-b", api+"ExplainFlow", fmt.Sprintf(`{"name": %q}`, own.GetName()))
	told := fmt.Sprint(flow, atHome, inTunnel, across, page)
	for _, secret := range []string{"blue", "east", "p2:", "65000:20", hidden.GetName()} {
		if strings.Contains(told, secret) {
			t.Errorf("the tenant was told of %s: %s", secret, told)
		}
	}
}
