package explain

import (
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/trial"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

const (
	// maxSteps is how many refusals in a row one remedy may have to answer.
	maxSteps = 12
	// maxReleased is how many reservations a remedy may end.
	maxReleased = 10
)

// A step adds to a remedy what should answer the refusal that a trial has ended in. It reports whether it could.
type step func(r *pb.Remedy, l *ledger.Ledger, why *ledger.Refusal) bool

// remedies starts from a trial that has just been refused. It returns those that it has found, also with an error.
func (q inquiry) remedies(ctx context.Context, refused *trial.Trial, why *ledger.Refusal) (all []*pb.Remedy, err error) {
	for _, way := range [...]struct {
		kind pb.RemedyKind
		step step
	}{
		{pb.RemedyKind_REMEDY_KIND_CHANGE_NETWORK, q.mend},
		{pb.RemedyKind_REMEDY_KIND_CHANGE_NETWORK, q.enlarge},
		{pb.RemedyKind_REMEDY_KIND_ASK_FOR_LESS, q.askForLess},
		{pb.RemedyKind_REMEDY_KIND_RAISE_PRIORITY, q.raisePriority},
		{pb.RemedyKind_REMEDY_KIND_RELEASE, q.release},
	} {
		r := &pb.Remedy{Kind: way.kind}
		if err := q.pursue(ctx, r, way.step, refused.Ledger, why); err != nil {
			return all, err
		}
		if r.GetVerified() && !slices.ContainsFunc(all, func(other *pb.Remedy) bool { return proto.Equal(other, r) }) {
			all = append(all, r)
		}
	}
	return all, nil
}

// pursue takes steps until a fresh copy with the whole remedy admits the wish, or there is no further step.
func (q inquiry) pursue(ctx context.Context, r *pb.Remedy, next step, l *ledger.Ledger, why *ledger.Refusal) error {
	for range maxSteps {
		// What a tenant is told must not depend on the figures of a pool that is not its own.
		// The bounds on masks and bookings are in no pool, and are those of the tenant's own VPN.
		visible := boundsBookings(why) || q.to.seesPool(l.Network(), why.Pool)
		if !visible || !next(r, l, why) {
			return nil
		}
		net, valid := q.edited(r)
		if !valid {
			return nil
		}
		t, err := q.prepare(ctx, r, net)
		if err == nil {
			why, err = ask(ctx, t, q.changed(r))
		}
		if err != nil {
			return err
		}
		if l = t.Ledger; why == nil {
			r.Verified = true
			for _, loss := range t.Lost {
				if q.to.seesClaims(net, loss.Before.Claims()) {
					r.Displaced++
				}
			}
			q.describe(r, net)
			return nil
		}
	}
	return nil
}

// edited returns the network with a remedy's edit, unless that is not valid.
func (q inquiry) edited(r *pb.Remedy) (*network.Network, bool) {
	if r.GetNetwork() == nil {
		return q.state.Network, true
	}
	net, err := network.Compile(network.Merge(q.state.Network.Spec, r.GetNetwork()))
	return net, err == nil
}

// prepare returns a fresh copy in which a remedy has been carried out.
func (q inquiry) prepare(ctx context.Context, r *pb.Remedy, net *network.Network) (*trial.Trial, error) {
	t, err := trial.Open(ctx, q.state)
	if err != nil {
		return nil, err
	}
	for _, name := range r.GetReservations() {
		t.Release(name)
	}
	for _, name := range r.GetLinks() {
		t.Repair(net.Links[name])
	}
	for _, i := range r.GetInterfaces() {
		t.Ledger.Backbone().HearMTU(i.GetRouter(), i.GetLink(), i.GetNeededMtu())
	}
	for _, router := range r.GetAgents() {
		t.Connect(router)
	}
	if net != q.state.Network {
		t.Apply(net)
	}
	if r.GetKind() == pb.RemedyKind_REMEDY_KIND_CHANGE_NETWORK {
		err = t.Settle(ctx)
	}
	return t, err
}

// changed returns the wish as a remedy would have it.
func (q inquiry) changed(r *pb.Remedy) ledger.Wish {
	return q.wish.With(func(c *ledger.Claim) {
		if r.GetBandwidthBps() > 0 {
			c.Bandwidth = min(c.Bandwidth, units.Bandwidth(r.GetBandwidthBps()))
		}
		c.Traits.Preemption = max(c.Traits.Preemption, uint16(r.GetPriority()))
	})
}

func (q inquiry) askForLess(r *pb.Remedy, l *ledger.Ledger, why *ledger.Refusal) bool {
	w, fits := q.changed(r), why.Available
	asked := w.Claims(l.Network())[0].Bandwidth
	if p, ok := l.View(why.Pool); ok && timesIn(l, w, why.Pool) == 2 {
		fits = p.Free() / 2
	}
	if n, ok := tunnelNeed(l, w, why); ok && n.tunnel != nil { // it may grow by a part of what is needed
		short := max(n.load-n.tunnel.Sizing.Max, 0)
		n.load -= short
		var lacks units.Bandwidth
		for _, o := range n.obstacles(l, false) {
			lacks = max(lacks, o.Lacks)
		}
		fits = max(fits, asked-short-lacks)
	}
	r.BandwidthBps = int64(fits)
	return 0 < fits && fits < asked
}

// timesIn counts a wish's claims on a pool that is no tunnel: both directions of a booking may be in one quota.
func timesIn(l *ledger.Ledger, w ledger.Wish, id ledger.PoolID) (n int) {
	for _, c := range w.Claims(l.Network()) {
		if slices.ContainsFunc(l.PoolsOf(c), func(p ledger.PoolView) bool { return p.ID == id }) {
			n++
		}
	}
	return n
}

// raisePriority tries the lowest priority that outranks one more of the pool's holders.
func (q inquiry) raisePriority(r *pb.Remedy, l *ledger.Ledger, why *ledger.Refusal) bool {
	c := sendersFirst(q.changed(r).Claims(l.Network()))[0]
	granted, own := l.Network().Sites[c.Home()].VPN.Preemption, l.Clamped(c).Preemption
	if own == granted.Max || q.to != Operator && granted.OtherVPNs {
		return false
	}
	next := granted.Max
	for held := range l.Holders(why.Pool) {
		if defending := l.Clamped(held.Claims()[0]).Defending; own <= defending && defending < next && q.to.seesClaims(l.Network(), held.Claims()) {
			next = defending + 1
		}
	}
	r.Priority = uint32(next)
	return true
}

// release ends the smallest holder that makes enough room, or else the largest and then the smallest that makes the rest.
func (q inquiry) release(r *pb.Remedy, l *ledger.Ledger, why *ledger.Refusal) bool {
	if why.Reason == ledger.TooManyMasks {
		return q.freeMask(r, l)
	}
	if why.Reason == ledger.TooManyBookings {
		return q.freeBooking(r, l)
	}
	if why.Reason != ledger.NoBandwidth && why.Reason != ledger.Quota {
		return false
	}
	others := slices.DeleteFunc(holdings(l, why.Pool, q.to), func(h holding) bool {
		return len(q.wish.Requests) > 0 && h.Flow == q.wish.Requests[0].Flow
	})
	short := why.Requested - why.Available
	if p, _ := l.View(why.Pool); lacksPlaces(l, q.wish, p, why) {
		short = 1
	}
	for ; short > 0; others = others[1:] {
		if len(others) == 0 || len(r.GetReservations()) == maxReleased {
			return false
		}
		pick := others[0]
		for _, h := range others {
			if short <= h.bandwidth && h.bandwidth < pick.bandwidth {
				pick = h
			}
		}
		r.Reservations, short = append(r.Reservations, pick.Name), short-pick.bandwidth
	}
	return true
}

// lacksPlaces reports whether a quota has refused for the number of flows.
func lacksPlaces(l *ledger.Ledger, w ledger.Wish, p ledger.PoolView, why *ledger.Refusal) bool {
	return why.Reason == ledger.Quota && why.Available == 0 && p.Claims+timesIn(l, w, p.ID) > p.MaxClaims
}

// hindsight is for a wish that would be admitted now. It goes by what a pool had and lacked at the time, and leaves out a size that the pool has since.
func (q inquiry) hindsight(d ledger.Denial) (all []*pb.Remedy) {
	net, why := q.state.Network, d.Refusal
	if why.Reason != ledger.NoBandwidth && why.Reason != ledger.Quota || !q.to.seesPool(net, why.Pool) {
		return nil
	}
	r := &pb.Remedy{Kind: pb.RemedyKind_REMEDY_KIND_CHANGE_NETWORK}
	e, size := editor{net, r}, d.Pool.Size+why.Requested-why.Available
	switch t := net.Tunnels[why.Pool.Name]; {
	case why.Pool.Kind == ledger.OnTunnel && t != nil && t.Sizing.Max < size:
		e.tunnelLimit(t, size)
	case why.Pool.Kind == ledger.OnTunnel:
	case why.Available < d.Pool.Free() && why.Available == 0:
		e.places(why.Pool, d.Pool.Claims+1)
	default:
		e.poolSize(why.Pool, size)
	}
	if edited, valid := q.edited(r); r.GetNetwork() != nil && valid {
		q.describe(r, edited)
		all = append(all, r)
	}
	if fits := min(why.Available, d.Pool.Free()); fits > 0 {
		less := &pb.Remedy{Kind: pb.RemedyKind_REMEDY_KIND_ASK_FOR_LESS, BandwidthBps: int64(fits)}
		q.describe(less, net)
		all = append(all, less)
	}
	return all
}
