package explain

import (
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// An Audience is who an explanation is for: the name of a tenant's VPN, or Operator.
type Audience string

// Operator may know everything.
const Operator Audience = ""

func (a Audience) seesSite(net *network.Network, name string) bool {
	site := net.Sites[name]
	return a == Operator || site != nil && site.Peering == nil && site.VPN.Name == string(a)
}

func (a Audience) seesPool(net *network.Network, id ledger.PoolID) bool {
	switch {
	case a == Operator:
		return true
	case id.Kind == ledger.OnTunnel:
		return false
	case id.Kind == ledger.PEQuota || id.Kind == ledger.VPNQuota:
		return id.Name == string(a)
	}
	return a.seesSite(net, id.Name)
}

// seesClaims is false for those that join two VPNs, since they would show each the other's site.
func (a Audience) seesClaims(net *network.Network, claims []ledger.Claim) bool {
	for _, c := range claims {
		for site := range c.Sites {
			if !a.seesSite(net, site) {
				return false
			}
		}
	}
	return true
}

// claim returns the API's form of a claim whose sites exist.
func (a Audience) claim(l *ledger.Ledger, c ledger.Claim) *pb.Claim {
	out := &pb.Claim{Router: c.Router, BandwidthBps: int64(c.Bandwidth), FromSites: c.From, ToSite: c.To, Traits: l.Clamped(c).Proto()}
	if a == Operator {
		out.Tunnel = c.Tunnel
	}
	return out
}
