package network

import (
	"fmt"
	"strings"
	"testing"
)

// providers adds to sample an ASBR, and a second AS with a P router that states none.
const providers = sample + `
routers {name: "asbr1" role: "asbr" address: "192.0.2.3" asn: 65000}
routers {name: "asbr2" role: "asbr" address: "192.0.2.4" asn: 65001}
routers {name: "p2" role: "p"}
routers {name: "pe3" role: "pe" address: "192.0.2.5" asn: 65001}
links {a: "pe2" b: "asbr1" bandwidth: "10M"}
links {a: "asbr1" b: "asbr2" bandwidth: "10M" a_address: "192.0.2.69" b_address: "192.0.2.70"}
links {a: "asbr2" b: "p2" bandwidth: "10M"}
links {a: "p2" b: "pe3" bandwidth: "10M"}
`

const (
	optionB  = `peerings {name: "b" router: "asbr1" option: "b" peer_asn: 65001 address: "192.0.2.65/30" peer: "192.0.2.66" targets: "65000:100" bandwidth: "1M"}`
	optionC  = `peerings {name: "c" router: "asbr1" option: "c" peer_asn: 65001 link: "asbr1:asbr2"}`
	multihop = `peerings {name: "m" router: "pe1" option: "multihop" peer_asn: 65001 peer: "192.0.2.5" targets: "65000:100"}`
	homed    = `vpns {name: "blue" route_target: "65000:200"
		sites {name: "blue-a" router: "pe1" address: "192.0.2.129/30" ce: "192.0.2.130" rd: "65000:201" bandwidth: "1M" bgp {asn: 64501}}
		sites {name: "blue-b" router: "pe3" address: "192.0.2.133/30" ce: "192.0.2.134" rd: "65000:202" bandwidth: "1M" backup_for: "blue-a"}}`
	farRouter = `routers {name: "far" role: "pe" address: "192.0.2.9" asn: 65002 foreign: true}`
)

func TestFaultsAtBorders(t *testing.T) {
	const first, second, siteA, siteB = "peerings[0].", "peerings[1].", "vpns[1].sites[0].", "vpns[1].sites[1]."
	with := func(text string, changes ...string) string { return strings.NewReplacer(changes...).Replace(text) }
	for _, test := range []struct{ field, message, text string }{
		{first + "name", "router or site", with(optionC, `name: "c"`, `name: "pe1"`)},
		{second + "name", "another peering", optionB + with(optionC, `name: "c"`, `name: "b"`)},
		{first + "router", "not an ASBR", with(optionB, "asbr1", "pe1")},
		{first + "router", "not a PE", with(multihop, "pe1", "p1")},
		{first + "option", "multihop", with(optionC, `option: "c"`, `option: "a"`)},
		{first + "option", "missing", with(optionC, `option: "c"`, "")},
		{first + "peer_asn", "missing or reserved", with(optionB, "65001", "23456")},
		{first + "peer_asn", "eBGP needs another", with(optionB, "65001", "65000")},
		{first + "peer_asn", "whose asn is 65001", with(optionC, "65001", "65002")},
		{first + "peer", "outside the link's subnet", with(optionB, "192.0.2.66", "192.0.2.77")},
		{first + "peer", "missing", with(multihop, `peer: "192.0.2.5"`, "")},
		{first + "peer", "one family", with(multihop, "192.0.2.5", "2001:db8::5")},
		{second + "peer", "also joins", multihop + with(multihop, `"m"`, `"n"`)},
		{first + "targets", "no route would cross", with(optionB, `targets: "65000:100"`, "")},
		{first + "bandwidth", "missing", with(optionB, `bandwidth: "1M"`, "")},
		{first + "bandwidth", "mode state has no use", with(optionB, "}", ` mode: "state"}`)},
		{first + "mode", "stateless", with(optionB, "}", ` mode: "quiet"}`)},
		{first + "mtu", "option c has no use", with(optionC, "}", ` mtu: 1400}`)},
		{first + "max_prefixes", "10000000", with(optionC, "}", ` max_prefixes: 10000001}`)},
		{first + "secret_file", "name", with(optionC, "}", ` secret_file: "../key"}`)},
		{first + "link", "missing", with(optionC, `link: "asbr1:asbr2"`, "")},
		{first + "link", "does not end at", with(optionC, "asbr1:asbr2", "p2:pe3")},
		{first + "link", "a_address and b_address", with(optionC, "asbr1:asbr2", "asbr1:pe2")},
		{second + "interface", "give each its own", optionB + with(optionB, `name: "b"`, `name: "d" interface: "b"`, ".65/", ".73/", ".66", ".74")},
		{siteA + "bgp.asn", "eBGP needs another", with(homed, "64501", "65000")},
		{siteB + "backup_for", "no site", with(homed, `for: "blue-a"`, `for: "blue-z"`)},
		{siteB + "backup_for", "same VPN", with(homed, `for: "blue-a"`, `for: "red-a"`)},
		{siteB + "backup_for", "another PE", with(homed, "pe3", "pe1")},
		{siteB + "rd", "its own", with(homed, "65000:202", "65000:201")},
		{siteB + "router", "foreign", farRouter + with(homed, "pe3", "far")},
		{first + "router", "foreign", farRouter + with(multihop, "pe1", "far")},
		{"tunnels[1].from", "foreign", farRouter + `tunnels {name: "in" from: "far" to: "pe1" bandwidth: "1M"}`},
		{"routers[7].foreign", "whole AS", with(farRouter, "65002", "65001")},
	} {
		if got := problemsOf(t, spec(t, providers+test.text)); len(got) != 1 || got[0].Field != test.field || !strings.Contains(got[0].Message, test.message) {
			t.Errorf("%s\ngives %+v, want one fault at %s with %q", test.text, got, test.field, test.message)
		}
	}
}

