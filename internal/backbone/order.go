package backbone

import (
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Order returns what the controller wants of a tunnel at one of its ends.
func (b *Backbone) Order(t *Tunnel, router string) *pb.TunnelOrder {
	if t.Gone {
		return &pb.TunnelOrder{Name: t.Name}
	}
	order := &pb.TunnelOrder{
		Name: t.Name, Id: t.ID, Up: t.Alive(), Outer: t.Origin == Outer, Automatic: t.Origin != Configured, Delegate: t.Delegate,
		Head: b.Network.Routers[t.From].Address.String(), Tail: b.Network.Routers[t.To].Address.String(),
		ClassType: uint32(t.ClassType), SetupPriority: uint32(t.SetupPriority), HoldPriority: uint32(t.HoldPriority),
	}
	if router != t.From {
		return order
	}
	order.Active, order.Next, order.Standby = b.lspOrder(t, t.Active), b.lspOrder(t, t.Next), b.lspOrder(t, t.Standby)
	if t.Active != nil || t.Next != nil {
		order.Way = &pb.TunnelWay{Mtu: t.MTU(), BandwidthBps: int64(t.Sizing.Max)}
		for k := range linksOf(t.hops()) {
			order.Way.Hops++
			order.Way.DelayUs += k.Link.Delay.Microseconds()
			order.Way.BandwidthBps = min(order.Way.BandwidthBps, int64(k.Link.Bandwidth))
		}
	}
	return order
}

// Orders returns, by router, the orders of every tunnel that starts or ends at one which passes a test.
func (b *Backbone) Orders(wanted func(router string) bool) map[string][]*pb.TunnelOrder {
	all := make(map[string][]*pb.TunnelOrder)
	for t := range b.Tunnels("") {
		for _, router := range [...]string{t.From, t.To} {
			if wanted(router) {
				all[router] = append(all[router], b.Order(t, router))
			}
		}
	}
	return all
}

func (b *Backbone) lspOrder(t *Tunnel, l *LSP) *pb.LspOrder {
	if !l.Ordered() {
		return nil
	}
	// An LSP's first router is not deeper than its tunnel, so its first hop is a link.
	order := &pb.LspOrder{Id: uint32(l.ID), BandwidthBps: int64(l.Bandwidth), Link: l.Hops[0].Link.Link.Name, Mtu: configuredMTU(l.Hops)}
	switch t.Setup {
	case network.Signaled:
		for _, h := range l.Hops {
			order.Route = b.appendHop(order.Route, h)
		}
	case network.SegmentRouted:
		for _, h := range l.Hops[1:] {
			order.Labels = append(order.Labels, uint32(h.Link.label))
		}
	case network.Funnel:
		if len(l.Hops) > 1 {
			order.Labels = []uint32{l.funnel.label}
		}
	case network.External:
		if order.Labels = t.Spec.GetLabels(); len(order.Labels) == 0 {
			order.Link = ""
		}
	}
	return order
}

func (b *Backbone) appendHop(route []*pb.ExplicitHop, h Hop) []*pb.ExplicitHop {
	if o := h.Outer; o != nil { // RFC 4206 §6.1: an unnumbered link of its head-end
		return append(route,
			&pb.ExplicitHop{Address: b.Network.Routers[o.From].ID().String(), Interface: o.ID},
			&pb.ExplicitHop{Address: b.Network.Routers[o.To].Address.String()})
	}
	address, id := b.Network.ExplicitHop(h.Link.Direction)
	return append(route, &pb.ExplicitHop{Address: address.String(), Interface: id})
}
