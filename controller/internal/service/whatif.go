package service

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"runtime"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/whatif"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

const (
	defaultTimeLimit, maxTimeLimit = 30 * time.Second, time.Hour
	maxDemands, maxDemandBookings  = 1000, 100_000
	maxFailures                    = 1000
	// maxWorkers bounds the copies that single failures are tried on at one time.
	maxWorkers = 4
)

// WhatIf implements WhatIfService. It leaves at least half the processors to the live network, if there are two.
func (s *Service) WhatIf(ctx context.Context, req *pb.WhatIfRequest) (*pb.WhatIfResponse, error) {
	var revision int64
	at := allowance{s.benches.scenarios, runtime.GOMAXPROCS(0) / 2, requestGrowth, s.givingWay}
	resp, err := whatIf(ctx, req, at, func(ctx context.Context) (*ledger.Snapshot, error) {
		live, err := s.snapshot(ctx)
		revision = live.Revision
		return live.Snapshot, err
	})
	if err == nil {
		resp.Revision = revision
	}
	return resp, err
}

// WhatIfOffline starts from the network that the request carries.
func WhatIfOffline(ctx context.Context, req *pb.WhatIfRequest) (*pb.WhatIfResponse, error) {
	return whatIf(ctx, req, allowance{bench: make(bench, 1), processors: runtime.GOMAXPROCS(0)}, func(context.Context) (*ledger.Snapshot, error) {
		return nil, badRequest("", network.Problems{{Field: "network", Message: "network: it is required without a controller"}})
	})
}

// An allowance is what a scenario may use of the machine.
type allowance struct {
	bench      bench
	processors int
	growth     backbone.Extent
	// pace, unless nil, slows the work down.
	pace func(context.Context) context.Context
}

func whatIf(ctx context.Context, req *pb.WhatIfRequest, at allowance, live func(context.Context) (*ledger.Snapshot, error)) (*pb.WhatIfResponse, error) {
	scenario, limit, err := readScenario(req)
	if err != nil {
		return nil, err
	}
	scenario.Growth = at.growth
	if len(req.GetFailures()) == 0 && !req.GetNoFailures() {
		scenario.Workers = min(max(at.processors, 1), maxWorkers)
	}
	return within(ctx, at.bench, limit, func(ctx context.Context) (_ *pb.WhatIfResponse, err error) {
		var state *ledger.Snapshot
		var net *network.Network
		if req.GetNetwork() != nil {
			net, err = network.Compile(req.GetNetwork())
			err = badNetwork(err)
		} else if state, err = live(ctx); err == nil {
			net = state.Network
		}
		if err == nil {
			err = fitScenario(&scenario, req, net)
		}
		if at.pace != nil {
			ctx = at.pace(ctx)
		}
		if err == nil && state == nil {
			state, err = whatif.Build(ctx, net, at.growth)
		}
		if err != nil {
			return nil, err
		}
		return whatif.Run(ctx, state, scenario)
	})
}

// readScenario checks all of a request that does not depend on the network.
func readScenario(req *pb.WhatIfRequest) (s whatif.Scenario, limit time.Duration, err error) {
	var f faults
	if len(req.GetDemands()) > maxDemands {
		f.add("demands", "there are %d, and the limit is %d", len(req.GetDemands()), maxDemands)
	}
	if len(req.GetFailures()) > maxFailures {
		f.add("failures", "there are %d, and the limit is %d", len(req.GetFailures()), maxFailures)
	}
	if f != nil {
		return s, 0, f.err()
	}
	if req.GetPrune() && req.GetEdit() == nil {
		f.add("prune", "there is no edit")
	}
	if len(req.GetCleared()) > 0 && req.GetEdit() == nil {
		f.add("cleared", "there is no edit")
	}
	if s.Failures = req.GetFailures(); req.GetNoFailures() && len(s.Failures) > 0 {
		f.add("no_failures", "failures are named")
	}
	if limit = defaultTimeLimit; req.GetTimeLimit() != "" {
		limit, err = units.ParseDuration(req.GetTimeLimit())
		if f.check("time_limit", err); err == nil && (limit == 0 || limit > maxTimeLimit) {
			f.add("time_limit", "it must be above zero, and at most %s", units.FormatDuration(maxTimeLimit))
		}
	}
	var bookings int64
	for i, d := range req.GetDemands() {
		s.Demands, bookings = append(s.Demands, f.demand(fmt.Sprintf("demands[%d].", i), d)), bookings+int64(max(d.GetCount(), 1))
	}
	if bookings > maxDemandBookings {
		f.add("demands", "they make %d bookings, and the limit is %d", bookings, maxDemandBookings)
	}
	return s, limit, f.err()
}

