package ledger

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// books are the pools of one network. Claims name their pools, so an edit can
// try its effect on a new set of books and leave the live ones alone.
type books struct {
	backbone *backbone.Backbone
	pools    map[PoolID]*pool
	sites    map[string]*account
	tunnels  map[string]*pool // the pools of tunnels again, for speed
	loans    map[Way]*Loan
	borders  *borders
	// foreign is the highest priority with which any VPN may preempt another's flows.
	foreign uint16
	// contested is false if no flow could ever preempt another.
	contested bool
	ranking   ranking
}

// account is the pools of one site.
type account struct {
	*network.Site
	from, to *pool
	quotas   []*pool // those that bound or count what it sends, narrowest first
}

func newBooks(tunnels *backbone.Backbone) *books {
	b := siteBooks(tunnels)
	for t := range tunnels.Tunnels("") {
		if t.Origin != backbone.Outer {
			b.follow(t)
		}
	}
	return b
}

// siteBooks has every pool but the tunnels'.
func siteBooks(tunnels *backbone.Backbone) *books {
	b := &books{backbone: tunnels, pools: make(map[PoolID]*pool, tunnels.Len()), tunnels: make(map[string]*pool, tunnels.Len()), loans: make(map[Way]*Loan), sites: make(map[string]*account, len(tunnels.Network.Sites))}
	b.borders = bordersOf(tunnels.Network)
	for _, vpn := range tunnels.Network.VPNs {
		if vpn.Preemption.OtherVPNs {
			b.foreign = max(b.foreign, vpn.Preemption.Max)
		}
		b.contested = b.contested || b.foreign > 0 || vpn.Preemption.Max > vpn.Preemption.Min
		for _, site := range vpn.Sites {
			b.sites[site.Name] = b.openAccount(site)
		}
	}
	return b
}

func (b *books) onTunnel(name string) *pool { return b.tunnels[name] }

// follow brings a tunnel's pool in line with the tunnel.
func (b *books) follow(t *backbone.Tunnel) *pool {
	p := b.open(PoolID{Kind: OnTunnel, Name: t.Name}, 0, math.MaxInt)
	b.tunnels[t.Name], p.tunnel, p.Size = p, t, t.Size
	p.mtu = tunnelMTU{actual: t.MTU(), configured: t.ConfiguredMTU()}
	return p
}

// tellLoads tells the backbone what the tunnels of a reservation, which may be nil, hold now.
func (b *books) tellLoads(r *Reservation) {
	for i := 0; r != nil && i < len(r.claims); i++ {
		if name := r.claims[i].leg.Value().tunnel; name != "" {
			if p := b.onTunnel(name); p != nil {
				b.backbone.SetLoad(p.tunnel, p.Used)
			}
		}
	}
}

func (b *books) tellAllLoads() {
	for t := range b.backbone.Tunnels("") {
		if p := b.onTunnel(t.Name); p != nil {
			b.backbone.SetLoad(t, p.Used)
		}
	}
}

func (b *books) openAccount(site *network.Site) *account {
	a := &account{
		Site: site,
		from: b.open(PoolID{Kind: FromSite, Name: site.Name}, site.Bandwidth, math.MaxInt),
		to:   b.open(PoolID{Kind: ToSite, Name: site.Name}, site.Bandwidth, math.MaxInt),
	}
	quota := func(id PoolID, q network.Quota) {
		if bounds(q) || id.Kind == VPNQuota { // a VPN's status shows its use, bounded or not
			a.quotas = append(a.quotas, b.open(id, q.Bandwidth, q.Flows))
		}
	}
	quota(PoolID{Kind: SiteQuota, Name: site.Name}, site.Quota)
	quota(PoolID{Kind: PEQuota, Name: site.VPN.Name, Router: site.Router.Name}, site.VPN.PEQuota)
	quota(PoolID{Kind: VPNQuota, Name: site.VPN.Name}, site.VPN.Quota)
	for _, kind := range []PoolKind{FromSite, ToSite, SiteQuota} {
		if p := b.pools[PoolID{Kind: kind, Name: site.Name}]; p != nil {
			p.peering = site.Peering != nil
		}
	}
	return a
}

func (b *books) open(id PoolID, size units.Bandwidth, maxClaims int) *pool {
	if b.pools[id] == nil {
		b.pools[id] = &pool{Pool: Pool{Size: size}, id: id, maxClaims: maxClaims}
	}
	return b.pools[id]
}

