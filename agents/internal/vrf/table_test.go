package vrf

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

var (
	addr   = netip.MustParseAddr
	self   = addr("192.0.2.1")
	remote = addr("192.0.2.2")
)

func rd(n int) rsvp.RD { return rsvp.RD{6: byte(n >> 8), 7: byte(n)} }

func targets(ns ...int) (list []network.RouteTarget) {
	for _, n := range ns {
		list = append(list, network.RouteTarget{1: 2, 6: byte(n >> 8), 7: byte(n)})
	}
	return list
}

func prefixes(texts ...string) (list []netip.Prefix) {
	for _, text := range texts {
		list = append(list, netip.MustParsePrefix(text))
	}
	return list
}

func TestHubAndSpoke(t *testing.T) {
	table := NewTable()
	table.SetSites(self, []Site{
		{Name: "hub", RD: rd(1), Prefixes: prefixes("0.0.0.0/0"), Import: targets(2), Export: targets(1)},
		{Name: "spoke", RD: rd(2), Prefixes: prefixes("10.2.0.0/16"), Import: targets(1), Export: targets(2)},
		{Name: "public", Global: true, Prefixes: prefixes("10.2.0.0/24")},
	})
	table.Learn(Update{RD: rd(3), Prefix: prefixes("10.3.0.0/16")[0], Routes: []Route{{NextHop: remote, Label: 99, Targets: targets(2)}}})
	for _, c := range []struct {
		from, to string
		want     rsvp.Label
	}{
		{"hub", "10.3.0.1", 99},
		{"hub", "10.2.0.1", ControlLabel + 3},
		{"spoke", "10.3.0.1", ControlLabel + 1},
		{"spoke", "2001:db8::1", 0},
		{"public", "10.2.0.1", ControlLabel + 2},
		{"public", "10.3.0.1", 0},
		{"unknown", "10.3.0.1", 0},
	} {
		if r, ok := table.Lookup(c.from, addr(c.to)); r.Label != c.want || ok != (c.want != 0) {
			t.Errorf("from %s to %s: got %+v, want label %d", c.from, c.to, r, c.want)
		}
	}
}

func TestLabelsLastAndAreNotSoonReused(t *testing.T) {
	table := NewTable()
	check := func(names string, want ...rsvp.Label) {
		t.Helper()
		var sites []Site
		for _, name := range names {
			sites = append(sites, Site{Name: string(name), RD: rd(int(name)), Prefixes: prefixes("10.0.0.0/8")})
		}
		table.SetSites(self, sites)
		var got []rsvp.Label
		for _, r := range table.Advertised() {
			got = append(got, r.Label)
		}
		if !slices.Equal(got, want) {
			t.Errorf("sites %q have labels %v, want %v", names, got, want)
		}
	}
	check("cb", 100_001, 100_002)
	check("ac", 100_003, 100_002)
	table.lastLabel = network.MaxVPNLabel - 1
	check("acdef", 100_003, 100_002, network.MaxVPNLabel, 100_001, 100_004)

	table = NewTable()
	table.Recover(Holder{"b", rd('b')}, 100_007)
	table.Recover(Holder{"c", rd(1)}, 100_002) // it has changed its VPN since
	check("abc", 100_008, 100_007, 100_009)
}

// model states the rules by brute force.
type model struct {
	self    netip.Addr
	sites   []Site
	learned map[Key][]Route
}

func (m *model) visible(s Site) (routes []Route) {
	imports := func(r Route) bool {
		if s.Global || r.Global {
			return s.Global == r.Global
		}
		return r.Site != "" && r.RD == s.RD ||
			slices.ContainsFunc(r.Targets, func(t network.RouteTarget) bool { return slices.Contains(s.Import, t) })
	}
	for _, o := range m.sites {
		for _, p := range o.Prefixes {
			routes = append(routes, Route{RD: o.RD, Global: o.Global, Prefix: p, Targets: o.Export, Site: o.Name, NextHop: m.self})
		}
	}
	for _, offered := range m.learned {
		routes = append(routes, offered...)
	}
	return slices.DeleteFunc(routes, func(r Route) bool { return !imports(r) || r.Site == "" && r.NextHop == m.self })
}

func rank(r Route, site string) int {
	switch r.Site {
	case site:
		return 1000*r.Prefix.Bits() + 999
	case "":
		return 1000*r.Prefix.Bits() + int(r.LocalPref)
	}
	return 1000*r.Prefix.Bits() + 998
}

