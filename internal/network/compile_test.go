package network

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

func TestCanonicalForm(t *testing.T) {
	text := sample + `bgp {} rsvp {refresh: "0.5s"}`
	input := spec(t, text)
	n := mustCompile(t, input)
	want := spec(t, `
routers {name: "p1" role: "p"}
routers {name: "pe1" role: "pe" address: "192.0.2.1" asn: 65000}
routers {name: "pe2" role: "pe" address: "192.0.2.2" asn: 65000}
links {name: "p1:pe1" a: "pe1" b: "p1" bandwidth: "10M" delay: "2ms" affinities: ["blue", "red"]}
links {name: "p1:pe2" a: "p1" b: "pe2" bandwidth: "10M" metric: 5}
tunnels {name: "east" from: "pe1" to: "pe2" bandwidth: "2M" constraints {objective: "delay" include_routers: "p1"}}
vpns {name: "red" route_target: "65000:100"
  sites {name: "red-a" router: "pe1" address: "192.0.2.129/30" ce: "192.0.2.130" prefixes: "198.51.100.0/24" rd: "65000:101" bandwidth: "1M"}
  sites {name: "red-b" router: "pe2" address: "192.0.2.133/30" ce: "192.0.2.134" prefixes: "203.0.113.0/24" rd: "65000:102" bandwidth: "1M"}
}
rsvp {refresh: "500ms"}`)
	if diff := cmp.Diff(want, n.Spec, protocmp.Transform()); diff != "" {
		t.Error(diff)
	}
	if !proto.Equal(input, spec(t, text)) {
		t.Error("Compile changed its input")
	}
	if !proto.Equal(mustCompile(t, n.Spec).Spec, want) {
		t.Error("the canonical form is not a fixed point")
	}
}

func TestDefaults(t *testing.T) {
	empty := mustCompile(t, nil)
	if empty.BGP.HoldTime != 90*time.Second || empty.RSVP.Lifetime() != 157500*time.Millisecond || empty.Graph() == nil {
		t.Errorf("the empty network is %+v", empty)
	}
	n := mustCompile(t, spec(t, sample))
	a := n.Sites["red-a"]
	if n.Links["p1:pe1"].Metric != 1 || a.Interface != "red-a" || a.VPN.AccessOnly || a.VPN.Sites[0] != a {
		t.Errorf("link %+v, site %+v", n.Links["p1:pe1"], a)
	}
	if n.RouterAt(netip.MustParseAddr("192.0.2.1")) != a.Router || n.RouterAt(netip.Addr{}) != nil {
		t.Error("RouterAt finds the wrong router")
	}
}

