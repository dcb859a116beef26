package network

import (
	"fmt"
	"net/netip"
	"testing"
)

func TestCERoutes(t *testing.T) {
	link := func(address, ce string) AccessLink {
		return AccessLink{Address: netip.MustParsePrefix(address), CE: netip.MustParseAddr(ce)}
	}
	dual := []AccessLink{link("192.0.2.129/30", "192.0.2.130"), link("2001:db8:1::1/64", "2001:db8:1::2")}
	linkLocal := []AccessLink{link("169.254.0.1/30", "169.254.0.2"), link("fe80::1/64", "fe80::2")}
	pe, asbr := &Router{}, &Router{Border: true}
	const both = "[192.0.2.130/32 2001:db8:1::2/128]"
	for name, test := range map[string]struct {
		site Site
		want string
	}{
		"dual stack":        {Site{Router: pe, Links: dual}, both},
		"a CE with BGP":     {Site{Router: pe, Links: dual, BGP: &Session{}}, both},
		"a site at an ASBR": {Site{Router: asbr, Links: dual}, both},
		"link-local":        {Site{Router: pe, Links: linkLocal}, "[]"},
		"option A":          {Site{Router: asbr, Links: dual, BGP: &Session{}}, "[]"},
		"option B":          {Site{Router: asbr, Links: dual, Peering: &Peering{}}, "[]"},
	} {
		got := fmt.Sprint(test.site.CERoutes())
		if got != test.want {
			t.Errorf("%s: the routes are %s, want %s", name, got, test.want)
		}
	}

	site := Site{Links: dual}
	for prefix, want := range map[string]bool{"192.0.2.129/32": true, "2001:db8:1::9/128": true, "192.0.2.134/32": false, "192.0.2.128/30": false} {
		if site.OnLink(netip.MustParsePrefix(prefix)) != want {
			t.Errorf("OnLink(%s) is not %v", prefix, want)
		}
	}
}
