package fib

import (
	"errors"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A tunnel is one that starts here.
type tunnel struct {
	order *pb.TunnelOrder
	id    dataplane.TunnelID
	tail  netip.Addr
	entry lsp.Entry
}

// Order takes the controller's orders. If they are all there are, every other tunnel is forgotten.
func (f *FIB) Order(orders []*pb.TunnelOrder, all bool) (err error) {
	before := f.tunnels
	if all {
		f.tunnels, f.byID = make(map[string]*tunnel), make(map[uint32]*tunnel)
	}
	for _, order := range orders {
		name, old := order.GetName(), before[order.GetName()]
		if old != nil && f.byID[old.order.GetId()] == old {
			delete(f.byID, old.order.GetId())
			delete(f.tunnels, name)
		}
		tail, bad := netip.ParseAddr(order.GetTail())
		if order.GetHead() != f.self.Address.String() || bad != nil {
			all = all || old != nil // it may have been the best-effort way
			continue
		}
		t := &tunnel{order: order, id: dataplane.TunnelID(order.GetId()), tail: tail}
		f.tunnels[name], f.byID[order.GetId()] = t, t
		if old == nil || old.id != t.id {
			f.bookings.markRidersOf(name)
		}
		if old != nil && old.id == t.id && old.entry.Link != "" {
			t.entry = old.entry
			err = errors.Join(err, f.setTunnel(t))
		}
	}
	if all {
		err = errors.Join(err, f.chooseWays())
	}
	return errors.Join(err, f.writeBookings())
}

// Enter sets how packets enter tunnels.
func (f *FIB) Enter(entries []lsp.Entry) (err error) {
	cameOrWent := false
	for _, entry := range entries {
		t := f.byID[entry.ID]
		if t == nil {
			err = errors.Join(err, f.plane.DeleteTunnel(dataplane.TunnelID(entry.ID)))
			continue
		}
		cameOrWent = cameOrWent || (t.entry.Link == "") != (entry.Link == "")
		t.entry = entry
		err = errors.Join(err, f.setTunnel(t))
	}
	if cameOrWent {
		err = errors.Join(err, f.chooseWays())
	}
	return err
}

func (f *FIB) setTunnel(t *tunnel) error {
	out := f.interfaceOf(t.entry.Link)
	if out == "" {
		return f.plane.DeleteTunnel(t.id)
	}
	return f.plane.SetTunnel(t.id, dataplane.Tunnel{
		To: t.tail, Interface: out, Labels: t.entry.Labels, MTU: int(t.order.GetWay().GetMtu()),
		Class: f.classOf(t),
	})
}

func (f *FIB) classOf(t *tunnel) dataplane.Class {
	return dataplane.Class(f.net.MPLS.TrafficClasses[t.order.GetClassType()%network.ClassTypes])
}
