package fib

import (
	"errors"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A way is the packets of one class for one PE that have no tunnel of their own.
type way struct {
	pe    netip.Addr
	class dataplane.Class
}

// chooseWays picks the tunnels of the packets that no reservation sends down one.
// None ever takes a tunnel that the mapping keeps from its VPN.
func (f *FIB) chooseWays() (err error) {
	common := f.commonWays()
	for w := range f.ways {
		if common[w] == nil {
			err = errors.Join(err, f.plane.SetClassWay(w.pe, w.class, 0))
		}
	}
	f.ways = make(map[way]dataplane.TunnelID, len(common))
	for w, t := range common {
		f.ways[w] = t.id
		err = errors.Join(err, f.plane.SetClassWay(w.pe, w.class, t.id))
	}
	return errors.Join(err, f.plane.SetOwnTunnels(f.ownWays(common)))
}

// commonWays sends unreserved packets for each PE down its first tunnel of class type 0 that is for
// every VPN. An ASBR sends reserved ones that it has no filter for down the first such tunnel of their class.
func (f *FIB) commonWays() map[way]*tunnel {
	first := make(map[way]*tunnel)
	offer := func(t *tunnel, class dataplane.Class) {
		w := way{t.tail, class}
		if first[w] == nil || t.order.GetName() < first[w].order.GetName() {
			first[w] = t
		}
	}
	for name, t := range f.tunnels {
		if t.order.GetOuter() || t.entry.Link == "" || !f.net.IsOpen(name) {
			continue
		}
		if t.order.GetClassType() == 0 {
			offer(t, dataplane.BestEffort)
		}
		if f.self.Border {
			offer(t, f.classOf(t))
		}
	}
	for pe, t := range f.namedFor(nil) {
		first[way{pe, dataplane.BestEffort}] = t
	}
	return first
}

// ownWays sends a site's unreserved packets down the tunnels that rules name for its VPN.
func (f *FIB) ownWays(common map[way]*tunnel) map[dataplane.SiteAndPE]dataplane.TunnelID {
	own := make(map[dataplane.SiteAndPE]dataplane.TunnelID)
	byVPN := make(map[*network.VPN]map[netip.Addr]*tunnel)
	for _, site := range f.self.Sites {
		if byVPN[site.VPN] == nil {
			byVPN[site.VPN] = f.namedFor(site.VPN)
		}
		for pe, t := range byVPN[site.VPN] {
			if t != common[way{pe, dataplane.BestEffort}] {
				own[dataplane.SiteAndPE{Site: site.Name, PE: pe}] = t.id
			}
		}
	}
	return own
}

// namedFor returns for each PE the first tunnel of class type 0 that is up, of those that rules name for a VPN, or with nil for all.
func (f *FIB) namedFor(vpn *network.VPN) map[netip.Addr]*tunnel {
	first := make(map[netip.Addr]*tunnel)
	for _, spec := range f.net.OwnTunnels(f.self.Name, vpn) {
		t := f.tunnels[spec.Name]
		if t != nil && t.entry.Link != "" && spec.ClassType == 0 && first[t.tail] == nil {
			first[t.tail] = t
		}
	}
	return first
}
