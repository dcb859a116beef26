package network

import (
	"fmt"
	"testing"
)

const moreLinks = `
routers {name: "a-very-long-name" role: "p" address: "192.0.2.11" tunnel_neighbours: "pe2"}
links {a: "pe1" b: "p1" bandwidth: "1M" b_address: "192.0.2.65"}
links {a: "pe1" b: "a-very-long-name" bandwidth: "1M" b_interface: "eth0"}
`

func TestEveryAgentNamesInterfacesAsTheControllerDoes(t *testing.T) {
	whole := mustCompile(t, spec(t, sample+moreLinks))
	for link, want := range map[string]string{"a-very-long-name:pe1": "core1 eth0", "p1:pe1": "to-p1 to-pe1", "p1:pe1:2": "core2 core1"} {
		l := whole.Links[link]
		for _, n := range []*Network{whole, mustCompile(t, whole.View(l.A)), mustCompile(t, whole.View(l.B))} {
			if ends := n.Links[link].Ends; ends[0].Interface+" "+ends[1].Interface != want {
				t.Errorf("%s has the ends %v, want %s", link, ends, want)
			}
		}
	}
}

func TestExplicitHopsLeaveNoDoubtAboutTheLink(t *testing.T) {
	n := mustCompile(t, spec(t, sample+moreLinks))
	unnumbered := func(router, link string) string {
		return fmt.Sprint(n.Routers[router].ID(), n.Links[link].InterfaceID())
	}
	for _, test := range [][4]string{
		{"p1:pe2", "p1", "pe2", "192.0.2.2 0"},
		{"p1:pe1:2", "pe1", "p1", "192.0.2.65 0"},
		{"p1:pe2", "pe2", "p1", unnumbered("p1", "p1:pe2")},
		{"p1:pe1", "p1", "pe1", unnumbered("pe1", "p1:pe1")},
	} {
		if got := fmt.Sprint(n.ExplicitHop(Direction{n.Links[test[0]], test[1], test[2]})); got != test[3] {
			t.Errorf("%v: got %s", test, got)
		}
	}
}

func TestTheLastTrafficClassHoldsForTheRest(t *testing.T) {
	for text, want := range map[string][ClassTypes]uint8{"": {2, 3, 4, 5, 5, 5, 5, 5}, "mpls {traffic_classes: [5, 2]}": {5, 2, 2, 2, 2, 2, 2, 2}} {
		if got := mustCompile(t, spec(t, text)).MPLS.TrafficClasses; got != want {
			t.Errorf("%q gives %v", text, got)
		}
	}
}
