package network

import "testing"

func TestWhoMaySignalTunnels(t *testing.T) {
	const (
		parallel = `links {name: "second" a: "asbr1" b: "asbr2" bandwidth: "10M"}`
		oneWay   = `links {name: "single" a: "pe1" b: "pe2" bandwidth: "10M" one_way: true}`
		foreign  = `routers {name: "far" role: "p" foreign: true} links {a: "far" b: "p1" bandwidth: "10M"}`
	)
	for _, test := range []struct {
		what, more, router, link string
		listed                   []string
		want                     bool
	}{
		{what: "its own AS", router: "asbr1", link: "asbr1:pe2", want: true},
		{what: "a router that states no AS", router: "asbr2", link: "asbr2:p2", want: true},
		{what: "another AS", router: "asbr1", link: "asbr1:asbr2"},
		{what: "a peering", more: optionC, router: "asbr1", link: "asbr1:asbr2", want: true},
		{what: "the other side's peering", more: optionC, router: "asbr2", link: "asbr1:asbr2"},
		{what: "a link beside a peering", more: optionC + parallel, router: "asbr1", link: "second"},
		{what: "a listed router of another AS", listed: []string{"asbr2"}, router: "asbr1", link: "asbr1:asbr2", want: true},
		{what: "an unlisted router", listed: []string{"asbr2"}, router: "asbr1", link: "asbr1:pe2"},
		{what: "a foreign router", more: foreign, router: "p1", link: "far:p1"},
		{what: "into a foreign router", more: foreign, router: "far", link: "far:p1", want: true},
		{what: "along a one-way link", more: oneWay, router: "pe2", link: "single", want: true},
		{what: "against a one-way link", more: oneWay, router: "pe1", link: "single"},
	} {
		s := spec(t, providers+test.more)
		for _, r := range s.Routers {
			if r.Name == test.router {
				r.TunnelNeighbours = test.listed
			}
		}
		whole := mustCompile(t, s)
		// The controller and the router's agent must agree.
		for _, n := range []*Network{whole, mustCompile(t, whole.View(test.router))} {
			if got := n.Routers[test.router].TakesTunnelsOver(n.Links[test.link]); got != test.want {
				t.Errorf("%s: got %v, want %v", test.what, got, test.want)
			}
		}
	}
}
