package network

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func randomVPNs(t *testing.T, random *rand.Rand) *Network {
	prefixes := []string{"0.0.0.0/0", "198.18.0.0/16", "198.18.1.0/24", "198.18.2.0/24", "198.19.0.0/24", "203.0.113.0/24"}
	target := func() []string { return []string{fmt.Sprint("65000:", random.IntN(5))} }
	s := ring(2, 0, "")
	for _, v := range random.Perm(5)[:random.IntN(5)] {
		vpn := &pb.Vpn{Name: fmt.Sprint("v", v)}
		for i := range 1 + random.IntN(2) {
			link := 4 * random.IntN(30)
			vpn.Sites = append(vpn.Sites, &pb.Site{
				Name: fmt.Sprint("s", v, "-", i), Router: "pe0", Rd: fmt.Sprintf("65000:1%d%d", v, i), Bandwidth: "1M",
				Address: fmt.Sprintf("192.0.2.%d/30", link+1), Ce: fmt.Sprint("192.0.2.", link+2),
				Prefixes: []string{prefixes[random.IntN(len(prefixes))]}, ImportTargets: target(), ExportTargets: target(),
			})
		}
		s.Vpns = append(s.Vpns, vpn)
	}
	return mustCompile(t, s)
}

// passing compares each site with each, and says of each pair of VPNs between which routes pass whether they collide.
func passing(n *Network) map[string]bool {
	pairs := make(map[string]bool)
	for _, from := range n.Sites {
		for _, to := range n.Sites {
			if from.VPN == to.VPN || !to.Imports(from) {
				continue
			}
			pair := from.VPN.Name + to.VPN.Name
			collide := pairs[pair] || from.Links[0].CE == to.Links[0].CE
			pairs[pair] = collide || min(from.Prefixes[0].Bits(), to.Prefixes[0].Bits()) > 0 && from.Prefixes[0].Overlaps(to.Prefixes[0])
		}
	}
	return pairs
}

func TestJoinsAgreeWithComparingEverySite(t *testing.T) {
	for seed := range uint64(500) {
		random := rand.New(rand.NewPCG(seed, 0))
		before, after := randomVPNs(t, random), randomVPNs(t, random)
		want, got := passing(after), make(map[string]bool)
		for pair := range passing(before) {
			delete(want, pair)
		}
		for _, from := range after.Sites {
			for _, to := range after.Sites {
				oldFrom, oldTo := before.Sites[from.Name], before.Sites[to.Name]
				if from.VPN != to.VPN && oldFrom != nil && oldTo != nil && to.Imports(from) && !oldTo.Imports(oldFrom) {
					want[from.VPN.Name+to.VPN.Name] = true
				}
			}
		}
		for pair, collide := range want {
			want[pair] = collide || before.VPNs[pair[:2]] != nil && before.VPNs[pair[2:]] != nil
		}
		for _, j := range Joins(before, after) {
			got[j.GetFromVpn()+j.GetToVpn()] = j.GetNeedsForce()
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Fatalf("seed %d: whether each join needs force (-want +got):\n%s", seed, diff)
		}
	}
}