func (f *faults) demand(at string, d *pb.Demand) whatif.Demand {
	f.name(at+"from", d.GetFrom())
	f.name(at+"to", d.GetTo())
	if d.GetFrom() != "" && d.GetFrom() == d.GetTo() {
		f.add(at+"to", "it must differ from from")
	}
	bandwidth, err := units.ParseBandwidth(d.GetBandwidth())
	if f.check(at+"bandwidth", err); err == nil && bandwidth == 0 {
		f.add(at+"bandwidth", "it must be above zero")
	}
	traits, err := flow.TraitsFromProto(d.GetTraits())
	f.check(at+"traits", err)
	return whatif.Demand{Spec: d, Order: ledger.Order{
		From: d.GetFrom(), To: d.GetTo(), TwoWay: d.GetTwoWay(), Bandwidth: bandwidth, Lifetime: maxLifetime, Traits: traits,
		HoldOnly: true, // A demand asks only whether there is room, so the limit on masks must not refuse it.
	}}
}

// fitScenario makes a request's edit of a network, and checks the scenario's names against the result.
func fitScenario(s *whatif.Scenario, req *pb.WhatIfRequest, net *network.Network) error {
	if req.GetEdit() != nil {
		edit := network.Edit{Spec: req.GetEdit(), Prune: req.GetPrune(), Cleared: req.GetCleared()}
		spec, _, err := edit.On(net.Spec)
		if err != nil {
			return err
		}
		net, err = network.Compile(spec)
		if err != nil {
			problems, _ := errors.AsType[network.Problems](err)
			return badRequest("edit.", problems)
		}
		s.Edited = net
	}
	var f faults
	for i, d := range s.Demands {
		f.ends(fmt.Sprintf("demands[%d]", i), d, net)
	}
	groups := whatif.Groups(net)
	for i, failure := range s.Failures {
		field := fmt.Sprintf("failures[%d]", i)
		switch of := failure.GetOf().(type) {
		case *pb.Failure_Link:
			f.known(field, "link", of.Link, net.Links[of.Link] != nil, maps.Keys(net.Links))
		case *pb.Failure_Router:
			f.known(field, "router", of.Router, net.Routers[of.Router] != nil, maps.Keys(net.Routers))
		case *pb.Failure_Srlg:
			if groups[of.Srlg] == nil {
				f.add(field, "no link is in SRLG %d", of.Srlg)
			}
		default:
			f.add(field, "set one of link, router and srlg")
		}
	}
	return f.err()
}

// known reports a name that is not found. Only the first few come with a suggestion, which takes a look at every name.
func (f *faults) known(field, noun, name string, found bool, names iter.Seq[string]) {
	if found {
		return
	}
	var suggestion string
	if len(*f) < maxSpelledOut {
		suggestion = network.Suggest(name, names)
	}
	f.add(field, "no %s %s%s", noun, network.Quote(name), suggestion)
}

func (f *faults) ends(field string, d whatif.Demand, net *network.Network) {
	before, routers := len(*f), 0
	for _, name := range [...]string{d.Order.From, d.Order.To} {
		r := net.Routers[name]
		f.known(field, "site or PE", name, r != nil || net.Sites[name] != nil, func(yield func(string) bool) {
			maps.Keys(net.Sites)(yield)
			maps.Keys(net.Routers)(yield)
		})
		if r != nil {
			if routers++; r.Role != network.PE {
				f.add(field, "router %s is not a PE, so no demand starts or ends there", name)
			}
		}
	}
	switch {
	case len(*f) > before:
	case routers == 1:
		f.add(field, "one of %s and %s is a site and the other a PE: name two sites, or two PEs", d.Order.From, d.Order.To)
	case routers == 2 && (d.Spec.GetCount() > 1 || d.Order.Traits != flow.Traits{}):
		f.add(field, "between PEs it is one tunnel, and has no count or traits")
	}
}