func (m *model) check(table *Table, dst netip.Addr) error {
	for _, s := range m.sites {
		distinct := map[netip.Prefix]bool{}
		best, owned := -1, -1
		visible := m.visible(s)
		for _, r := range visible {
			distinct[r.Prefix] = true
			if r.Prefix.Contains(dst) {
				best = max(best, rank(r, s.Name))
			}
		}
		got, ok := table.Lookup(s.Name, dst)
		same := func(r Route) bool { return r.Key() == got.Key() && r.Site == got.Site && r.NextHop == got.NextHop }
		if ok != (best >= 0) || ok && (rank(got, s.Name) != best || !slices.ContainsFunc(visible, same)) {
			return fmt.Errorf("%s to %v: got %+v, want rank %d", s.Name, dst, got, best)
		}
		if n := table.Count(s.Name); n != len(distinct) {
			return fmt.Errorf("%s counts %d prefixes, want %d", s.Name, n, len(distinct))
		}
		var owner string
		for _, r := range table.Advertised() {
			if r.Global == s.Global && (s.Global || r.RD == s.RD) && r.Prefix.Contains(dst) && r.Prefix.Bits() > owned {
				owner, owned = r.Site, r.Prefix.Bits()
			}
		}
		if name, ok := table.Owner(s.RD, s.Global, dst); name != owner || ok != (owner != "") {
			return fmt.Errorf("%v belongs to %q, but %q advertises it", dst, name, owner)
		}
	}
	return nil
}

func TestAgainstBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	pool := prefixes("0.0.0.0/0", "10.0.0.0/8", "10.1.0.0/16", "10.2.0.0/16", "10.1.1.1/32", "::/0", "2001:db8::/32", "2001:db8::1/128")
	prefix := func() netip.Prefix { return pool[rng.IntN(len(pool))] }
	some := func() []network.RouteTarget { return targets(rng.IntN(4), rng.IntN(4))[:rng.IntN(3)] }
	router := func() netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, byte(1 + rng.IntN(3))}) }
	table, m := NewTable(), model{learned: map[Key][]Route{}}
	for step := range 3000 {
		if step%20 == 0 {
			m.self, m.sites = router(), nil
			for _, n := range rng.Perm(8)[:5] {
				m.sites = append(m.sites, Site{Name: fmt.Sprint("s", n), RD: rd(rng.IntN(4)), Global: rng.IntN(4) == 0,
					Prefixes: []netip.Prefix{prefix(), prefix()}, Import: some(), Export: some()})
			}
			table.SetSites(m.self, m.sites)
		}
		u := Update{RD: rd(rng.IntN(4)), Global: rng.IntN(4) == 0, Prefix: prefix()}
		r := Route{RD: u.RD, Global: u.Global, Prefix: u.Prefix}
		for range rng.IntN(3) {
			r.NextHop, r.Targets, r.LocalPref = router(), some(), rng.Uint32N(3)*100
			u.Routes = append(u.Routes, r)
		}
		m.learned[r.Key()] = u.Routes
		table.Learn(u)
		if err := m.check(table, prefix().Addr()); err != nil {
			t.Fatalf("step %d: %v", step, err)
		}
	}
	table.SetSites(m.self, nil)
	for key := range m.learned {
		table.Learn(Update{RD: key.RD, Global: key.Global, Prefix: key.Prefix})
	}
	if len(table.indexes)+len(table.learned) > 0 {
		t.Errorf("an emptied table keeps %d indexes and %d destinations", len(table.indexes), len(table.learned))
	}
}

// crowded has many VPNs that all use the same 100 prefixes.
func crowded(vpns int) *Table {
	table := NewTable()
	var sites []Site
	for v := range vpns {
		sites = append(sites, Site{Name: fmt.Sprint("s", v), RD: rd(v), Prefixes: prefixes("172.16.0.0/24"), Import: targets(v), Export: targets(v)})
		for i := range 100 {
			table.Learn(Update{RD: rd(v), Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(i)}), 16+i%9),
				Routes: []Route{{NextHop: remote, Targets: targets(v)}}})
		}
	}
	table.SetSites(self, sites)
	return table
}

func TestLookupDoesNotAllocate(t *testing.T) {
	table, dst := crowded(3), addr("10.9.0.1")
	if n := testing.AllocsPerRun(100, func() { table.Lookup("s1", dst) }); n != 0 {
		t.Errorf("Lookup allocates %v times", n)
	}
}

func BenchmarkLookup(b *testing.B) {
	for _, vpns := range []int{1, 5000} {
		b.Run(fmt.Sprint(100*vpns, " routes"), func(b *testing.B) {
			table, dst := crowded(vpns), addr("10.9.0.1")
			for b.Loop() {
				table.Lookup("s0", dst)
			}
		})
	}
}
