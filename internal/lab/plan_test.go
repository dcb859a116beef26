package lab

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

func link(a, b string, metric uint32) *pb.Link {
	return &pb.Link{A: a, B: b, Bandwidth: "10M", Metric: &metric}
}

func site(name, router string, n int, prefixes ...string) *pb.Site {
	return &pb.Site{
		Name: name, Router: router, Prefixes: prefixes, Bandwidth: "1M", Rd: fmt.Sprintf("65000:%d", n),
		Address: fmt.Sprintf("192.0.2.%d/30", 129+4*n), Ce: fmt.Sprintf("192.0.2.%d", 130+4*n),
	}
}

// diamond has a short way through p1, which has no address, and a long one
// through p2. Its VPN has a hub that owns the default route, and two spokes.
func diamond() *pb.Network {
	hub := site("hub", "pe1", 1, "0.0.0.0/0")
	hub.ImportTargets, hub.ExportTargets = []string{"65000:2"}, []string{"65000:1"}
	return &pb.Network{
		Routers: []*pb.Router{
			{Name: "pe1", Role: "pe", Address: "192.0.2.1", Asn: 65000},
			{Name: "pe2", Role: "pe", Address: "192.0.2.2", Asn: 65000},
			{Name: "p1", Role: "p"},
			{Name: "p2", Role: "p", Address: "192.0.2.12"},
		},
		Links: []*pb.Link{link("pe1", "p1", 1), link("p1", "pe2", 1), link("pe1", "p2", 5), link("p2", "pe2", 5), link("p2", "pe2", 6)},
		Vpns: []*pb.Vpn{{
			Name: "red", ImportTargets: []string{"65000:1"}, ExportTargets: []string{"65000:2"},
			Sites: []*pb.Site{hub, site("near", "pe1", 2, "198.51.100.0/24"), site("far", "pe2", 3, "203.0.113.0/25", "203.0.113.128/25")},
		}},
	}
}

func planOf(t *testing.T, spec *pb.Network) (*network.Network, *plan) {
	t.Helper()
	n, err := network.Compile(spec)
	if err != nil {
		t.Fatal(err)
	}
	p, err := newPlan(n, nil)
	if err != nil {
		t.Fatal(err)
	}
	return n, p
}

func TestLinkAddressesAvoidTheFile(t *testing.T) {
	spec := diamond()
	spec.Routers[3].Address = "198.19.0.1"
	spec.Vpns[0].Sites[1].Prefixes = []string{"198.18.0.0/16", "198.19.0.4/30"}
	_, p := planOf(t, spec)
	var got []netip.Prefix
	for _, c := range p.Cables[:3] {
		got = append(got, c.Ends[0].Addresses[0], c.Ends[1].Addresses[0])
	}
	const want = "[198.19.0.2/31 198.19.0.3/31 198.19.0.8/31 198.19.0.9/31 198.19.0.10/31 198.19.0.11/31]"
	if fmt.Sprint(got) != want {
		t.Errorf("got %v, want %v", got, want)
	}

	spec.Vpns[0].Sites[1].Prefixes = linkPools
	n, err := network.Compile(spec)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := newPlan(n, nil); err == nil || !strings.Contains(err.Error(), "leaves no addresses") {
		t.Errorf("with every pool in use: %v", err)
	}
}

