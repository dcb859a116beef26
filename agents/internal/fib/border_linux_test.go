package fib

import (
	"reflect"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/trunkline-sdn/trunkline/agents/internal/border"
	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
)

func TestBorderLabelsOutlastARestart(t *testing.T) {
	r := newRouter(t)
	r.check(netlink.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "out", MTU: 1504}, PeerName: "out-peer"}))
	asbr := []string{"name: pe1, role: pe", "name: pe1, role: asbr", "vpns:", `peerings:
  - {name: out, router: pe1, option: b, address: 192.0.2.65/30, peer: 192.0.2.66, peer_asn: 65001, targets: ["65000:100"], bandwidth: 1M}
vpns:`}
	start := func(edits ...string) (*border.Table, map[string]dataplane.LabelEntry) {
		r.restart()
		r.configure(edits...)
		table := border.New(r.routes)
		table.Configure(r.net, r.self)
		r.check(r.RecoverBorders(table))
		plan := table.Plan()
		r.check(r.Cross(plan))
		entries := make(map[string]dataplane.LabelEntry)
		for _, route := range plan.Advertised["out"] {
			entries[route.Prefix.String()] = r.plane.Labels()[route.Label]
		}
		return table, entries
	}
	// Each site has a route to its prefix, and one to its CE.
	_, entries := start(asbr...)
	if e := entries["198.51.100.0/25"]; len(entries) != 4 || e.Action != dataplane.Deliver || e.Site != "red-a" || e.From != "out" {
		t.Fatalf("the sites' routes cross with %+v", entries)
	}
	before := r.plane.Labels()
	if table, _ := start(asbr...); table.Recovering() || !reflect.DeepEqual(before, r.plane.Labels()) {
		t.Errorf("the labels were %+v, and are %+v", before, r.plane.Labels())
	}
	if start(); len(r.plane.Labels()) != len(before)-len(entries) {
		t.Errorf("without the peering, the labels are %+v", r.plane.Labels())
	}
}
