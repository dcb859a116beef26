// Package whatif plays a scenario in a trial, and compares the outcome with that of a trial in
// which nothing happens. It does no I/O, and changes nothing but copies.
package whatif

import (
	"context"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/trial"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Scenario is what is to happen, in this order. Its names must be those of the edited network.
type Scenario struct {
	// Edited is the network after the edit, or nil for no edit.
	Edited   *network.Network
	Demands  []Demand
	Failures []*pb.Failure
	// Workers, unless 0, is how many goroutines then try every single failure. Each has a copy of its own.
	Workers int
	// Growth, unless it is zero, bounds what the edit and the demands may build.
	Growth backbone.Extent
}

// Build returns the state of a new controller that is given a network, and has an agent on each router.
// It builds no more than growth, unless that is zero.
func Build(ctx context.Context, net *network.Network, growth backbone.Extent) (*ledger.Snapshot, error) {
	nothing, err := network.Compile(nil)
	if err != nil {
		return nil, err
	}
	t, err := trial.Open(ctx, ledger.New(backbone.New(nothing, time.Now())).Snapshot())
	if err != nil {
		return nil, err
	}
	t.Ledger.Backbone().SetBudget(ctx, growth)
	t.Apply(net)
	if err := t.Settle(ctx); err != nil {
		return nil, err
	}
	return t.Ledger.Snapshot(), nil
}

// Run plays a scenario from a state. If ctx ends among the single failures, it ranks those that it has tried.
func Run(ctx context.Context, state *ledger.Snapshot, s Scenario) (*pb.WhatIfResponse, error) {
	t, err := trial.Open(ctx, state)
	if err != nil {
		return nil, err
	}
	if err := t.CatchUp(ctx); err != nil {
		return nil, err
	}
	resp, control := &pb.WhatIfResponse{}, t
	if s.Edited != nil {
		resp.Changes = network.Diff(state.Network.Spec, s.Edited.Spec)
	}
	if len(resp.GetChanges())+len(s.Demands) > 0 {
		if resp.Demands, err = s.change(ctx, t); err != nil {
			return nil, err
		}
		if control, err = leftAlone(ctx, state, t.Now); err != nil {
			return nil, err
		}
	}
	if resp.BeforeFailure = compare(control, t).proto(); len(s.Failures) == 0 && s.Workers == 0 {
		return resp, nil
	}
	o, err := newOutset(ctx, t)
	if err != nil {
		return nil, err
	}
	if len(s.Failures) == 0 {
		resp.Ranking = o.rank(ctx, s.Workers)
		return resp, nil
	}
	d, err := o.fail(ctx, s.Failures...)
	if err != nil {
		return nil, err
	}
	resp.AfterFailure = d.proto()
	return resp, nil
}

// change makes the edit, and then asks for the demands.
func (s Scenario) change(ctx context.Context, t *trial.Trial) ([]*pb.DemandOutcome, error) {
	t.Ledger.Backbone().SetBudget(ctx, s.Growth)
	if s.Edited != nil {
		t.Apply(s.Edited)
		if err := t.Settle(ctx); err != nil {
			return nil, err
		}
	}
	return offer(ctx, t, s.Demands)
}

// leftAlone returns a trial in which only time has passed, so that what would happen anyway is blamed on nothing.
func leftAlone(ctx context.Context, state *ledger.Snapshot, until time.Time) (*trial.Trial, error) {
	t, err := trial.Open(ctx, state)
	if err != nil {
		return nil, err
	}
	return t, t.Until(ctx, until)
}
