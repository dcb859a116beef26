package lab

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestBordersAreWiredAndNotRouted(t *testing.T) {
	for _, test := range []struct {
		file, from, to string
		want           string
	}{
		{"a", "", "", "[red-a red-b] [asbr1] 4 []"},
		{"a", "bgp: {asn: 65000}", "description: static", "[red-a red-b] [asbr1] 2 [red-to-65001]"},
		{"b", "", "", "[red-a red-b] [asbr1] 4 []"},
		{"b", `["65000:1", "65000:100"]`, `["65000:1"]`, "[red-a red-b] [asbr1] 2 []"},
		{"b", "peer_asn: 65000", "peer_asn: 65002", "[red-a red-b to-65000 to-65001] [asbr1] 2 [to-65001 to-65000]"},
		{"c", "", "", "[red-a red-b] [asbr1 asbr2 pe2] 4 []"},
	} {
		text, err := os.ReadFile(testenv.Checkout(t, "deploy", "networks", "inter-as-"+test.file+".yaml"))
		if err != nil {
			t.Fatal(err)
		}
		file, err := netfile.Parse("lab.yaml", []byte(strings.Replace(string(text), test.from, test.to, 1)))
		if err != nil {
			t.Fatal(err)
		}
		n, err := file.Compile()
		if err != nil {
			t.Fatal(err)
		}
		p, err := newPlan(n, nil)
		if err != nil {
			t.Fatal(err)
		}
		var sites []string
		for _, node := range p.Nodes[len(n.Routers):] {
			sites = append(sites, node.Name)
		}
		e, _ := expect(n, p)
		routed := slices.Sorted(maps.Keys(newIGP(p, nil).firstHops("pe1")))
		if got := fmt.Sprint(sites, routed, e.Routes("red-a"), e.Unanswered); got != test.want {
			t.Errorf("option %s with %q has the sites, IP routes, VPN routes and lone sessions\n%s, want\n%s", test.file, test.to, got, test.want)
		}
		if _, err := p.divide(n); err != nil || p.controllerOf("red-b").Name != "controller-65001" || p.controllerNamed("controller-65000").Name != Controller {
			t.Errorf("option %s has the controllers %v: %v", test.file, p.Controllers, err)
		}
	}
}
