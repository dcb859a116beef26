package whatif

import (
	"context"
	"fmt"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/trial"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Demand is a checked pb.Demand.
type Demand struct {
	Spec *pb.Demand
	// Order lacks only its name. Its ends may be PEs.
	Order ledger.Order
}

// offer asks for each demand in turn.
func offer(ctx context.Context, t *trial.Trial, demands []Demand) (outcomes []*pb.DemandOutcome, err error) {
	for i, d := range demands {
		outcome, ask := &pb.DemandOutcome{Demand: d.Spec}, d.book
		if t.Ledger.Network().Routers[d.Order.From] != nil {
			ask = d.addTunnels
		}
		if err := ask(ctx, t, fmt.Sprint("demand-", i+1), outcome); err != nil {
			return nil, err
		}
		outcomes = append(outcomes, outcome)
	}
	if len(demands) > 0 {
		err = t.Settle(ctx)
	}
	return outcomes, err
}

// book makes bookings until one is refused.
func (d Demand) book(ctx context.Context, t *trial.Trial, stem string, outcome *pb.DemandOutcome) error {
	for order := d.Order; outcome.GetAdmitted() < max(d.Spec.GetCount(), 1); outcome.Admitted++ {
		order.Name = fmt.Sprint(stem, "-", outcome.GetAdmitted()+1)
		refusal, err := t.Ask(ctx, order.Wish())
		if outcome.Refusal = refusal.Proto(); refusal != nil || err != nil {
			return err
		}
		if r := t.Ledger.Reservation(order.Name); r != nil {
			for _, c := range r.Claims() {
				if c.Tunnel != "" && !slices.Contains(outcome.GetTunnels(), c.Tunnel) {
					outcome.Tunnels = append(outcome.Tunnels, c.Tunnel)
				}
			}
		}
	}
	return nil
}

// addTunnels gives a demand between PEs a fixed tunnel for each direction, as importing it would.
func (d Demand) addTunnels(ctx context.Context, t *trial.Trial, name string, outcome *pb.DemandOutcome) error {
	net, edit := t.Ledger.Network(), &pb.Network{}
	add := func(name, from, to string) {
		for net.Tunnels[name] != nil {
			name += "-new"
		}
		edit.Tunnels = append(edit.Tunnels, &pb.Tunnel{Name: name, From: from, To: to, Bandwidth: d.Order.Bandwidth.Spec()})
	}
	if add(name, d.Order.From, d.Order.To); d.Order.TwoWay {
		add(name+"-back", d.Order.To, d.Order.From)
	}
	edited, err := network.Compile(network.Merge(net.Spec, edit))
	if err != nil {
		return err
	}
	t.Apply(edited)
	if err := t.Settle(ctx); err != nil {
		return err
	}
	tunnels := t.Ledger.Backbone()
	for _, spec := range edit.GetTunnels() {
		if added := tunnels.Tunnel(spec.GetName()); added.Active != nil || added.Next != nil {
			outcome.Tunnels = append(outcome.Tunnels, added.Name)
		} else {
			outcome.Refusal = (&ledger.Refusal{Reason: ledger.NoRoute, Message: tunnels.Remark(added)}).Proto()
		}
	}
	if outcome.GetRefusal() == nil {
		outcome.Admitted = 1
	}
	return nil
}
