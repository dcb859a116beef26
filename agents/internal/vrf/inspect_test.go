package vrf

import (
	"math/rand/v2"
	"net/netip"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

func TestTakenYieldsEachRouteOfASiteOnce(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	prefix := func() netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 51, 100, byte(random.IntN(6))}), 32)
	}
	targets := func() []network.RouteTarget {
		return []network.RouteTarget{{byte(random.IntN(2))}, {byte(2 + random.IntN(2))}}
	}
	for range 200 {
		table := NewTable()
		table.SetSites(netip.MustParseAddr("192.0.2.1"), []Site{
			{Name: "a", RD: rsvp.RD{1}, Prefixes: []netip.Prefix{prefix()}, Import: targets(), Export: targets()},
			{Name: "b", RD: rsvp.RD{byte(1 + random.IntN(2))}, Prefixes: []netip.Prefix{prefix()}, Export: targets()},
		})
		for i := range byte(8) {
			route := Route{NextHop: netip.AddrFrom4([4]byte{192, 0, 2, 2 + i}), Targets: targets(), LocalPref: 50 * random.Uint32N(4)}
			table.Learn(Update{RD: rsvp.RD{3 + i}, Prefix: prefix(), Routes: []Route{route}})
		}
		left := table.Routes("a")
		for r := range table.Taken("a") {
			if !r.Equal(left[r.Prefix]) {
				t.Fatalf("got %+v, want %+v", r, left[r.Prefix])
			}
			delete(left, r.Prefix)
		}
		if len(left) > 0 {
			t.Fatalf("these are missing: %+v", left)
		}
	}
}