func TestInterfaceNamesFitAndDiffer(t *testing.T) {
	spec := diamond()
	spec.Routers = append(spec.Routers, &pb.Router{Name: "a-router-with-a-long-name", Role: "p"})
	spec.Links = append(spec.Links, link("pe2", "a-router-with-a-long-name", 1))
	spec.Vpns[0].Sites[2].Interface = "to-p1"
	_, p := planOf(t, spec)
	var got []string
	for _, c := range p.Cables {
		for _, e := range c.Ends {
			if e.Node == "pe2" {
				got = append(got, e.Interface)
			}
		}
	}
	if diff := cmp.Diff([]string{"core1", "core2", "to-p2", "core3", "to-p1"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestExpectedRoutes(t *testing.T) {
	all, local := map[string]int{"hub": 7, "near": 4, "far": 5}, map[string]int{"hub": 4, "near": 4, "far": 3}
	reflectors := func(names ...string) func(*pb.Network) {
		return func(n *pb.Network) { n.Bgp = &pb.BgpSettings{Reflectors: names} }
	}
	for name, test := range map[string]struct {
		edit    func(*pb.Network)
		routes  map[string]int
		warning string
	}{
		"full mesh":         {func(*pb.Network) {}, all, ""},
		"two ASes":          {func(n *pb.Network) { n.Routers[1].Asn++ }, local, ""},
		"no links":          {func(n *pb.Network) { n.Links = nil }, local, "no links lead from pe1 to pe2"},
		"a P reflects":      {reflectors("p2"), local, "lab exec p2"},
		"outside reflector": {reflectors("192.0.2.99"), local, "192.0.2.99"},
		"a P and a PE":      {reflectors("p2", "pe1"), all, "lab exec p2"},
		"a third PE reflects": {func(n *pb.Network) {
			n.Routers[3].Role, n.Routers[3].Asn = "pe", 65000
			reflectors("p2")(n)
		}, all, ""},
	} {
		t.Run(name, func(t *testing.T) {
			spec := diamond()
			test.edit(spec)
			e, warnings := expect(planOf(t, spec))
			for site, want := range test.routes {
				if got := e.Routes(site); got != want {
					t.Errorf("site %s expects %d routes, want %d", site, got, want)
				}
			}
			if got := strings.Join(warnings, "\n"); !strings.Contains(got, test.warning) || len(warnings) != min(len(test.warning), 1) {
				t.Errorf("warnings %q, want one with %q", got, test.warning)
			}
		})
	}
}

func TestCheckNamesWhatIsMissing(t *testing.T) {
	e, _ := expect(planOf(t, diamond()))
	for want, spoil := range map[string]func(*pb.AgentStatus){
		"<nil>":                              func(*pb.AgentStatus) {},
		"the agent of pe2 has not connected": func(s *pb.AgentStatus) { s.Connected = false },
		"the agent of pe2 does not run revision 2":         func(s *pb.AgentStatus) { s.Report.Revision = 1 },
		"the agent of pe2 reports: no address":             func(s *pb.AgentStatus) { s.Report.Problems = []string{"no address"} },
		"pe2 has no BGP session with pe1":                  func(s *pb.AgentStatus) { s.Report.BgpPeers[0].Established = false },
		"site far is not up at pe2":                        func(s *pb.AgentStatus) { s.Report.Sites = nil },
		"site far has 6 routes, and should be left with 5": func(s *pb.AgentStatus) { s.Report.Sites[0].Routes = 6 },
		"site far has 2 of its 5 routes":                   func(s *pb.AgentStatus) { s.Report.Sites[0].Routes = 2 },
	} {
		settled := func(peer string, sites ...*pb.SiteReport) *pb.AgentStatus {
			return &pb.AgentStatus{Connected: true, Report: &pb.AgentReport{
				Revision: 2, Sites: sites, BgpPeers: []*pb.BgpPeerReport{{Address: peer, Established: true}},
			}}
		}
		agents := map[string]*pb.AgentStatus{
			"pe1": settled("192.0.2.2", &pb.SiteReport{Name: "hub", Up: true, Routes: 7}, &pb.SiteReport{Name: "near", Up: true, Routes: 4}),
			"p1":  settled(""),
			"p2":  settled(""),
			"pe2": settled("192.0.2.1", &pb.SiteReport{Name: "far", Up: true, Routes: 5}),
		}
		spoil(agents["pe2"])
		if got := fmt.Sprint(e.Compare(agents, 2)); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestRoutersWithoutAgents(t *testing.T) {
	n, _ := planOf(t, diamond())
	if _, err := newPlan(n, []string{"p22"}); err == nil || !strings.Contains(err.Error(), `did you mean "p2"`) {
		t.Errorf("with a mistyped name: %v", err)
	}
	p, err := newPlan(n, []string{"p1", "pe2"})
	if err != nil {
		t.Fatal(err)
	}
	e, warnings := expect(n, p)
	if got := fmt.Sprint(p.daemons(), len(e.PEs), len(e.Ps), e.Routes("hub")); got != "[controller pe1 p2] 1 1 4" {
		t.Errorf("the processes, PEs, Ps and the hub's routes are %s", got)
	}
	if len(warnings) != 1 || !strings.Contains(warnings[0], "pe2 has no agent") {
		t.Errorf("the warnings are %q", warnings)
	}
}

func TestSecretsAreFoundBeforeAnythingIsBuilt(t *testing.T) {
	spec, dir := diamond(), t.TempDir()
	spec.Vpns[0].Sites[0].Integrity = &pb.Integrity{Keys: []*pb.IntegrityKey{{Id: 7, Algorithm: "hmac-md5", SecretFile: "hub.key"}}}
	n, _ := planOf(t, spec)
	for given, want := range map[string]string{"": "--secrets-dir", dir: "hub.key", dir + "/none": "directory of secrets"} {
		if _, err := findSecrets(n, given); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("in %q: %v, want %q", given, err, want)
		}
	}
	t.Chdir(dir)
	if err := os.WriteFile("hub.key", []byte("secret \n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := findSecrets(n, "."); err == nil || !strings.Contains(err.Error(), "ends with a space") {
		t.Errorf("with a padded secret: %v", err)
	}
	if err := os.WriteFile("hub.key", []byte("secret"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := findSecrets(n, "."); got != dir || err != nil {
		t.Errorf("got %q, %v, want %q", got, err, dir)
	}
}

func TestNamesCannotLeaveTheLab(t *testing.T) {
	for _, name := range []string{"", "..", "a/b", "a.b", "-a", strings.Repeat("a", 33)} {
		if _, err := Named(name); err == nil {
			t.Errorf("%q is accepted", name)
		}
	}
}

func TestExternalControllersAreSocketsAndNoDaemons(t *testing.T) {
	p := &plan{}
	for _, address := range []string{"127.0.0.1:7460", "unix://relative", ""} {
		if err := p.useExternal([]string{"unix:///run/a", address}); err == nil || !strings.Contains(err.Error(), "unix:///path") {
			t.Errorf("%q gives %v", address, err)
		}
	}
	if err := p.useExternal([]string{"unix:///run/a", "unix:///run/b"}); err != nil || len(p.daemons()) > 0 {
		t.Errorf("got %v, with the daemons %v", err, p.daemons())
	}
}
