package network

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
)

const morePEs = `
routers {name: "pe3" role: "pe" address: "192.0.2.3" asn: 65000}
routers {name: "far" role: "pe" address: "192.0.2.9" asn: 65001}
routers {name: "rr" role: "p" address: "192.0.2.21"}
`

func TestPeers(t *testing.T) {
	for _, test := range []struct{ reflectors, router, want string }{
		{``, "pe1", "[{192.0.2.2 false} {192.0.2.3 false}]"},
		{``, "far", "[]"},
		{``, "rr", "[]"},
		{`"rr", "192.0.2.20"`, "pe1", "[{192.0.2.20 false} {192.0.2.21 false}]"},
		{`"pe1", "pe2"`, "pe1", "[{192.0.2.2 false} {192.0.2.3 true}]"},
		{`"pe1", "192.0.2.2"`, "pe3", "[{192.0.2.1 false} {192.0.2.2 false}]"},
		{`"far"`, "pe1", "[{192.0.2.2 false} {192.0.2.3 false}]"},
	} {
		whole := mustCompile(t, spec(t, sample+morePEs+"bgp {reflectors: ["+test.reflectors+"]}"))
		for _, n := range []*Network{whole, mustCompile(t, whole.View(test.router))} {
			if got := fmt.Sprint(n.Peers(test.router)); got != test.want {
				t.Errorf("with reflectors [%s], %s peers with %s, want %s", test.reflectors, test.router, got, test.want)
			}
		}
	}
}

func TestView(t *testing.T) {
	n := mustCompile(t, spec(t, sample+morePEs+`
tunnels {name: "west" from: "pe2" to: "pe1" bandwidth: "1M"}
bgp {reflectors: "rr"}`))
	untouched := proto.CloneOf(n.Spec)
	view := n.View("pe1")
	var names []string
	for o := range Objects(view) {
		names = append(names, o.Name)
	}
	if got := strings.Join(names, " "); got != "p1 pe1 pe2 pe3 rr p1:pe1 east west red bgp" {
		t.Errorf("the view has %s", got)
	}
	if sites := view.Vpns[0].Sites; len(sites) != 1 || sites[0].Name != "red-a" || view.Tunnels[0].Constraints != nil {
		t.Errorf("the view is %v", view)
	}
	if !proto.Equal(view, mustCompile(t, view).Spec) {
		t.Error("the view is not canonical")
	}
	view.Vpns[0].Sites[0].Prefixes[0], view.Bgp.Reflectors[0], view.Tunnels[0].Name, view.Routers[0].Name = "", "", "", ""
	if !proto.Equal(n.Spec, untouched) {
		t.Error("the view shares memory with the network")
	}
	if proto.Size(n.View("nobody")) != 0 {
		t.Error("an unknown router is told something")
	}
}

func TestRouteTargetLayouts(t *testing.T) {
	for text, want := range map[string]RouteTarget{
		"65000:100":      {0, 2, 0xfd, 0xe8, 0, 0, 0, 100},
		"192.0.2.1:7":    {1, 2, 192, 0, 2, 1, 0, 7},
		"4200000000:256": {2, 2, 0xfa, 0x56, 0xea, 0, 1, 0},
	} {
		if got, err := ParseRouteTarget(text); got != want || err != nil || got.String() != text {
			t.Errorf("%s gives % x, %v", text, got[:], err)
		}
	}
}

func FuzzRouteTarget(f *testing.F) {
	for _, seed := range []string{"65000:100", "192.0.2.1:7", "1L:1", "0x0102030405060708"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if target, err := ParseRouteTarget(text); err == nil {
			if again, err := ParseRouteTarget(target.String()); again != target || err != nil {
				t.Errorf("%q prints as %v, which reads as %v, %v", text, target, again, err)
			}
		}
	})
}

func TestSuggest(t *testing.T) {
	candidates := []string{"p1", "p3", "pe1", "pe2", "bandwidth", "a", "route_target", "p1:pe2", "p2:pe1"}
	for name, want := range map[string]string{
		"pe3": "pe2", "PE1": "pe1", "bnadwidth": "bandwidth", "routetarget": "route_target", "A": "a", "x": "", "london": "", "": "",
		"pe1:p2": "p2:pe1",
	} {
		if want != "" {
			want = ` (did you mean "` + want + `"?)`
		}
		for range 2 {
			slices.Reverse(candidates)
			if got := Suggest(name, slices.Values(candidates)); got != want {
				t.Errorf("Suggest(%q) = %q, want %q", name, got, want)
			}
		}
	}
}
