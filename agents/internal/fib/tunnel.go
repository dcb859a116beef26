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
		if old != nil && old.id == t.id && old.entry.Link != "" {
			t.entry = old.entry
			err = errors.Join(err, f.setTunnel(t))
		}
	}
	if all {
		err = errors.Join(err, f.chooseWays())
	}
	return err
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

// A way is the packets of one class for one PE that have no tunnel of their own.
type way struct {
	pe    netip.Addr
	class dataplane.Class
}

// chooseWays sends unreserved packets for each PE down its first tunnel of class type 0.
// An ASBR, which knows packets only by label and class, sends the others down the first tunnel of their class.
func (f *FIB) chooseWays() (err error) {
	first := make(map[way]*tunnel)
	offer := func(t *tunnel, class dataplane.Class) {
		if other := first[way{t.tail, class}]; other == nil || t.order.GetName() < other.order.GetName() {
			first[way{t.tail, class}] = t
		}
	}
	for _, t := range f.tunnels {
		if t.order.GetOuter() || t.entry.Link == "" {
			continue
		}
		if t.order.GetClassType() == 0 {
			offer(t, dataplane.BestEffort)
		}
		if class := f.classOf(t); f.self.Border && class != dataplane.BestEffort {
			offer(t, class)
		}
	}
	for w := range f.ways {
		if first[w] == nil {
			err = errors.Join(err, f.plane.SetClassWay(w.pe, w.class, 0))
		}
	}
	f.ways = make(map[way]dataplane.TunnelID, len(first))
	for w, t := range first {
		f.ways[w] = t.id
		err = errors.Join(err, f.plane.SetClassWay(w.pe, w.class, t.id))
	}
	return err
}
