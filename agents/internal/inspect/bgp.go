package inspect

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func (t *reading) peers() {
	type peer struct {
		address netip.Addr
		*pb.PeerEntry
	}
	var all []peer
	for _, r := range t.Report.GetBgpPeers() {
		address, _ := netip.ParseAddr(r.GetAddress()) // The agent itself wrote it.
		e := &pb.PeerEntry{Address: r.GetAddress(), Site: r.GetSite(), Error: r.GetError()}
		if t.Network.Sites[e.Site] == nil || t.Network.Peerings[e.Site] != nil { // A CE's address may be any router's too.
			e.Router = t.routerAt(address)
		}
		speaker, asn := t.Session(e.Site, address)
		if e.Asn = asn; speaker != nil {
			state, since := speaker.Session(address)
			e.Established, e.ChangeTime, e.Prefixes, e.Error = state.Established, stamp(since), uint32(state.Prefixes), cmp.Or(e.Error, state.Error)
		}
		e.Error = foreignText(e.Error)
		all = append(all, peer{address, e})
	}
	t.out.Peers = first(t, slices.Values(all),
		func(p peer) bool { return t.Site.Is(p.Site) && t.Address.Has(p.address) },
		func(a, b peer) int { return cmp.Or(cmp.Compare(a.Site, b.Site), a.address.Compare(b.address)) },
		func(p peer) *pb.PeerEntry { return p.PeerEntry })
}

func (t *reading) routes() {
	all, site, order := t.Routes.All(), t.Site, byRD
	if t.Network.Peerings[string(site)] == nil && site != "" { // A peering has no VRF, but routes that it has brought.
		all, site, order = t.Routes.Taken(string(site)), "", byPrefix
	}
	t.out.Routes = first(t, all, func(r vrf.Route) bool {
		return site.Is(r.Peering) && t.Address.Overlaps(r.Prefix) && t.Label.Is(r.Label, true)
	}, order, routeEntry)
}

func byRD(a, b vrf.Route) int {
	if order := bytes.Compare(a.RD[:], b.RD[:]); order != 0 {
		return order
	}
	return byPrefix(a, b)
}

func byPrefix(a, b vrf.Route) int {
	if order := a.Prefix.Compare(b.Prefix); order != 0 {
		return order
	}
	return cmp.Or(a.NextHop.Compare(b.NextHop), cmp.Compare(a.Label, b.Label))
}

func routeEntry(r vrf.Route) *pb.RouteEntry {
	e := &pb.RouteEntry{
		Prefix: r.Prefix.String(), NextHop: addressText(r.NextHop), Label: uint32(r.Label), Site: cmp.Or(r.Site, r.Peering),
		LocalPref: r.LocalPref, AsPath: r.ASPath, Provider: r.Provider,
	}
	if !r.Global {
		e.Rd = r.RD.String()
	}
	for _, target := range r.Targets {
		e.Targets = append(e.Targets, target.String())
	}
	return e
}
