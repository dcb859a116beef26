package explain

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// An editor puts changed copies of a network's objects into a remedy. It makes nothing smaller.
type editor struct {
	net    *network.Network
	remedy *pb.Remedy
}

func (e editor) edit() *pb.Network {
	if e.remedy.Network == nil {
		e.remedy.Network = &pb.Network{}
	}
	return e.remedy.GetNetwork()
}

type namedMessage interface {
	proto.Message
	GetName() string
}

// copyIn returns a list's own copy of an object, which it adds if need be.
func copyIn[T namedMessage](list *[]T, object T) T {
	if i := slices.IndexFunc(*list, func(other T) bool { return other.GetName() == object.GetName() }); i >= 0 {
		return (*list)[i]
	}
	*list = append(*list, proto.CloneOf(object))
	return (*list)[len(*list)-1]
}

func (e editor) router(r *network.Router) *pb.Router    { return copyIn(&e.edit().Routers, r.Spec) }
func (e editor) link(l *network.Link) *pb.Link          { return copyIn(&e.edit().Links, l.Spec) }
func (e editor) vpn(v *network.VPN) *pb.Vpn             { return copyIn(&e.edit().Vpns, v.Spec) }
func (e editor) site(s *network.Site) *pb.Site          { return copyIn(&e.vpn(s.VPN).Sites, s.Spec) }
func (e editor) peering(g *network.Peering) *pb.Peering { return copyIn(&e.edit().Peerings, g.Spec) }

// quota returns a quota as it is, and a function that returns its copy to be changed. A pool that has gone is not bounded.
func (e editor) quota(id ledger.PoolID) (network.Quota, func() *pb.Quota) {
	switch site, vpn := e.net.Sites[id.Name], e.net.VPNs[id.Name]; {
	case id.Kind == ledger.SiteQuota && site != nil && site.Peering != nil:
		return site.Quota, func() *pb.Quota { return e.peering(site.Peering).GetQuota() }
	case id.Kind == ledger.SiteQuota && site != nil:
		return site.Quota, func() *pb.Quota { return e.site(site).GetQuota() }
	case id.Kind == ledger.PEQuota && vpn != nil:
		return vpn.PEQuota, func() *pb.Quota { return e.vpn(vpn).GetPeQuota() }
	case id.Kind == ledger.VPNQuota && vpn != nil:
		return vpn.Quota, func() *pb.Quota { return e.vpn(vpn).GetQuota() }
	}
	return network.Quota{Bandwidth: units.MaxBandwidth, Flows: math.MaxInt}, nil
}

// poolSize gives an access link or a quota at least some bandwidth.
func (e editor) poolSize(id ledger.PoolID, size units.Bandwidth) {
	switch site := e.net.Sites[id.Name]; {
	case id.Kind != ledger.FromSite && id.Kind != ledger.ToSite:
		if q, change := e.quota(id); q.Bandwidth < min(size, units.MaxBandwidth) {
			change().Bandwidth = size.Spec()
		}
	case site == nil || site.Bandwidth >= size:
	case site.Peering != nil:
		e.peering(site.Peering).Bandwidth = size.Spec()
	default:
		e.site(site).Bandwidth = size.Spec()
	}
}

// places has a quota allow at least some flows.
func (e editor) places(id ledger.PoolID, flows int) {
	if q, change := e.quota(id); q.Flows < flows {
		change().Flows = new(uint32(flows))
	}
}

// tunnelLimit lets a tunnel that the network lists have a size.
func (e editor) tunnelLimit(t *network.Tunnel, size units.Bandwidth) {
	spec := copyIn(&e.edit().Tunnels, t.Spec)
	setLimit(&spec.Bandwidth, spec.GetSizing(), size)
}

// policyLimit lets the tunnels that are built like one have a size.
func (e editor) policyLimit(t *network.Tunnel, size units.Bandwidth) {
	edit := e.edit()
	edit.Auto = cmp.Or(edit.GetAuto(), proto.CloneOf(e.net.Spec.GetAuto()))
	for _, policy := range edit.GetAuto().GetPolicies() {
		if policy.GetClassType() == uint32(t.ClassType) {
			setLimit(&policy.Bandwidth, policy.GetSizing(), size)
		}
	}
}

func setLimit(bandwidth *string, sizing *pb.Sizing, size units.Bandwidth) {
	if sizing.GetMax() != "" {
		sizing.Max = size.Spec()
	} else {
		*bandwidth = size.Spec()
	}
}

func (e editor) addTunnel(from, to string, class uint8, size units.Bandwidth) {
	stem := fmt.Sprintf("%.26s-to-%.26s", from, to)
	name := stem
	for n := 2; e.net.Tunnels[name] != nil; n++ {
		name = fmt.Sprintf("%s-%d", stem, n)
	}
	copyIn(&e.edit().Tunnels, &pb.Tunnel{Name: name, From: from, To: to, Bandwidth: size.Spec(), ClassType: uint32(class)})
}

// linkRoom gives a class type some more of a link. Constraints that are percentages grow with
// the link's bandwidth, and those that are bandwidths are raised in the link's own settings.
func (e editor) linkRoom(l *network.Link, class uint8, more units.Bandwidth) {
	spec := e.link(l)
	shares := l.Spec.GetTe().GetClassBandwidths()
	if len(shares) == 0 {
		shares = e.net.Spec.GetTe().GetClassBandwidths()
	}
	raised, gain := slices.Clone(shares), more
	for c, share := range shares {
		if c > int(class) || c < int(class) && l.TE.Model == network.MAM {
			continue // it does not bound this class type
		}
		if fixed, err := units.ParseBandwidth(share); err == nil {
			raised[c] = (fixed + more).Spec()
		} else if constraint := l.TE.Constraints[c]; strings.HasSuffix(share, "%") && constraint > 0 && constraint < l.Bandwidth {
			gain = max(gain, units.Bandwidth(math.Ceil(float64(more)*float64(l.Bandwidth)/float64(constraint)/float64(units.Kbps)))*units.Kbps)
		}
	}
	if spec.Bandwidth = (l.Bandwidth + gain).Spec(); !slices.Equal(raised, shares) {
		spec.Te = cmp.Or(spec.GetTe(), &pb.TeSettings{})
		spec.Te.ClassBandwidths = raised
	}
}
