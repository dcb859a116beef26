package backbone

import (
	"cmp"
	"math"
	"slices"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

var origins = [...]pb.TunnelOrigin{
	Configured: pb.TunnelOrigin_TUNNEL_ORIGIN_CONFIGURED,
	OnDemand:   pb.TunnelOrigin_TUNNEL_ORIGIN_ON_DEMAND,
	Meshed:     pb.TunnelOrigin_TUNNEL_ORIGIN_MESH,
	Outer:      pb.TunnelOrigin_TUNNEL_ORIGIN_HIERARCHY,
}

// Status returns all of a tunnel's status that is not about its flows.
func (b *Backbone) Status(t *Tunnel) *pb.TunnelStatus {
	s := &pb.TunnelStatus{
		State: b.State(t), Reason: b.Remark(t), Id: t.ID, Origin: origins[t.Origin], Resizes: t.Resizes,
		BandwidthBps: int64(t.Size), AllocatedBps: int64(t.Load), Riders: uint32(len(t.riders)), Waiting: uint32(len(t.askers)),
		Retrying: b.retrying(t),
	}
	l := cmp.Or(t.Active, t.Next)
	if l == nil {
		return s
	}
	if l == t.Next {
		s.BandwidthBps = int64(l.Bandwidth)
	} else {
		s.Next = routeStatus(t, t.Next)
	}
	route := routeStatus(t, l)
	s.Path = route.Path
	s.Links = route.Links
	s.Lsp = l.Status
	s.Standby = routeStatus(t, t.Standby)
	s.Route = brackets(l.Hops)
	s.Mtu = t.mtuAlong(l.Hops)
	var metric uint64
	for k := range linksOf(l.Hops) {
		metric += uint64(k.Link.Metric)
		s.DelayUs += k.Link.Delay.Microseconds()
	}
	s.Metric = uint32(min(metric, math.MaxUint32))
	for _, h := range l.Hops {
		if h.Outer != nil {
			s.Rides = append(s.Rides, h.Outer.Name)
		}
	}
	return s
}

// State returns whether a tunnel takes flows.
func (b *Backbone) State(t *Tunnel) pb.TunnelState {
	switch {
	case t.Open():
		return pb.TunnelState_TUNNEL_STATE_UP
	case t.Next == nil && !t.Alive() && !b.retrying(t):
		return pb.TunnelState_TUNNEL_STATE_DOWN
	}
	return pb.TunnelState_TUNNEL_STATE_SIGNALING
}

func (b *Backbone) retrying(t *Tunnel) bool {
	return t.Next == nil && (t.due || !t.hopeUntil.IsZero() || t.failures < promptTries && b.now.Before(t.retryAt))
}

// Remark says why a tunnel is down, or is not yet as its spec asks. It is empty if all is well.
func (b *Backbone) Remark(t *Tunnel) string {
	if l := cmp.Or(t.Next, t.Active); l != nil {
		if i := slices.IndexFunc(l.Hops, func(h Hop) bool { return h.Outer != nil && !h.Outer.Open() }); i >= 0 {
			return strings.TrimSuffix("it waits for tunnel "+l.Hops[i].Outer.Name+": "+b.Remark(l.Hops[i].Outer), ": ")
		}
	}
	switch {
	case t.postponed && !t.Alive():
		return "it waits for its turn to look for a path"
	case t.Next != nil && !b.agents[t.From]:
		return "its head-end, " + t.From + ", has no agent to set it up"
	case t.Next != nil && t.Reason == "" && b.LacksAgent(t) == t.To:
		return "its tail-end, " + t.To + ", has no agent"
	case t.Next == nil && !t.hopeUntil.IsZero():
		return errHopeful.Error()
	case t.Reason == "" && t.Active != nil && t.Next == nil && t.Protection != network.Unprotected && t.Standby == nil:
		return "it has no standby: " + t.guard.reason
	}
	return t.Reason
}

func routeStatus(t *Tunnel, l *LSP) *pb.RouteStatus {
	if l == nil {
		return nil
	}
	s := &pb.RouteStatus{Path: pathOf(t, l), BandwidthBps: int64(l.Bandwidth), Lsp: l.Status}
	for k := range linksOf(l.Hops) {
		s.Links = append(s.Links, k.Link.Name)
	}
	return s
}

// pathOf returns the routers that an LSP passes, inside outer tunnels too, or nil for no LSP.
func pathOf(t *Tunnel, l *LSP) []string {
	if l == nil {
		return nil
	}
	path := []string{t.From}
	for k := range linksOf(l.Hops) {
		path = append(path, k.To)
	}
	return path
}

func joinPath(t *Tunnel, l *LSP) string { return strings.Join(pathOf(t, l), " ") }

// brackets writes a hierarchical explicit route.
func brackets(hops []Hop) string {
	parts := make([]string, len(hops))
	for i, h := range hops {
		if h.Outer != nil {
			parts[i] = brackets(h.Outer.hops())
		} else {
			parts[i] = h.Link.Link.Name
		}
	}
	return "(" + strings.Join(parts, ", ") + ")"
}

// LinkStatus returns a link's state and what is booked on it.
func (b *Backbone) LinkStatus(link *network.Link) *pb.LinkStatus {
	s := &pb.LinkStatus{AToB: b.Link(link.Name, link.A).Status(), BToA: b.Link(link.Name, link.B).Status()}
	s.State, s.Reason = b.LinkState(link)
	mtus := b.Link(link.Name, link.A).condition.mtus
	s.AMtu, s.BMtu = mtus[0], mtus[1]
	s.MtuWarning = b.mtuWarning(link)
	return s
}

// Status returns what is booked on a link direction, or nil for nil.
func (k *Link) Status() *pb.PoolStatus {
	if k == nil {
		return nil
	}
	te, held := k.Link.TE, k.holdings()[weakest]
	s := &pb.PoolStatus{BandwidthBps: int64(te.Reservable)}
	for class, constraint := range slices.Backward(te.Constraints) {
		if s.AllocatedBps += int64(held[class]); k.spare != nil {
			s.StandbyBps += int64(k.spare.kept[weakest][class])
		}
		counted := s.AllocatedBps
		if te.Model == network.MAM {
			counted = int64(held[class])
		}
		if len(te.Constraints) > 1 {
			s.Classes = slices.Insert(s.Classes, 0, &pb.ClassStatus{ClassType: uint32(class), BandwidthBps: int64(constraint), AllocatedBps: counted})
		}
	}
	return s
}
