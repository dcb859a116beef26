package controller_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func (f *fixture) whatIf(req *pb.WhatIfRequest) *pb.WhatIfResponse {
	f.t.Helper()
	resp, err := pb.NewWhatIfServiceClient(f.conn).WhatIf(f.ctx, req)
	f.must(err)
	return resp
}

func ofLink(name string) *pb.Failure   { return &pb.Failure{Of: &pb.Failure_Link{Link: name}} }
func ofRouter(name string) *pb.Failure { return &pb.Failure{Of: &pb.Failure_Router{Router: name}} }
func ofSRLG(group uint32) *pb.Failure  { return &pb.Failure{Of: &pb.Failure_Srlg{Srlg: group}} }

// A picture is where the tunnels that have a path run, and which reservations are in force.
type picture struct {
	Tunnels map[string]*pb.Placement
	Flows   []string
}

func (f *fixture) picture() picture {
	resp, err := f.ListTunnels(f.ctx, &pb.ListTunnelsRequest{})
	f.must(err)
	p := picture{make(map[string]*pb.Placement), names(slices.DeleteFunc(f.reservations(), isSuspended))}
	for _, t := range resp.GetTunnels() {
		if s := t.GetStatus(); s.GetPath() != nil {
			p.Tunnels[t.GetName()] = &pb.Placement{
				Path: s.GetPath(), Links: s.GetLinks(), BandwidthBps: s.GetBandwidthBps(), DelayUs: s.GetDelayUs(), StandbyLinks: s.GetStandby().GetLinks(),
			}
		}
	}
	return p
}

// after returns the picture that an outcome predicts.
func (p picture) after(o *pb.Outcome) picture {
	next := picture{Tunnels: maps.Clone(p.Tunnels)}
	for _, t := range o.GetTunnels() {
		if next.Tunnels[t.GetTunnel()] = t.GetAfter(); t.GetAfter() == nil {
			delete(next.Tunnels, t.GetTunnel())
		}
	}
	for _, name := range p.Flows {
		if !slices.Contains(names(o.GetLostFlows()), name) {
			next.Flows = append(next.Flows, name)
		}
	}
	return next
}

func (f *fixture) awaitPicture(want picture) {
	f.t.Helper()
	testenv.Eventually(f.t, func() error {
		if diff := cmp.Diff(want, f.picture(), protocmp.Transform()); diff != "" {
			return errors.New("(-predicted +real):\n" + diff)
		}
		return nil
	})
}

// fail has the routers that are left tell of a failure.
func (f *fixture) fail(routers map[string]*router, failure *pb.Failure) {
	seen := make(map[string][]string)
	for _, link := range f.network().GetNetwork().GetLinks() {
		switch {
		case link.GetA() == failure.GetRouter():
			seen[link.GetB()] = append(seen[link.GetB()], link.GetName())
		case link.GetB() == failure.GetRouter(), link.GetName() == failure.GetLink(), slices.Contains(link.GetSrlgs(), failure.GetSrlg()):
			seen[link.GetA()] = append(seen[link.GetA()], link.GetName())
		}
	}
	if r := routers[failure.GetRouter()]; r != nil {
		r.hangUp()
	}
	for _, name := range slices.Sorted(maps.Keys(seen)) {
		routers[name].sees(pb.LinkState_LINK_STATE_DOWN, seen[name]...)
		f.awaitLink(seen[name][0], pb.LinkState_LINK_STATE_DOWN, failure.GetRouter())
	}
}

// A scene is an example network with bookings from some sites to red-b.
type scene struct {
	file     string
	edit     func(*fixture, *pb.Network)
	senders  []string
	failures []*pb.Failure
}

var scenes = map[string]scene{
	"standbys": {"protected.yaml", func(_ *fixture, n *pb.Network) { n.Links[0].Srlgs, n.Links[5].Srlgs = []uint32{7}, []uint32{7} },
		[]string{"red-a", "red-a", "red-c"}, []*pb.Failure{ofLink("p1:p3"), ofLink("p2:p4"), ofLink("p5:pe2"), ofRouter("p3"), ofRouter("pe3"), ofSRLG(7)}},
	"hierarchy": {"hierarchy.yaml", nil, []string{"red-a", "red-a"}, []*pb.Failure{ofLink("a1:c1"), ofRouter("c1"), ofLink("a2:pe2")}},
	"funnel":    {"funnel.yaml", nil, []string{"red-a", "red-c", "red-d"}, []*pb.Failure{ofLink("p1:pe3"), ofRouter("p1")}},
	"a tunnel that keeps a part": {"two-sites.yaml", instead("tunnels: [{name: east, from: pe1, to: pe2, sizing: {policy: tight}}]"),
		[]string{"red-a", "red-a", "red-a"}, []*pb.Failure{ofLink("p2:pe2")}},
	"preemption": {"two-sites.yaml", instead(`tunnels: [{name: east, from: pe1, to: pe2, bandwidth: 9500k},
		{name: gold, from: pe1, to: pe2, bandwidth: 1M, setup_priority: 1}]`), []string{"red-a", "red-a"}, []*pb.Failure{ofLink("p1:pe1")}},
}

