package vrf

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

func TestAnnouncedRoutesOfABackup(t *testing.T) {
	self, primary := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	prefix, host := netip.MustParsePrefix("203.0.113.0/24"), netip.MustParseAddr("203.0.113.10")
	targets, path := []network.RouteTarget{{0, 2, 0, 1}}, []uint32{64501}
	sites := []Site{
		{Name: "second", RD: rsvp.RD{7: 1}, Import: targets, Export: targets, Backup: true, Announced: map[netip.Prefix][]uint32{prefix: path}},
		{Name: "neighbour", RD: rsvp.RD{7: 2}, Import: targets, Export: targets},
	}
	table := NewTable()
	table.SetSites(self, sites)
	if got := table.Advertised(); len(got) != 1 || got[0].LocalPref != BackupLocalPref || !slices.Equal(got[0].ASPath, path) {
		t.Errorf("it advertises %v", got)
	}
	if owner, _ := table.Owner(sites[0].RD, false, host); owner != "second" || !table.Owns("second", host) || table.Owns("neighbour", host) {
		t.Errorf("%v does not belong to the site that announced it alone", host)
	}
	wantVia := func(when string, want netip.Addr) {
		t.Helper()
		if r, _ := table.Lookup("neighbour", host); r.NextHop != want {
			t.Errorf("%s the way is through %v, want %v", when, r.NextHop, want)
		}
	}
	first := Update{RD: rsvp.RD{7: 3}, Prefix: prefix, Routes: []Route{{NextHop: primary, Targets: targets, LocalPref: DefaultLocalPref, ASPath: path}}}
	table.Learn(first)
	wantVia("with both links", primary)
	first.Routes = nil
	table.Learn(first)
	wantVia("with the backup alone", self)

	label := table.Label("second")
	sites[0].Down, sites[0].Prefixes = true, []netip.Prefix{prefix}
	table.SetSites(self, sites)
	wantVia("with neither", netip.Addr{})
	if len(table.Advertised()) > 0 || table.Label("second") != label {
		t.Error("a site without carrier must lose its routes and keep its label")
	}
}

func TestRoutesToCEs(t *testing.T) {
	ce, link := addr("192.0.2.130"), prefixes("192.0.2.130/32")
	site := func(name string, n int, listed ...string) Site {
		return Site{Name: name, RD: rd(n), Prefixes: prefixes(listed...), CEs: link, Import: targets(1), Export: targets(1)}
	}
	onlooker := Site{Name: "onlooker", RD: rd(9), Import: targets(1), Export: targets(1)}
	backup, down := site("a", 1), site("a", 1)
	backup.Backup = true
	down.Down = true
	for name, test := range map[string]struct {
		sites []Site
		// taken is where the onlooker's packets for the address go, and advertised how many routes to it BGP gets.
		taken      string
		advertised int
	}{
		"alone":                 {[]Site{site("a", 1)}, "a", 1},
		"listed too":            {[]Site{site("a", 1, "192.0.2.130/32")}, "a", 1},
		"shared":                {[]Site{site("a", 1), site("b", 2)}, "a", 2},
		"shared in one VRF":     {[]Site{site("a", 1), site("b", 1)}, "a", 1},
		"the other lists it":    {[]Site{site("a", 1), site("b", 2, "192.0.2.128/30")}, "b", 2},
		"shared with a backup":  {[]Site{backup, site("b", 2)}, "b", 2},
		"with the link down":    {[]Site{down}, "", 0},
		"under a default route": {[]Site{site("a", 1), {Name: "hub", RD: rd(2), Prefixes: prefixes("0.0.0.0/0"), Export: targets(1)}}, "a", 1},
	} {
		t.Run(name, func(t *testing.T) {
			table := NewTable()
			table.SetSites(self, append(test.sites, onlooker))
			taken, _ := table.Lookup("onlooker", ce)
			if taken.Site != test.taken {
				t.Errorf("the way leads to %q, want %q", taken.Site, test.taken)
			}
			advertised := slices.DeleteFunc(table.Advertised(), func(r Route) bool { return r.Prefix != link[0] })
			if len(advertised) != test.advertised {
				t.Errorf("it advertises %v", advertised)
			}
			for _, s := range test.sites {
				own, _ := table.Lookup(s.Name, ce)
				if s.CEs != nil && !s.Down && (own.Site != s.Name || own.Label != table.Label(s.Name)) {
					t.Errorf("site %s takes %v", s.Name, own)
				}
			}
		})
	}
}
