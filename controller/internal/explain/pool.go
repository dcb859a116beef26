package explain

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/units"
)

// maxHolders is how many holders of a pool are listed.
const maxHolders = 20

var poolKinds = [...]pb.PoolKind{
	ledger.FromSite:  pb.PoolKind_POOL_KIND_FROM_SITE,
	ledger.ToSite:    pb.PoolKind_POOL_KIND_TO_SITE,
	ledger.OnTunnel:  pb.PoolKind_POOL_KIND_TUNNEL,
	ledger.SiteQuota: pb.PoolKind_POOL_KIND_SITE_QUOTA,
	ledger.PEQuota:   pb.PoolKind_POOL_KIND_PE_QUOTA,
	ledger.VPNQuota:  pb.PoolKind_POOL_KIND_VPN_QUOTA,
}

func poolUse(p ledger.PoolView, share units.Bandwidth) *pb.PoolUse {
	use := &pb.PoolUse{
		Pool: p.Title, Kind: poolKinds[p.ID.Kind], Name: p.ID.Name, Router: p.ID.Router,
		AllocatedBps: int64(p.Used), LentBps: int64(p.Lent), Claims: uint32(p.Claims), ShareBps: int64(share),
	}
	if p.Size < units.MaxBandwidth {
		use.BandwidthBps = new(int64(p.Size))
	}
	if p.MaxClaims < math.MaxInt {
		use.MaxFlows = new(uint32(p.MaxClaims))
	}
	return use
}

// A holding is what one reservation has in a pool.
type holding struct {
	*ledger.Reservation
	bandwidth units.Bandwidth
}

// holdings returns the reservations in a pool that an audience may know of, the largest and then the youngest first.
func holdings(l *ledger.Ledger, id ledger.PoolID, to Audience) []holding {
	sums := make(map[*ledger.Reservation]units.Bandwidth)
	for r, bandwidth := range l.Holders(id) {
		if to == Operator || to.seesClaims(l.Network(), r.Claims()) {
			sums[r] += bandwidth
		}
	}
	all := make([]holding, 0, len(sums))
	for r, bandwidth := range sums {
		all = append(all, holding{r, bandwidth})
	}
	slices.SortFunc(all, func(a, b holding) int {
		if a.bandwidth != b.bandwidth {
			return cmp.Compare(b.bandwidth, a.bandwidth)
		}
		return cmp.Or(b.Created().Compare(a.Created()), strings.Compare(a.Name, b.Name))
	})
	return all
}

// holders groups a pool's reservations by their sites.
func holders(l *ledger.Ledger, id ledger.PoolID, to Audience) (all []*pb.Holder) {
	groups := make(map[string]*pb.Holder)
	for _, h := range holdings(l, id, to) {
		from, to := h.Ends()
		key := strings.Join(from, " ") + ">" + to
		if groups[key] == nil {
			groups[key] = &pb.Holder{Vpn: l.Network().Sites[l.Home(h.Reservation)].VPN.Name, FromSites: from, ToSite: to, Largest: h.Name}
		}
		groups[key].BandwidthBps += int64(h.bandwidth)
		groups[key].Flows++
	}
	for _, key := range slices.Sorted(maps.Keys(groups)) {
		all = append(all, groups[key])
	}
	return all
}

// heldBy adds to a pool those that hold the most of it.
func heldBy(use *pb.PoolUse, all []*pb.Holder) *pb.PoolUse {
	slices.SortStableFunc(all, func(a, b *pb.Holder) int { return cmp.Compare(b.GetBandwidthBps(), a.GetBandwidthBps()) })
	use.Holders = all[:min(len(all), maxHolders)]
	use.MoreHolders = uint32(len(all) - len(use.GetHolders()))
	return use
}