func (s scene) start(t *testing.T) (*fixture, map[string]*router) {
	f, spec := start(t), example(t, s.file)
	if s.edit != nil {
		s.edit(f, spec)
	}
	if spec.GetAuto() != nil {
		spec.Auto.TeardownDelay = "1h"
	}
	f.apply(spec)
	routers := f.routers()
	for _, site := range s.senders {
		f.book(site, "red-b", "1M")
		f.atRest()
	}
	return f, routers
}

func TestWhatIfPredictsFailures(t *testing.T) {
	for name, s := range scenes {
		for _, failure := range s.failures {
			t.Run(fmt.Sprint(name, " ", failure), func(t *testing.T) {
				t.Parallel()
				f, routers := s.start(t)
				before := f.picture()
				outcome := f.whatIf(&pb.WhatIfRequest{Failures: []*pb.Failure{failure}}).GetAfterFailure()
				ranked := f.whatIf(&pb.WhatIfRequest{}).GetRanking().GetFailures()
				f.equal("the live state", f.picture(), before)
				i := slices.IndexFunc(ranked, func(r *pb.RankedFailure) bool { return proto.Equal(r.GetFailure(), failure) })
				if i < 0 || len(outcome.GetTunnels()) == 0 {
					t.Fatalf("nothing is predicted: %v", outcome)
				}
				f.equal("its place in the ranking", ranked[i].GetImpact(), outcome.GetImpact())
				f.fail(routers, failure)
				f.awaitPicture(before.after(outcome))
			})
		}
	}
}

func TestWhatIfPredictsAnEditAndDemands(t *testing.T) {
	f, _ := scenes["standbys"].start(t)
	edit := f.signaled(`{links: [{a: p1, b: p3, bandwidth: 1M, metric: 15}], auto: {policies: [{sizing: {policy: tight}}], teardown_delay: 1h},
		tunnels: [{name: branch, from: pe3, to: pe2, bandwidth: 500k}]}`)
	before := f.picture()
	predicted := f.whatIf(&pb.WhatIfRequest{Edit: edit, NoFailures: true, Demands: []*pb.Demand{{From: "red-b", To: "red-c", Bandwidth: "3M", Count: 9}}})
	f.equal("the live state", f.picture(), before)
	f.equal("the ranking", predicted.GetRanking(), (*pb.Ranking)(nil))

	applied, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: edit, Force: true})
	f.must(err)
	f.equal("changes", predicted.GetChanges(), applied.GetResult().GetChanges())
	f.equal("lost flows", predicted.GetBeforeFailure().GetImpact().GetFlowsLost(), uint32(1))
	f.atRest()
	want, demand := before.after(predicted.GetBeforeFailure()), predicted.GetDemands()[0]
	for range demand.GetAdmitted() {
		want.Flows = append(want.Flows, f.book("red-b", "red-c", "3M").GetName())
	}
	_, err = f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "red-b", ToSite: "red-c", Bandwidth: "3M"})
	f.equal("the refusal", demand.GetRefusal(), detail[*pb.Refusal](t, err))
	slices.Sort(want.Flows)
	f.awaitPicture(want)
}

// A copy knows what has failed already, and which routers have no agent.
func TestWhatIfStartsFromTheLiveConditions(t *testing.T) {
	f, routers := scenes["hierarchy"].start(t)
	f.fail(routers, ofLink("a1:c1"))
	impact := f.whatIf(&pb.WhatIfRequest{Failures: []*pb.Failure{ofLink("a1:c2")}}).GetAfterFailure().GetImpact()
	f.equal("lost", []int64{int64(impact.GetFlowsLost()), impact.GetFlowsLostBps()}, []int64{2, 2_000_000})

	f = start(t)
	f.apply(example(t, "hierarchy.yaml"))
	demand := f.whatIf(&pb.WhatIfRequest{Demands: []*pb.Demand{{From: "red-a", To: "red-b", Bandwidth: "1M"}}}).GetDemands()[0]
	f.mentions(demand.GetRefusal().GetMessage(), "pe1 has no agent")
}

