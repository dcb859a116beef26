package whatif

import (
	"context"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/trial"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Groups returns the links of each SRLG.
func Groups(net *network.Network) map[uint32][]*network.Link {
	groups := make(map[uint32][]*network.Link)
	for _, spec := range net.Spec.GetLinks() {
		for _, group := range spec.GetSrlgs() {
			groups[group] = append(groups[group], net.Links[spec.GetName()])
		}
	}
	return groups
}

// An outset is a state that failures are tried from. Goroutines may share it.
type outset struct {
	state   *ledger.Snapshot
	control *trial.Trial
	groups  map[uint32][]*network.Link
}

func newOutset(ctx context.Context, t *trial.Trial) (o outset, err error) {
	o = outset{state: t.Ledger.Snapshot(), groups: Groups(t.Ledger.Network())}
	o.control, err = leftAlone(ctx, o.state, o.state.Time.Add(trial.SettlingTime))
	return o, err
}

// fail tries some failures together, on a copy of their own.
func (o outset) fail(ctx context.Context, failures ...*pb.Failure) (*difference, error) {
	net := o.state.Network
	var links []*network.Link
	var routers []*network.Router
	for _, f := range failures {
		switch of := f.GetOf().(type) {
		case *pb.Failure_Link:
			links = append(links, net.Links[of.Link])
		case *pb.Failure_Router:
			routers = append(routers, net.Routers[of.Router])
		case *pb.Failure_Srlg:
			links = append(links, o.groups[of.Srlg]...)
		}
	}
	t, err := trial.Open(ctx, o.state)
	if err == nil {
		err = t.Fail(ctx, links, routers)
	}
	if err != nil {
		return nil, err
	}
	return compare(o.control, t), nil
}
