package fib

import (
	"cmp"
	"errors"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A tunnel is one that starts here.
type tunnel struct {
	spec  *network.Tunnel
	id    dataplane.TunnelID
	mtu   uint32
	entry lsp.Entry
}

// Order takes the controller's orders. If they are all there are, every other tunnel is forgotten.
func (f *FIB) Order(orders []*pb.TunnelOrder, all bool) (err error) {
	before := f.tunnels
	if all {
		f.tunnels, f.byID = make(map[string]*tunnel), make(map[uint32]*tunnel)
	}
	for _, order := range orders {
		spec := f.net.Tunnels[order.GetName()]
		if spec == nil || spec.From != f.self.Name {
			continue
		}
		t := &tunnel{spec: spec, id: dataplane.TunnelID(order.GetId()), mtu: cmp.Or(order.GetActive(), order.GetNext()).GetMtu()}
		f.tunnels[spec.Name], f.byID[order.GetId()] = t, t
		if old := before[spec.Name]; old != nil && old.id == t.id && old.entry.Link != "" {
			t.entry = old.entry
			err = errors.Join(err, f.setTunnel(t))
		}
	}
	if all {
		err = errors.Join(err, f.chooseBestEffort())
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
		err = errors.Join(err, f.chooseBestEffort())
	}
	return err
}

func (f *FIB) setTunnel(t *tunnel) error {
	out := f.interfaceOf(t.entry.Link)
	if out == "" {
		return f.plane.DeleteTunnel(t.id)
	}
	return f.plane.SetTunnel(t.id, dataplane.Tunnel{To: f.tailOf(t), Interface: out, Labels: t.entry.Labels, Class: f.classOf(t), MTU: int(t.mtu)})
}

func (f *FIB) tailOf(t *tunnel) netip.Addr { return f.net.Routers[t.spec.To].Address }

func (f *FIB) classOf(t *tunnel) dataplane.Class {
	return dataplane.Class(f.net.MPLS.TrafficClasses[t.spec.ClassType])
}

// chooseBestEffort sends unreserved packets for each PE down its first tunnel of class type 0.
func (f *FIB) chooseBestEffort() (err error) {
	first := make(map[netip.Addr]*tunnel)
	for _, t := range f.tunnels {
		if other := first[f.tailOf(t)]; t.spec.ClassType == 0 && t.entry.Link != "" && (other == nil || t.spec.Name < other.spec.Name) {
			first[f.tailOf(t)] = t
		}
	}
	for pe := range f.bestEffort {
		if first[pe] == nil {
			err = errors.Join(err, f.plane.SetBestEffort(pe, 0))
		}
	}
	f.bestEffort = make(map[netip.Addr]dataplane.TunnelID, len(first))
	for pe, t := range first {
		f.bestEffort[pe] = t.id
		err = errors.Join(err, f.plane.SetBestEffort(pe, t.id))
	}
	return err
}