func TestWhatIfOnAFileEqualsALiveController(t *testing.T) {
	f := start(t)
	f.apply(example(t, "protected.yaml"))
	f.routers()
	req := &pb.WhatIfRequest{Demands: []*pb.Demand{{From: "red-a", To: "red-b", Bandwidth: "5M"}, {From: "pe2", To: "pe3", Bandwidth: "1M", TwoWay: true}}}
	live := f.whatIf(req)
	f.equal("the revision", live.GetRevision(), int64(1))
	req.Network, live.Revision = example(t, "protected.yaml"), 0
	offline, err := controller.WhatIf(f.ctx, req)
	f.must(err)
	f.equal("without a controller", offline, live)
	f.equal("with one", f.whatIf(req), live)
	f.equal("the demand's tunnels", live.GetDemands()[1].GetTunnels(), []string{"demand-2", "demand-2-back"})
	ranking := live.GetRanking()
	f.equal("tried, of 10 links and 8 routers", []uint32{ranking.GetTried(), ranking.GetUntried()}, []uint32{18, 0})
	f.equal("the worst", []*pb.Failure{ranking.GetFailures()[0].GetFailure(), ranking.GetFailures()[1].GetFailure()}, []*pb.Failure{ofRouter("pe2"), ofRouter("pe1")})
}

func TestFailedRouterLosesFlowsThatRideNoTunnel(t *testing.T) {
	spec := twoSites(t)
	spec.Vpns[0].Admission, spec.Tunnels = "access", nil
	resp, err := controller.WhatIf(t.Context(), &pb.WhatIfRequest{Network: spec, Demands: []*pb.Demand{{From: "red-a", To: "red-b", Bandwidth: "1M"}}})
	if r := resp.GetRanking(); err != nil || len(r.GetFailures()) != 2 || r.GetHarmless() != 6 || r.GetFailures()[0].GetImpact().GetFlowsLost() != 1 {
		t.Errorf("got %v, %v", r, err)
	}
}

func TestWhatIfRefusesBadScenarios(t *testing.T) {
	f := startTwoSites(t)
	demand := func(from, to, bandwidth string, count uint32) *pb.WhatIfRequest {
		return &pb.WhatIfRequest{Demands: []*pb.Demand{{From: from, To: to, Bandwidth: bandwidth, Count: count}}}
	}
	for want, req := range map[string]*pb.WhatIfRequest{
		`no link "pe1:p1" (did you mean "p1:pe1"?)`: {Failures: []*pb.Failure{ofLink("pe1:p1")}},
		`no router "pe3"`:                       {Failures: []*pb.Failure{ofRouter("pe3")}},
		"no link is in SRLG 0":                  {Failures: []*pb.Failure{ofSRLG(0)}},
		"set one of link":                       {Failures: []*pb.Failure{{}}},
		"there are 1001, and the limit is 1000": {Failures: slices.Repeat([]*pb.Failure{ofRouter("p1")}, 1001)},
		"no_failures: failures are named":       {Failures: []*pb.Failure{ofRouter("p1")}, NoFailures: true},
		"prune: there is no edit":               {Prune: true},
		"at most 1h":                            {TimeLimit: "2h"},
		`no router "pe9"`:                       {Edit: f.parse("tunnels: [{name: x, from: pe1, to: pe9, bandwidth: 1M}]")},
		`no router "p1"`:                        {Edit: &pb.Network{}, Prune: true, Failures: []*pb.Failure{ofRouter("p1")}},
		`no site or PE "red-c" (did you mean`:   demand("red-a", "red-c", "1M", 0),
		"p1 is not a PE":                        demand("pe1", "p1", "1M", 0),
		"name two sites, or two PEs":            demand("pe1", "red-b", "1M", 0),
		"has no count":                          demand("pe1", "pe2", "1M", 2),
		"above zero":                            demand("red-a", "red-b", "0", 0),
		"they make 100001 bookings":             demand("red-a", "red-b", "1", 100_001),
	} {
		_, err := pb.NewWhatIfServiceClient(f.conn).WhatIf(f.ctx, req)
		f.fails(err, codes.InvalidArgument, want)
	}
	_, err := controller.WhatIf(f.ctx, &pb.WhatIfRequest{})
	f.fails(err, codes.InvalidArgument, "required without a controller")
	_, err = controller.WhatIf(f.ctx, &pb.WhatIfRequest{Network: ring(2000), TimeLimit: "1us"})
	f.fails(err, codes.ResourceExhausted, "time limit")
	ctx, cancel := context.WithCancel(f.ctx)
	cancel()
	_, err = controller.WhatIf(ctx, &pb.WhatIfRequest{Network: twoSites(t)})
	f.fails(err, codes.Canceled)
}