func TestEachFaultIsReportedOnce(t *testing.T) {
	site := func(s *pb.Network) *pb.Site { return s.Vpns[0].Sites[1] }
	twin := func(s *pb.Network) *pb.Site {
		other := proto.CloneOf(site(s))
		other.Name, other.Prefixes = "red-c", nil
		s.Vpns[0].Sites = append(s.Vpns[0].Sites, other)
		return other
	}
	limits := func(s *pb.Network) *pb.PathConstraints { return s.Tunnels[0].Constraints }
	const at, third, within = "vpns[0].sites[1].", "vpns[0].sites[2].", "tunnels[0].constraints"
	for _, test := range []struct {
		field, message string
		edit           func(*pb.Network)
	}{
		{"routers[3].name", "another router", func(s *pb.Network) { s.Routers = append(s.Routers, s.Routers[0]) }},
		{"routers[0].role", "role is missing", func(s *pb.Network) { s.Routers[0].Role = "" }},
		{"routers[0].role", `did you mean "pe"`, func(s *pb.Network) { s.Routers[0].Role = "ep" }},
		{"routers[0].address", "a PE needs", func(s *pb.Network) { s.Routers[0].Address = "" }},
		{"routers[1].address", "one family", func(s *pb.Network) { s.Routers[0].Address = "2001:db8::1" }},
		{"routers[0].address", "not a unicast", func(s *pb.Network) { s.Routers[0].Address = "224.0.0.5" }},
		{"routers[0].address", "write 192.0.2.2", func(s *pb.Network) { s.Routers[0].Address = "192.0.2.2/32" }},
		{"routers[2].address", `"pe2" also has`, func(s *pb.Network) { s.Routers[2].Address = "192.0.2.2" }},
		{"routers[0].asn", "a PE needs", func(s *pb.Network) { s.Routers[0].Asn = 0 }},
		{"routers[0].description", "control", func(s *pb.Network) { s.Routers[0].Description = "\x1b[2J" }},
		{"routers[0].description", "1024", func(s *pb.Network) { s.Routers[0].Description = strings.Repeat("x", 1025) }},
		{"routers[0]", "does not know", func(s *pb.Network) { s.Routers[0].ProtoReflect().SetUnknown([]byte{0x78, 1}) }},
		{"links[0].a", `link without a name: "a" is missing`, func(s *pb.Network) { s.Links[0].A = "" }},
		{"links[0].a", `no router "pe 1"`, func(s *pb.Network) { s.Links[0].A = "pe 1" }},
		{"links[0].b", "both ends", func(s *pb.Network) { s.Links[0].B = "pe1" }},
		{"links[0].bandwidth", "missing", func(s *pb.Network) { s.Links[0].Bandwidth = "" }},
		{"links[0].metric", "1 to 16777215", func(s *pb.Network) { s.Links[0].Metric = proto.Uint32(0) }},
		{"links[0].metric", "1 to 16777215", func(s *pb.Network) { s.Links[0].Metric = proto.Uint32(1 << 24) }},
		{"links[0].delay", "not a time", func(s *pb.Network) { s.Links[0].Delay = "2" }},
		{"links[0].affinities[1]", "start with", func(s *pb.Network) { s.Links[0].Affinities[1] = "-x" }},
		{"tunnels[0].name", `has '/'`, func(s *pb.Network) { s.Tunnels[0].Name = "a/b" }},
		{"tunnels[0].name", "limit is 63", func(s *pb.Network) { s.Tunnels[0].Name = strings.Repeat("a", 64) }},
		{"tunnels[0].to", `tunnel "east": no router "pe3" (did you mean "pe2"?)`, func(s *pb.Network) { s.Tunnels[0].To = "pe3" }},
		{"tunnels[0].to", "not a PE", func(s *pb.Network) { s.Tunnels[0].To = "p1" }},
		{"tunnels[0].to", "two different", func(s *pb.Network) { s.Tunnels[0].To = "pe1" }},
		{"tunnels[0].bandwidth", "zero", func(s *pb.Network) { s.Tunnels[0].Bandwidth = "0" }},
		{"tunnels[0].setup", `did you mean "rsvp-te"`, func(s *pb.Network) { s.Tunnels[0].Setup = "rsvp_te" }},
		{"tunnels[0].labels", "only an external", func(s *pb.Network) { s.Tunnels[0].Setup, s.Tunnels[0].Labels = "rsvp-te", []uint32{16} }},
		{"tunnels[0].labels[1]", "reserved", func(s *pb.Network) { s.Tunnels[0].Setup, s.Tunnels[0].Labels = "external", []uint32{0, 3} }},
		{"tunnels[0].protection", "only a signaled", func(s *pb.Network) { s.Tunnels[0].Setup, s.Tunnels[0].Protection = "external", "link" }},
		{"links[0].a_label", "16 to 99999", func(s *pb.Network) { s.Links[0].ALabel = 100_000 }},
		{"links[1].a_label", "also has label", func(s *pb.Network) { s.Links[0].BLabel, s.Links[1].ALabel = 16, 16 }},
		{"links[0].b_label", "nothing from b", func(s *pb.Network) { s.Links[0].BLabel, s.Links[0].OneWay = 16, true }},
		{"links[1].a_interface", "also uses", func(s *pb.Network) { s.Links[0].BInterface, s.Links[1].AInterface = "eth0", "eth0" }},
		{"links[0].b_address", "one family", func(s *pb.Network) { s.Links[0].AAddress, s.Links[0].BAddress = "192.0.2.64", "2001:db8::1" }},
		{at + "interface", `link "p1:pe1" also uses`, func(s *pb.Network) { s.Links[0].AInterface = "red-a" }},
		{at + "rsvp", "no effect", func(s *pb.Network) { site(s).Rsvp, site(s).Proxy = new(false), &pb.Proxy{Incoming: true} }},
		{at + "signaling_address", "the CE's", func(s *pb.Network) { site(s).SignalingAddress = "192.0.2.130" }},
		{at + "signaling_address", "one family", func(s *pb.Network) { site(s).SignalingAddress = "2001:db8::1" }},
		{"vpns[0].sites[1]", "control VPN", func(s *pb.Network) {
			s.Rsvp, site(s).ImportTargets = &pb.RsvpSettings{ControlTarget: "65000:1"}, []string{"65000:1"}
		}},
		{"routers[0].signaling_address", "no control VPN", func(s *pb.Network) {
			s.Routers[0].SignalingAddress, s.Routers[0].SignalingRd = "192.0.2.102", "65000:2"
		}},
		{"routers[0].signaling_address", "for signaling alone", func(s *pb.Network) {
			s.Rsvp = &pb.RsvpSettings{ControlTarget: "65000:1"}
			s.Routers[0].SignalingAddress, s.Routers[0].SignalingRd = "192.0.2.2", "65000:2"
		}},
		{"routers[0].signaling_rd", "needs its own", func(s *pb.Network) {
			s.Rsvp = &pb.RsvpSettings{ControlTarget: "65000:1"}
			s.Routers[0].SignalingAddress, s.Routers[0].SignalingRd = "192.0.2.102", "65000:102"
		}},
		{"routers[2].tunnel_neighbours[0]", "no router", func(s *pb.Network) { s.Routers[2].TunnelNeighbours = []string{"pe9"} }},
		{"mpls.traffic_classes[1]", "2 to 6", func(s *pb.Network) { s.Mpls = &pb.MplsSettings{TrafficClasses: []uint32{2, 7}} }},
		{at + "signaling_address", "router's own", func(s *pb.Network) { site(s).SignalingAddress = "192.0.2.1" }},
		{within + ".max_delay", "out of range", func(s *pb.Network) { limits(s).MaxDelay = "0" }},
		{within + ".exclude_links[0]", `did you mean "p1:pe2"`, func(s *pb.Network) { limits(s).ExcludeLinks = []string{"p1-pe2"} }},
		{within + ".exclude_links[0]", `did you mean "p1:pe1"`, func(s *pb.Network) { limits(s).ExcludeLinks = []string{"pe1:p1"} }},
		{within + ".exclude_routers[0]", "an end", func(s *pb.Network) { limits(s).ExcludeRouters = []string{"pe2"} }},
		{within + ".include_routers[0]", "both", func(s *pb.Network) { limits(s).ExcludeRouters = []string{"p1"} }},
		{within + ".include_routers[1]", "twice", func(s *pb.Network) { limits(s).IncludeRouters = []string{"p1", "p1"} }},
		{within, "limit is 16", func(s *pb.Network) { limits(s).IncludeLinks = make([]string, 16) }},
		{"vpns[0].route_target", "needs targets", func(s *pb.Network) { s.Vpns[0].RouteTarget = "" }},
		{"vpns[0].route_target", "not a route target", func(s *pb.Network) { s.Vpns[0].RouteTarget = "100" }},
		{at + "name", "a router has", func(s *pb.Network) { site(s).Name = "p1" }},
		{at + "router", "not a PE", func(s *pb.Network) { site(s).Router = "p1" }},
		{at + "interface", "too long", func(s *pb.Network) { site(s).Name = "a-rather-long-site" }},
		{at + "interface", "not a Linux", func(s *pb.Network) { site(s).Interface = "Gi0/1" }},
		{at + "address", "no prefix length", func(s *pb.Network) { site(s).Address = "192.0.2.129" }},
		{at + "address", "no address for the CE", func(s *pb.Network) { site(s).Address = "192.0.2.129/32" }},
		{at + "address", "network or broadcast", func(s *pb.Network) { site(s).Address = "192.0.2.128/30" }},
		{at + "ce", "own address", func(s *pb.Network) { site(s).Ce = "192.0.2.129" }},
		{at + "ce", "outside", func(s *pb.Network) { site(s).Ce = "192.0.2.134" }},
		{at + "prefixes[0]", `did you mean "198.51.100.0/24"`, func(s *pb.Network) { site(s).Prefixes[0] = "198.51.100.1/24" }},
		{at + "prefixes[1]", "twice", func(s *pb.Network) { site(s).Prefixes = slices.Repeat(site(s).Prefixes, 2) }},
		{at + "rd", "not a route distinguisher", func(s *pb.Network) { site(s).Rd = "70000:70000" }},
		{third + "name", "another site", func(s *pb.Network) { s.Vpns[0].Sites = append(s.Vpns[0].Sites, site(s)) }},
		{third + "interface", "also uses", func(s *pb.Network) { twin(s).Interface = "red-a" }},
		{third + "rd", "same targets", func(s *pb.Network) { twin(s).ImportTargets = []string{"65000:9"} }},
		{third + "prefixes[0]", "same VRF", func(s *pb.Network) { twin(s).Prefixes = site(s).Prefixes }},
		{"vpns[1].sites[0].rd", "one VPN", func(s *pb.Network) {
			s.Vpns = append(s.Vpns, &pb.Vpn{Name: "blue", RouteTarget: "65000:200", Sites: []*pb.Site{twin(s)}})
			s.Vpns[0].Sites = s.Vpns[0].Sites[:2]
		}},
		{"vpns[0]", "bytes as JSON", func(s *pb.Network) {
			for i := range 1000 {
				other := twin(s)
				other.Name, other.Description = fmt.Sprint("s", i), strings.Repeat("x", 1000)
			}
		}},
		{"bgp.reflectors[0]", "has no address", func(s *pb.Network) { s.Bgp = &pb.BgpSettings{Reflectors: []string{"p1"}} }},
		{"bgp.reflectors[1]", "twice", func(s *pb.Network) { s.Bgp = &pb.BgpSettings{Reflectors: []string{"pe1", "192.0.2.1"}} }},
		{"bgp.hold_time", "out of range", func(s *pb.Network) { s.Bgp = &pb.BgpSettings{HoldTime: "2s"} }},
		{"bgp.hold_time", "whole seconds", func(s *pb.Network) { s.Bgp = &pb.BgpSettings{HoldTime: "3.5s"} }},
		{"rsvp.refresh", "100ms to 1h", func(s *pb.Network) { s.Rsvp = &pb.RsvpSettings{Refresh: "99ms"} }},
		{"routers", "limit is 100000", func(s *pb.Network) { s.Routers = make([]*pb.Router, MaxRouters+1) }},
	} {
		s := spec(t, sample)
		test.edit(s)
		got := problemsOf(t, s)
		if len(got) != 1 || got[0].Field != test.field || !strings.Contains(got[0].Message, test.message) {
			t.Errorf("got %q, want only %s with %q", []Problem(got), test.field, test.message)
		}
	}
}