// usualPools is room for the pools of a claim with one sender.
const usualPools = 6

// poolsOf appends the pools that a claim takes from, each once. Its sites and tunnel must exist.
func (b *books) poolsOf(pools []*pool, c Claim) []*pool {
	for _, site := range c.From {
		a := b.sites[site]
		for _, quota := range a.quotas {
			if !slices.Contains(pools, quota) {
				pools = append(pools, quota)
			}
		}
		pools = append(pools, a.from)
	}
	if c.Tunnel != "" {
		pools = append(pools, b.onTunnel(c.Tunnel))
	}
	if c.To != "" {
		pools = append(pools, b.sites[c.To].to)
	}
	return pools
}

// take books a claim if every one of its pools has room.
func (b *books) take(c Claim) *Refusal {
	pools := b.poolsOf(make([]*pool, 0, usualPools), c)
	for _, p := range pools {
		if refusal := p.refuse(c.Bandwidth); refusal != nil {
			return refusal
		}
	}
	count(pools, c.Bandwidth, 1)
	return nil
}

// restore books claims without asking whether they fit.
func (b *books) restore(claims ...Claim) {
	for _, c := range claims {
		count(b.poolsOf(make([]*pool, 0, usualPools), c), c.Bandwidth, 1)
	}
}

func (b *books) release(claims ...Claim) {
	for _, c := range claims {
		count(b.poolsOf(make([]*pool, 0, usualPools), c), -c.Bandwidth, -1)
	}
}

func count(pools []*pool, bandwidth units.Bandwidth, claims int) {
	for _, p := range pools {
		p.Used += bandwidth
		p.Claims += claims
	}
}

// retake books a reservation that was admitted before, where it is. It trusts nothing in it.
func (b *books) retake(r *Reservation) *Refusal {
	for _, c := range r.Claims() {
		if refusal := b.checkLeg(r.Flow, c); refusal != nil {
			return refusal
		}
		if refusal := b.take(c); refusal != nil {
			return refusal
		}
	}
	return nil
}

// retakeCohort is retake for all claims of a cohort at once. One of them speaks for the others' addresses.
func (b *books) retakeCohort(k *cohort) *Refusal {
	all := k.sum()
	if refusal := b.checkLeg(k.claims[0].owner.Flow, all); refusal != nil {
		return refusal
	}
	pools := b.poolsOf(make([]*pool, 0, usualPools), all)
	count(pools, 0, len(k.claims)-1)
	return b.take(all)
}

func (b *books) checkLeg(id flow.ID, c Claim) *Refusal {
	if c.Tunnel != "" && b.onTunnel(c.Tunnel) == nil {
		return cmp.Or(b.checkSites(id, c), noRoute("there is no tunnel %s", c.Tunnel))
	}
	return b.checkSites(id, c)
}

// checkSites refuses a claim whose sites do not exist or, in a flow, are not
// the ones that its PE and addresses stand for.
func (b *books) checkSites(id flow.ID, c Claim) *Refusal {
	for name := range c.Sites {
		switch site := b.sites[name]; {
		case site == nil:
			return noRoute("there is no site %q", name)
		case site.Peering != nil:
			if refusal := checkPeering(site.Peering, id, c); refusal != nil {
				return refusal
			}
		case c.Router == "":
		case site.Router.Name != c.Router:
			return noRoute("site %s is not on %s", name, c.Router)
		case site.VPN.Global && id.Session.VPN:
			return noRoute("site %s is in the global table, and the flow has a route distinguisher", name)
		case !site.VPN.Global && !id.Session.VPN:
			return noRoute("site %s is in a VPN, and the flow has no route distinguisher", name)
		}
	}
	if c.Router != "" && c.To != "" && !advertises(b.sites[c.To].Site, id) {
		return noRoute("site %s does not advertise a route to %v", c.To, id.Session.Addr)
	}
	return nil
}

func advertises(site *network.Site, id flow.ID) bool {
	if site.Peering != nil {
		return true
	}
	// What a site announces by BGP is known only to its PE.
	if site.BGP != nil {
		return site.RD == id.Session.RD
	}
	for _, prefix := range site.Prefixes {
		if prefix.Contains(id.Session.Addr) {
			return site.RD == id.Session.RD
		}
	}
	isCE := slices.ContainsFunc(site.CERoutes(), func(host netip.Prefix) bool { return host.Addr() == id.Session.Addr })
	return isCE && site.RD == id.Session.RD
}
