package ledger

import (
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// twoASes has pe1 and pe3 in one AS and pe2 in another, joined by option B.
const twoASes = `
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe3, role: pe, address: 192.0.2.3, asn: 65000}
  - {name: asbr1, role: asbr, address: 192.0.2.4, asn: 65000}
  - {name: asbr2, role: asbr, address: 192.0.2.5, asn: 65001}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65001}
links:
  - {a: pe1, b: asbr1, bandwidth: 10M}
  - {a: pe3, b: asbr1, bandwidth: 10M}
  - {a: asbr2, b: pe2, bandwidth: 10M}
tunnels:
  - {name: near, from: pe1, to: asbr1, bandwidth: 1M}
  - {name: far, from: asbr2, to: pe2, bandwidth: 1M}
`

func peeringOut(fields string) string {
	return `peerings: [{name: out, router: asbr1, option: b, address: 192.0.2.65/30, peer: 192.0.2.66, peer_asn: 65001, targets: ["65000:1"], ` + fields + `}]`
}

func peeringIn(fields string) string {
	return `peerings: [{name: in, router: asbr2, option: b, address: 192.0.2.66/30, peer: 192.0.2.65, peer_asn: 65000, targets: ["65000:1"], ` + fields + `}]`
}

// startBorders runs both ASes or, unless asn is 0, one of them.
func startBorders(t *testing.T, asn uint32, parts ...string) *fixture {
	t.Helper()
	f := start(t)
	spec := &pb.Network{}
	for _, text := range append([]string{twoASes, vpn("red", ""), peeringOut("bandwidth: 200k"), peeringIn("bandwidth: 200k")}, parts...) {
		file, err := netfile.Parse("test.yaml", []byte(text))
		f.must(err)
		spec = network.Merge(spec, file.Network)
	}
	if asn != 0 {
		whole, err := network.Compile(spec)
		f.must(err)
		part, err := whole.Part(asn)
		f.must(err)
		spec = part.Spec
	}
	f.replace(spec)
	return f
}

// across returns a call's claims in the order of its Resv: at pe2, asbr2, asbr1 and pe1.
func (c call) across() []Claim {
	claims := []Claim{
		{Router: "pe2", To: c.to},
		{Router: "asbr2", From: []string{"in"}, Toward: "pe2"},
		{Router: "asbr1", To: "out"},
		{Router: "pe1", From: []string{c.from}, Toward: "asbr1"},
	}
	for i := range claims {
		claims[i].Bandwidth, claims[i].Traits = c.bandwidth, c.traits
	}
	return claims
}

// climb makes some of a call's claims, and returns whether the flow is complete after each.
func (f *fixture) climb(c call, steps ...int) (complete []bool) {
	f.t.Helper()
	for _, i := range steps {
		if refusal := f.ask(c.id(), c.across()[i]); refusal != nil {
			f.t.Fatalf("call %d, claim %d: %v", c.port, i, refusal)
		}
		complete = append(complete, f.Complete(f.Reservation(c.id().Name())))
	}
	f.settle()
	return complete
}

func TestWhenAFlowAcrossABorderIsComplete(t *testing.T) {
	state := []string{peeringOut("mode: state"), peeringIn("mode: stateless")}
	for name, test := range map[string]struct {
		asn   uint32
		parts []string
		steps []int
		want  []bool
		home  string
	}{
		"one controller":              {0, nil, []int{0, 1, 2, 3}, []bool{false, false, false, true}, "red-a"},
		"one controller, no admitter": {0, state, []int{0, 3}, []bool{false, true}, "red-a"},
		"the sender's":                {65000, nil, []int{2, 3}, []bool{false, true}, "red-a"},
		"the sender's, no admitter":   {65000, state, []int{3}, []bool{true}, "red-a"},
		"the receiver's":              {65001, nil, []int{0, 1}, []bool{false, true}, "red-b"},
		"the receiver's, no admitter": {65001, state, []int{0}, []bool{true}, "red-b"},
	} {
		t.Run(name, func(t *testing.T) {
			f, c := startBorders(t, test.asn, test.parts...), red(1, 80*k)
			f.equal("complete", f.climb(c, test.steps...), test.want)
			f.equal("its home", f.Home(f.Reservation(c.id().Name())), test.home)
			f.restart()
		})
	}
}

func TestClaimsThatAPeeringRefuses(t *testing.T) {
	f := startBorders(t, 0, peeringIn("bandwidth: 1M, mtu: 1400, quota: {bandwidth: 300k}"))
	f.climb(red(1, 160*k), 0, 1, 2, 3)
	refused := func(r *Refusal, reason Reason, text string) {
		t.Helper()
		if r == nil || r.Reason != reason || !strings.Contains(r.Message, text) {
			t.Errorf("got %+v, want reason %d and %q", r, reason, text)
		}
	}
	c := red(2, 160*k)
	refused(f.ask(c.id(), c.across()[2]), NoBandwidth, "link to peering out has 40 kb/s free")
	refused(f.ask(c.id(), c.across()[1]), Quota, "quota of peering in")
	c.bandwidth, c.traits.MaxPacket = k, 1500
	refused(f.ask(c.id(), c.across()[1]), MTU, "link from peering in")
	refused(f.ask(c.id(), Claim{Router: "pe1", Bandwidth: k, To: "out"}), NoRoute, "peering out is not on pe1")
	global := c.id()
	global.Session = global.Session.Plain()
	refused(f.ask(global, c.across()[2]), NoRoute, "no route distinguisher")
	for _, ends := range [][2]string{{"red-a", "out"}, {"in", "red-b"}} {
		refused(f.Book(f.now, Order{Name: "b", From: ends[0], To: ends[1], Bandwidth: k}).Refusal, NoRoute, "is a peering")
	}
	f.apply(peeringOut("mode: state"))
	refused(f.ask(c.id(), c.across()[2]), NoRoute, "has no admission")
}

func TestFlowThatLeavesWhereItEntersNeedsNoTunnel(t *testing.T) {
	f, c := startBorders(t, 0), red(1, 80*k)
	answer := f.Hold(f.now, Request{Flow: c.id(), Claim: Claim{Router: "asbr2", Bandwidth: 80 * k, From: []string{"in"}, Toward: "asbr2"}})
	f.equal("the answer", answer, Answer{})
	f.settle()
	f.restart()
}

func TestEditsOfPeerings(t *testing.T) {
	for name, test := range map[string]struct {
		edit  func(*fixture)
		fates string
	}{
		"its targets": {func(f *fixture) { f.apply(strings.Replace(peeringOut("bandwidth: 200k"), "65000:1", "65000:7", 1)) }, ""},
		"larger":      {func(f *fixture) { f.apply(peeringOut("bandwidth: 1M")) }, ""},
		"its VPN":     {func(f *fixture) { f.apply(vpn("red", "description: edited")) }, ""},
		"smaller":     {func(f *fixture) { f.apply(peeringOut("bandwidth: 100k")) }, "2 dropped"},
		"a quota":     {func(f *fixture) { f.apply(peeringIn("bandwidth: 200k, quota: {flows: 1}")) }, "2 dropped"},
		"its mode":    {func(f *fixture) { f.apply(peeringIn("mode: state")) }, "1 dropped, 2 dropped"},
		"removed":     {func(f *fixture) { f.remove(pb.Kind_KIND_PEERING, "out") }, "1 dropped, 2 dropped"},
	} {
		t.Run(name, func(t *testing.T) {
			f := startBorders(t, 0)
			f.climb(red(1, 80*k), 0, 1, 2, 3)
			f.climb(red(2, 80*k), 0, 1, 2, 3)
			test.edit(f)
			f.equal("fates", f.fates(), test.fates)
			f.restart()
		})
	}
}

func TestVictimOnAPeeringLosesEveryClaim(t *testing.T) {
	f := startBorders(t, 0, peeringIn("bandwidth: 100k, preemption: {max_priority: 2}"))
	f.climb(red(1, 80*k), 0, 1, 2, 3)
	f.climb(red(2, 80*k).at(9), 0, 1)
	f.equal("fates", f.fates(), "1 dropped")
	f.equal("the priority that won", f.unasked[0].Refusal.PreemptingPriority, uint16(2))
}

func TestSiteWithBGPIsHeldOnlyToItsRD(t *testing.T) {
	f, c := start(t, east("1M"), vpn("red", "", "", "bgp: {asn: 64512}")), red(1, k)
	id := c.id()
	id.Session.Addr = siteAddress("red-z")
	f.equal("a prefix that is not listed", f.ask(id, c.egress()), (*Refusal)(nil))
	id.Session.RD = id.Sender.RD
	f.equal("another RD", f.ask(id, c.egress()).Reason, NoRoute)
}

// shortCut gives pe1 a cheaper way to pe3 through the other AS than through its own. asbr2 lets pe1 signal tunnels to it.
const shortCut = `
routers:
  - {name: asbr2, role: asbr, address: 192.0.2.5, asn: 65001, tunnel_neighbours: [pe1, pe2, pe3]}
links:
  - {a: pe1, b: asbr1, bandwidth: 10M, metric: 50}
  - {a: pe1, b: asbr2, bandwidth: 10M}
  - {a: asbr2, b: pe3, bandwidth: 10M}
tunnels:
  - {name: inside, from: pe1, to: pe3, bandwidth: 1M}
  - {name: booked, from: pe1, to: pe3, bandwidth: 1M, setup: external}
  - {name: across, from: pe1, to: pe2, bandwidth: 100k}
auto: {policies: [{create: mesh, bandwidth: 10k}]}
`

func TestOnlyATunnelBetweenASesLeavesItsOwn(t *testing.T) {
	for _, asn := range []uint32{0, 65000} {
		f := startBorders(t, asn, shortCut)
		routes := f.routes()
		f.equal("routes", []string{routes["inside"], routes["booked"], routes["pe1:pe3:ct0"], routes["across"]}, []string{"asbr1", "asbr1", "asbr1", "asbr2"})
		f.equal("links barred within the AS", len(f.Backbone().Barred("pe1", "pe3")) >= 2, true)
		f.equal("links barred between ASes", f.Backbone().Barred("pe1", "pe2"), []string(nil))
		f.remove(pb.Kind_KIND_LINK, "asbr1:pe1")
		f.equal("without a way inside", f.routes()["inside"], "down")
		if why := f.Backbone().Remark(f.Backbone().Tunnel("inside")); !strings.Contains(why, "another AS") {
			t.Errorf("the tunnel is down since %q", why)
		}
	}
}

func TestForeignRouters(t *testing.T) {
	f := startBorders(t, 65000, shortCut)
	for tunnel := range f.Backbone().Tunnels("") {
		if tunnel.Origin != backbone.Configured && (f.Network().Routers[tunnel.From].Foreign || f.Network().Routers[tunnel.To].Foreign) {
			t.Errorf("a policy has built %s", tunnel.Name)
		}
	}
	c := red(1, 80*k)
	f.equal("a flow toward one", f.Hold(f.now, Request{Flow: c.id(), Claim: c.ingress()}), Answer{Tunnel: "across"})
	f.equal("it is complete", f.Complete(f.Reservation(c.id().Name())), true)
	f.equal("one too many", f.ask(red(2, 80*k).id(), c.ingress()).Reason, NoBandwidth)

	_, err := network.Compile(f.merged("tunnels: [{name: back, from: pe2, to: pe1, bandwidth: 1M}]"))
	if err == nil || !strings.Contains(err.Error(), "is foreign") {
		t.Errorf("a foreign head-end gives %v", err)
	}
}