func TestAMisnamedRouterIsMissedOnce(t *testing.T) {
	s := spec(t, sample)
	s.Routers[1].Name = ""
	if got := problemsOf(t, s); len(got) != 2 || got[0].Field != "routers[1].name" || got[1].Field != "links[0].a" {
		t.Errorf("got %q", []Problem(got))
	}
}

func TestCheckPartAllowsOutsideReferences(t *testing.T) {
	part := spec(t, sample)
	part.Routers, part.Tunnels[0].Bandwidth = nil, "fast"
	if got := CheckPart(part); len(got) != 1 || got[0].Field != "tunnels[0].bandwidth" {
		t.Errorf("got %v", got)
	}
}

func TestProblemsAreCapped(t *testing.T) {
	got := problemsOf(t, ring(10_000, 5000, "px"))
	if len(got) != MaxProblems+1 || got[MaxProblems] != (Problem{Message: "and 4000 more"}) {
		t.Errorf("%d problems, the last %v", len(got), got[len(got)-1])
	}
	if !strings.HasSuffix(got[0].Message, `(did you mean "pe1"?)`) {
		t.Errorf("the first is %v", got[0])
	}
}

func TestTunnelsPerHeadEnd(t *testing.T) {
	s := ring(2, 0, "")
	for i := range MaxTunnelsPerHeadEnd + 2 {
		s.Tunnels = append(s.Tunnels, &pb.Tunnel{Name: fmt.Sprint("t", i), From: "pe0", To: "pe1", Bandwidth: "1"})
	}
	if got := problemsOf(t, s); len(got) != 1 || got[0].Field != "tunnels[65535].from" {
		t.Errorf("got %v", got)
	}
}

