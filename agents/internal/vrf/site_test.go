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
