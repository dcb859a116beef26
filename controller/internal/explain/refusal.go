package explain

import (
	"context"
	"net/netip"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/trial"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// An inquiry is the work on one refusal.
type inquiry struct {
	state *ledger.Snapshot
	wish  ledger.Wish
	to    Audience
}

// Refusal explains a denial against the state as it is now. It leaves the event to the caller, and
// the wording of refusal_now for a tenant. If ctx ends among the remedies, it returns those that it has.
func Refusal(ctx context.Context, state *ledger.Snapshot, d ledger.Denial, to Audience) (*pb.ExplainRefusalResponse, error) {
	net, resp := state.Network, &pb.ExplainRefusalResponse{}
	q := inquiry{state, withOtherEnd(net, d.Wish), to}
	claims := q.wish.Claims(net)
	if !to.seesClaims(net, claims) {
		return resp, nil
	}
	t, err := trial.Open(ctx, state)
	if err != nil {
		return nil, err
	}
	exists := sitesExist(net, claims)
	if exists {
		for _, c := range sendersFirst(slices.Clone(claims)) {
			resp.Claims = append(resp.Claims, to.claim(t.Ledger, c))
		}
		resp.Pools = q.fullPools(t.Ledger, d.Refusal)
	}
	refusal, err := ask(ctx, t, q.wish)
	if err != nil {
		return nil, err
	}
	resp.AdmittedNow, resp.RefusalNow = refusal == nil, refusal.Proto()
	switch {
	case refusal == nil:
		resp.Remedies = q.hindsight(d)
	case exists:
		resp.Remedies, err = q.remedies(ctx, t, refusal)
		resp.Incomplete = err != nil
	}
	return resp, nil
}

// ask lets a trial finish what is under way, and then asks.
func ask(ctx context.Context, t *trial.Trial, w ledger.Wish) (*ledger.Refusal, error) {
	if err := t.CatchUp(ctx); err != nil {
		return nil, err
	}
	return t.Ask(ctx, w)
}

func sitesExist(net *network.Network, claims []ledger.Claim) bool {
	for _, c := range claims {
		for site := range c.Sites {
			if net.Sites[site] == nil {
				return false
			}
		}
	}
	return true
}

// withOtherEnd adds to one PE's request that of the flow's other PE, since a flow is in only once both have admitted it.
func withOtherEnd(net *network.Network, w ledger.Wish) ledger.Wish {
	if len(w.Requests) != 1 {
		return w
	}
	own := w.Requests[0]
	c, id := own.Claim, own.Flow
	other := ledger.Request{Flow: id, Claim: ledger.Claim{Bandwidth: c.Bandwidth, Traits: c.Traits}}
	switch {
	case c.To == "":
		if to := siteOf(net, id.Session.RD, id.Session.Addr, c.Toward); to != nil && to.Router.Name == c.Toward && c.Toward != c.Router {
			other.Claim.Router, other.Claim.To = to.Router.Name, to.Name
			w.Requests = []ledger.Request{other, own} // a Resv comes to the receiver's PE first
		}
	case len(c.From) == 0 && id.Sender.IsValid():
		if from := siteOf(net, id.Sender.RD, id.Sender.Addr, ""); from != nil && from.Router.Name != c.Router && net.Routers[c.Router] != nil && from.Router.ASN == net.Routers[c.Router].ASN {
			other.Claim.Router, other.Claim.From, other.Claim.Toward = from.Router.Name, []string{from.Name}, c.Router
			w.Requests = []ledger.Request{own, other}
		}
	}
	return w
}

// siteOf returns the site that has an address under an RD, on a PE if one is named. A site that
// lists no prefix for it counts only if it is alone under that RD. It is nil if the network does not tell.
func siteOf(net *network.Network, rd rsvp.RD, address netip.Addr, router string) *network.Site {
	var all []*network.Site
	for _, site := range net.Sites {
		if site.RD == rd && site.Peering == nil && (router == "" && !site.Backup || site.Router.Name == router) {
			all = append(all, site)
		}
	}
	if len(all) > 1 {
		most := 0
		for _, site := range all {
			most = max(most, longest(site, address).Bits())
		}
		all = slices.DeleteFunc(all, func(site *network.Site) bool { return longest(site, address).Bits() < most })
	}
	if len(all) != 1 {
		return nil
	}
	return all[0]
}

// fullPools returns a refusal's pool and, if that was a tunnel or there was none, the links that have no room for the tunnel.
func (q inquiry) fullPools(l *ledger.Ledger, why *ledger.Refusal) (pools []*pb.PoolUse) {
	if p, ok := l.View(why.Pool); ok && q.to.seesPool(l.Network(), why.Pool) {
		pools = append(pools, heldBy(poolUse(p, why.Requested), holders(l, why.Pool, q.to)))
	}
	if q.to != Operator || why.Reason == ledger.MTU {
		return pools
	}
	if need, ok := tunnelNeed(l, q.wish, why); ok && need.tunnel != nil && need.load <= need.tunnel.Sizing.Max {
		for _, o := range need.obstacles(l, false) {
			if o.Lacks > 0 {
				pools = append(pools, heldBy(o.Use(need.tunnel, o.Needs), o.Holders()))
			}
		}
	}
	return pools
}