func TestGraphFollowsLinkNames(t *testing.T) {
	n := mustCompile(t, spec(t, sample+`
links {a: "p1" b: "pe1" bandwidth: "1G"}
links {a: "pe2" b: "pe1" bandwidth: "1G" one_way: true}
links {name: "p1:pe1:2" a: "pe1" b: "pe2" bandwidth: "1G"}`))
	var got []string
	for id, d := range n.Directions() {
		got = append(got, d.Link.Name+" from "+d.From)
		if l, _ := n.Graph().Link(pce.LinkID(id)); l.Name != d.Link.Name || l.From != d.From || l.To != d.To {
			t.Errorf("link %d is %+v in the graph", id, l)
		}
	}
	want := []string{
		"p1:pe1 from pe1", "p1:pe1 from p1", "p1:pe1:2 from pe1", "p1:pe1:2 from pe2", "p1:pe1:3 from p1", "p1:pe1:3 from pe1",
		"p1:pe2 from p1", "p1:pe2 from pe2", "pe2:to:pe1 from pe2",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if path, err := n.Graph().Path(n.Tunnels["east"].Request); err != nil || !slices.Equal(path.Nodes, []string{"pe1", "p1", "pe2"}) {
		t.Errorf("the tunnel takes %v, %v", path.Nodes, err)
	}
}

func TestPathRequest(t *testing.T) {
	n := mustCompile(t, spec(t, sample))
	constraints := &pb.PathConstraints{
		Objective: "DELAY", MaxDelay: "5 ms", MaxHops: 3, IncludeAny: []string{"a"}, IncludeAll: []string{"b"}, ExcludeAny: []string{"c"},
		IncludeRouters: []string{"p1"}, ExcludeRouters: []string{"pe2"}, IncludeLinks: []string{"p1:pe1"}, ExcludeLinks: []string{"p1:pe2"},
		IncludeSrlgs: []uint32{1}, ExcludeSrlgs: []uint32{2},
	}
	got, err := n.PathRequest("pe1", "p1", "1M", constraints)
	want := pce.Request{
		From: "pe1", To: "p1", Bandwidth: units.Mbps, Objective: pce.ObjectiveDelay, MaxDelay: 5 * time.Millisecond, MaxHops: 3,
		IncludeAny: []string{"a"}, IncludeAll: []string{"b"}, ExcludeAny: []string{"c"}, IncludeNodes: []string{"p1"}, ExcludeNodes: []string{"pe2"},
		IncludeLinks: []string{"p1:pe1"}, ExcludeLinks: []string{"p1:pe2"}, IncludeSRLGs: []uint32{1}, ExcludeSRLGs: []uint32{2},
	}
	if diff := cmp.Diff(want, got); diff != "" || err != nil || constraints.Objective != "DELAY" {
		t.Error(diff, err, constraints)
	}
	if got, err := n.PathRequest("pe1", "pe2", "", nil); err != nil || got.Bandwidth != 0 {
		t.Errorf("the barest request gives %+v, %v", got, err)
	}

	_, err = n.PathRequest("pe9", "pe2", "1MB", &pb.PathConstraints{MaxDelay: "soon"})
	var problems Problems
	errors.As(err, &problems)
	var fields []string
	for _, p := range problems {
		fields = append(fields, p.Field)
	}
	if !slices.Equal(fields, []string{"from", "bandwidth", "constraints.max_delay"}) {
		t.Errorf("got %q", []Problem(problems))
	}
}

func BenchmarkCompile(b *testing.B) {
	for _, test := range []struct{ name, tail string }{{"valid", "pe"}, {"every tunnel wrong", "px"}} {
		s := ring(10_000, 100_000, test.tail)
		b.Run(test.name, func(b *testing.B) {
			for b.Loop() {
				if _, err := Compile(s); (err == nil) != (test.tail == "pe") {
					b.Fatal(err)
				}
			}
		})
	}
}