func TestPartsAndViewsStandAlone(t *testing.T) {
	const across = `tunnels {name: "across" from: "pe1" to: "pe3" bandwidth: "1M"}`
	const settings = `bgp {reflectors: ["pe1", "pe3"]} auto {policies {constraints {exclude_routers: ["p1", "p2"]}}}
		mapping {rules {vpns: "red" tunnels: "east"} rules {vpns: "red" class_type: 0}}`
	for _, test := range []struct {
		more string
		asn  uint32
		want string
	}{
		{"", 65000, "asbr1 (asbr2) p1 pe1 pe2: 4 links, 1 tunnels, 4 sites, 3 peerings"},
		{"", 65001, "(asbr1) asbr2 p2 pe3: 3 links, 0 tunnels, 1 sites, 0 peerings"},
		{across, 65000, "asbr1 (asbr2) p1 (p2) pe1 pe2 (pe3): 6 links, 2 tunnels, 4 sites, 3 peerings"},
		{across, 65001, "(asbr1) asbr2 p2 pe3: 3 links, 0 tunnels, 1 sites, 0 peerings"},
	} {
		whole := mustCompile(t, spec(t, providers+optionB+optionC+multihop+homed+settings+test.more))
		part, err := whole.Part(test.asn)
		if err != nil {
			t.Fatal(err)
		}
		var names []string
		for _, r := range part.Spec.Routers {
			names = append(names, map[bool]string{true: "(" + r.Name + ")", false: r.Name}[r.Foreign])
		}
		got := fmt.Sprintf("%s: %d links, %d tunnels, %d sites, %d peerings", strings.Join(names, " "), len(part.Links), len(part.Tunnels), len(part.Sites), len(part.Peerings))
		if got != test.want {
			t.Errorf("AS %d has %s, want %s", test.asn, got, test.want)
		}
		for _, n := range []*Network{whole, part} {
			for name, r := range n.Routers {
				if view := mustCompile(t, n.View(name)); len(view.Peerings) != len(r.Peerings) {
					t.Errorf("the view of %s has %d of its %d peerings", name, len(view.Peerings), len(r.Peerings))
				}
			}
		}
	}
}

func TestPartSaysWhatItCannotTell(t *testing.T) {
	n := mustCompile(t, spec(t, providers+`links {a: "p1" b: "p2" bandwidth: "1M"}`))
	for asn, want := range map[uint32]string{65000: "give it an asn", 65002: "its ASes are [65000 65001]"} {
		if _, err := n.Part(asn); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("AS %d: %v, want %q", asn, err, want)
		}
	}
}
