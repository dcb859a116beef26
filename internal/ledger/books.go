package ledger

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// books are the pools of one layout. Claims name their pools, so an edit can
// try its effect on a new set of books and leave the live ones alone.
type books struct {
	layout *Layout
	pools  map[PoolID]*Pool
}

func newBooks(layout *Layout) *books {
	b := &books{layout: layout, pools: make(map[PoolID]*Pool)}
	for name, site := range layout.Network.Sites {
		b.pools[PoolID{Kind: FromSite, Name: name}] = &Pool{Size: site.Bandwidth}
		b.pools[PoolID{Kind: ToSite, Name: name}] = &Pool{Size: site.Bandwidth}
	}
	for name, placement := range layout.Tunnels {
		if placement.Up() {
			b.pools[PoolID{Kind: OnTunnel, Name: name}] = &Pool{Size: placement.Tunnel.Bandwidth}
		}
	}
	return b
}

// poolsOf appends the pools that a claim takes from.
func (b *books) poolsOf(ids []PoolID, c Claim) []PoolID {
	for _, site := range c.From {
		ids = append(ids, PoolID{Kind: FromSite, Name: site})
	}
	if c.Tunnel != "" {
		ids = append(ids, PoolID{Kind: OnTunnel, Name: c.Tunnel})
	}
	if c.To != "" {
		ids = append(ids, PoolID{Kind: ToSite, Name: c.To})
	}
	return ids
}

// take books a claim if every one of its pools has room.
func (b *books) take(c Claim) *Refusal {
	for _, id := range b.poolsOf(make([]PoolID, 0, 8), c) {
		pool := b.pools[id]
		if pool == nil {
			return noRoute("there is no %v", id)
		}
		if pool.Free() < c.Bandwidth {
			return noBandwidth(id, pool, c.Bandwidth)
		}
	}
	b.restore(c)
	return nil
}

// restore books claims that are known to fit.
func (b *books) restore(claims ...Claim) {
	for _, c := range claims {
		for _, id := range b.poolsOf(make([]PoolID, 0, 8), c) {
			pool := b.pools[id]
			pool.Used += c.Bandwidth
			pool.Claims++
		}
	}
}

func (b *books) release(claims ...Claim) {
	for _, c := range claims {
		for _, id := range b.poolsOf(make([]PoolID, 0, 8), c) {
			pool := b.pools[id]
			pool.Used -= c.Bandwidth
			pool.Claims--
		}
	}
}

// admit maps a claim onto a tunnel, if it needs one, and books it. The tunnel
// that the claim names is tried first. RFC 4804 §4.6 calls this the final mapping.
func (b *books) admit(c Claim) (Claim, *Refusal) {
	tunnels, refusal := b.candidates(c)
	if refusal != nil {
		return c, refusal
	}
	for _, c.Tunnel = range tunnels {
		r := b.take(c)
		if r == nil {
			return c, nil
		}
		if refusal == nil || r.Available > refusal.Available {
			refusal = r // report the nearest miss
		}
	}
	return c, refusal
}

// noTunnel is the one choice of a claim that needs no tunnel.
var noTunnel = []string{""}

// candidates lists the tunnels that a claim may ride, in the order to try them.
func (b *books) candidates(c Claim) ([]string, *Refusal) {
	if len(c.From) == 0 {
		return noTunnel, nil
	}
	net := b.layout.Network
	from := net.Sites[c.From[0]]
	// RFC 6016 §3.5: admission in the backbone is optional.
	if from.VPN.AccessOnly || c.To != "" && net.Sites[c.To].Router == from.Router {
		return noTunnel, nil
	}
	if c.Toward == "" {
		return nil, noRoute("the route's next hop is no router of the network, so no tunnel leads there")
	}
	tunnels, refusal := b.layout.between(from.Router.Name, c.Toward)
	if i := slices.Index(tunnels, c.Tunnel); i > 0 {
		tunnels = slices.Concat(tunnels[i:i+1], tunnels[:i], tunnels[i+1:])
	}
	return tunnels, refusal
}

// checkSites refuses a claim whose sites do not exist or, in a flow, are not
// the ones that its PE and addresses stand for.
func (b *books) checkSites(id flow.ID, c Claim) *Refusal {
	sites := b.layout.Network.Sites
	for name := range c.Sites {
		site := sites[name]
		if site == nil {
			return noRoute("there is no site %q", name)
		}
		if c.Router != "" && site.Router.Name != c.Router {
			return noRoute("site %s is not on %s", name, c.Router)
		}
	}
	if c.Router != "" && c.To != "" && !advertises(sites[c.To], id) {
		return noRoute("site %s does not advertise a route to %v", c.To, id.Session.Addr)
	}
	return nil
}

func advertises(site *network.Site, id flow.ID) bool {
	for _, prefix := range site.Prefixes {
		if prefix.Contains(id.Session.Addr) {
			return site.RD == id.Session.RD
		}
	}
	return false
}
