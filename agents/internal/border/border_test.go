package border

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// pair is pe1 ─ asbr1 in AS 1 and asbr2 ─ pe2 in AS 2, with the red sites a and b, and no peering yet.
type pair struct {
	*world
	pe1, asbr1, asbr2, pe2 *router
	a, b                   vrf.Site
}

func newPair() *pair {
	w := newWorld()
	p := &pair{world: w, pe1: w.router("pe1", 1), asbr1: w.router("asbr1", 1), asbr2: w.router("asbr2", 2), pe2: w.router("pe2", 2)}
	p.a, p.b = w.site(p.pe1, "a", red), w.site(p.pe2, "b", red, blue)
	return p
}

func (p *pair) optionB() *session { return p.peer(p.asbr1, p.asbr2, network.OptionB, red, control) }

func (p *pair) optionC() *session {
	p.peer(p.pe1, p.pe2, network.Multihop, red)
	return p.peer(p.asbr1, p.asbr2, network.OptionC)
}

func (p *pair) expect(t *testing.T, to vrf.Site, want string) {
	t.Helper()
	if !p.settle() {
		t.Fatal("BGP does not settle")
	}
	for _, prefix := range to.Prefixes {
		if got := strings.Join(p.follow(p.pe1, "a", prefix.Addr()), " "); got != want {
			t.Errorf("to %v: %s, want %s", prefix, got, want)
		}
	}
}

func TestWays(t *testing.T) {
	for name, c := range map[string]struct {
		build func(*pair)
		want  string
	}{
		"option B":                  {func(p *pair) { p.optionB() }, "pe1 asbr1 asbr2 pe2 b"},
		"option C":                  {func(p *pair) { p.optionC() }, "pe1 asbr1 asbr2 pe2 b"},
		"multihop alone":            {func(p *pair) { p.optionC().down = true }, "no route"},
		"another target":            {func(p *pair) { p.peer(p.asbr1, p.asbr2, network.OptionB, blue) }, "no route"},
		"a filter on one side":      {func(p *pair) { p.optionB().peerings[0].Targets = []network.RouteTarget{blue} }, "no route"},
		"the sites' own ASBRs":      {func(p *pair) { p.peer(p.pe1, p.pe2, network.OptionB, red) }, "pe1 pe2 b"},
		"the sites' own ASBRs in C": {func(p *pair) { p.peer(p.pe1, p.pe2, network.OptionC); p.peer(p.pe1, p.pe2, network.Multihop, red) }, "pe1 pe2 b"},
		"peering to peering": {func(p *pair) {
			middle := p.router("middle", 3)
			p.peer(p.asbr1, middle, network.OptionB, red)
			p.peer(middle, p.asbr2, network.OptionB, red)
		}, "pe1 asbr1 middle asbr2 pe2 b"},
		"option C through a third AS": {func(p *pair) {
			in, out := p.router("in", 3), p.router("out", 3)
			p.peer(p.asbr1, in, network.OptionC)
			p.peer(out, p.asbr2, network.OptionC)
			p.peer(p.pe1, p.pe2, network.Multihop, red)
		}, "pe1 asbr1 in out asbr2 pe2 b"},
		"the shorter AS path": {func(p *pair) {
			middle := p.router("middle", 3)
			p.peer(p.pe1, middle, network.OptionB, red)
			p.peer(middle, p.pe2, network.OptionB, red)
			p.optionB()
		}, "pe1 asbr1 asbr2 pe2 b"},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPair()
			c.build(p)
			p.expect(t, p.b, c.want)
		})
	}
}

func TestLossTakesRoutesAndLabels(t *testing.T) {
	for _, option := range []func(*pair) *session{(*pair).optionB, (*pair).optionC} {
		p := newPair()
		s := option(p)
		p.expect(t, p.b, "pe1 asbr1 asbr2 pe2 b")
		before, _ := p.pe1.routes.Lookup("a", p.b.Prefixes[0].Addr())
		old := slices.Collect(maps.Keys(p.asbr1.plan.Labels))
		s.down = true
		p.expect(t, p.b, "no route")
		s.down = false
		p.expect(t, p.b, "pe1 asbr1 asbr2 pe2 b")
		if now, _ := p.pe1.routes.Lookup("a", p.b.Prefixes[0].Addr()); now.Peering == "" && slices.Contains(old, now.Label) {
			t.Errorf("the route had label %d, and %d is used again at once", before.Label, now.Label)
		}
		p.sessions, p.asbr1.Peerings, p.asbr2.Peerings = p.sessions[:len(p.sessions)-1], nil, nil
		if p.expect(t, p.b, "no route"); len(p.asbr1.plan.Labels) > 0 {
			t.Errorf("without its peering, the ASBR has %v", p.asbr1.plan.Labels)
		}
	}
}

func TestSignalingAddressesCrossButReachNoSite(t *testing.T) {
	p := newPair()
	s := p.optionB()
	for _, r := range p.routers {
		r.SignalingAddress, r.SignalingRD = p.address(), rsvp.RD{6: 1, 7: p.serial}
	}
	p.pe1.sites[0].Import = []network.RouteTarget{red, control}
	p.settle()
	if route, ok := p.asbr1.routes.Signaling(p.pe2.SignalingRD, p.pe2.SignalingAddress); ok {
		t.Errorf("an ASBR that holds state lets the other AS reach its PE by %+v", route)
	}
	if _, ok := p.asbr1.routes.Signaling(p.asbr2.SignalingRD, p.asbr2.SignalingAddress); !ok {
		t.Error("an ASBR that holds state does not advertise its own address")
	}
	s.peerings[1].Mode = network.Stateless
	p.expect(t, p.b, "pe1 asbr1 asbr2 pe2 b")
	for to, want := range map[*router]string{p.asbr2: "pe1 asbr1 asbr2 agent", p.pe2: "pe1 asbr1 asbr2 pe2 agent"} {
		route, _ := p.pe1.routes.Signaling(to.SignalingRD, to.SignalingAddress)
		if got := strings.Join(p.carry(p.pe1, route), " "); got != want {
			t.Errorf("to the signaling address of %s: %s, want %s", to.Name, got, want)
		}
		if route, seen := p.pe1.routes.Lookup("a", to.SignalingAddress); seen {
			t.Errorf("site a has %+v", route)
		}
	}
	for _, r := range p.asbr2.plan.Advertised[s.peerings[1].Name] {
		if p.asbr2.plan.Labels[r.Label].Signaling != r.Provider || slices.Contains(r.Targets, blue) || r.NextHop != s.peerings[1].Local {
			t.Errorf("%+v crosses, bound to %+v", r, p.asbr2.plan.Labels[r.Label])
		}
	}
}

func TestWhatAPeerMayAnnounce(t *testing.T) {
	far, own := netip.MustParsePrefix("192.0.2.200/32"), netip.MustParsePrefix("192.0.2.1/32")
	vpn := []network.RouteTarget{red}
	for name, c := range map[string]struct {
		option func(*pair) *session
		route  vrf.Route
		taken  bool
	}{
		"B: a VPN route":       {(*pair).optionB, vrf.Route{Prefix: far, Targets: vpn, Label: 16}, true},
		"B: implicit null":     {(*pair).optionB, vrf.Route{Prefix: far, Targets: vpn, Label: 3}, false},
		"B: a global route":    {(*pair).optionB, vrf.Route{Global: true, Prefix: far, Label: 16}, false},
		"C: a loopback":        {(*pair).optionC, vrf.Route{Global: true, Prefix: far, Label: 3}, true},
		"C: a reserved label":  {(*pair).optionC, vrf.Route{Global: true, Prefix: far, Label: 1}, false},
		"C: one of our PEs":    {(*pair).optionC, vrf.Route{Global: true, Prefix: own, Label: 16}, false},
		"C: a shorter prefix":  {(*pair).optionC, vrf.Route{Global: true, Prefix: netip.MustParsePrefix("192.0.2.0/24"), Label: 16}, false},
		"C: a multicast group": {(*pair).optionC, vrf.Route{Global: true, Prefix: netip.MustParsePrefix("233.252.0.1/32"), Label: 16}, false},
		"C: a VPN route":       {(*pair).optionC, vrf.Route{Prefix: far, Targets: vpn, Label: 16}, false},
	} {
		p := newPair()
		g, r := c.option(p).peerings[0], c.route
		p.configure(p.asbr1)
		r.Peering, r.ASPath, r.NextHop = g.Name, []uint32{2}, p.pe1.Address
		p.asbr1.table.Learn(g.Name, []vrf.Update{{Global: r.Global, Prefix: r.Prefix, Routes: []vrf.Route{r}}})
		if got := p.asbr1.routes.Best(r.Key()); (got != nil) != c.taken || got != nil && (got.NextHop != g.Peer || got.Provider != r.Global) {
			t.Errorf("%s: the table has %+v", name, got)
		}
	}
}

func TestRestartKeepsLabels(t *testing.T) {
	p := newPair()
	outward := p.optionB().peerings[0].Name
	p.expect(t, p.b, "pe1 asbr1 asbr2 pe2 b")
	r, before := p.asbr1, p.asbr1.plan.Labels
	r.restart()
	p.configure(r)
	for label, b := range before {
		r.table.Recover(b.Tag, label)
	}
	const stale = LoopbackLabel + 50
	if !r.table.Recover(Tag{Speaker: outward}, stale) || r.table.Recover(Tag{Speaker: "gone"}, stale+1) {
		t.Error("just the labels of peerings that are still there must stay")
	}
	if plan := r.table.Plan(); len(plan.Advertised) > 0 {
		t.Errorf("before any route is back it advertises %v", plan.Advertised)
	}
	p.hear(r)
	plan := r.table.Plan()
	if _, speaks := plan.Advertised[outward]; speaks || len(plan.Advertised[Inside]) != 2 || !maps.Equal(before, plan.Labels) {
		t.Errorf("with one route missing it has %+v, and had the labels %+v", plan, before)
	}
	if lost := r.table.EndRecovery(); !slices.Equal(lost, []rsvp.Label{stale}) || len(r.table.Plan().Advertised[outward]) != 2 {
		t.Errorf("it gives up %v, and then has %+v", lost, r.table.Plan())
	}
}

func TestLabelsRunOut(t *testing.T) {
	p := newPair()
	p.optionB()
	p.asbr2.table.labels.max = LoopbackLabel + 3
	if p.settle(); p.asbr2.plan.Unlabelled != 1 || len(p.asbr2.plan.Labels) != 3 {
		t.Errorf("with 3 labels for 4 routes: %+v", p.asbr2.plan)
	}
	p.pe1.sites[0].Prefixes = nil
	if p.expect(t, p.b, "pe1 asbr1 asbr2 pe2 b"); p.asbr2.plan.Unlabelled != 0 {
		t.Errorf("with 3 labels for 2 routes: %+v", p.asbr2.plan)
	}
}

// In any option B network, as sessions come and go, a packet reaches the right site
// if peerings that let its target cross join the two ASes. Otherwise it has no route.
func TestRandomNetworks(t *testing.T) {
	for seed := range uint64(100) {
		random, w := rand.New(rand.NewPCG(seed, 6)), newWorld()
		for i := range 8 {
			r := w.router(fmt.Sprint("r", i), 1+random.Uint32N(4))
			w.site(r, fmt.Sprint("s", i), target(byte(1+random.IntN(2))))
		}
		for range 10 {
			if a, b := w.routers[random.IntN(8)], w.routers[random.IntN(8)]; a.ASN != b.ASN {
				w.peer(a, b, network.OptionB, [][]network.RouteTarget{{red}, {blue}, {red, blue}}[random.IntN(3)]...)
			}
		}
		for range 4 {
			if !w.settle() {
				t.Fatalf("seed %d: BGP does not settle", seed)
			}
			for _, from := range w.routers {
				reached := w.reach(from.ASN, from.sites[0].Import[0])
				for _, to := range w.routers {
					want, site := "no route", to.sites[0]
					if reached[to.ASN] && site.Export[0] == from.sites[0].Import[0] {
						want = site.Name
					}
					if trace := w.follow(from, from.sites[0].Name, site.Prefixes[seed%2].Addr()); trace[len(trace)-1] != want {
						t.Fatalf("seed %d: from %s to %s: %v, want %s", seed, from.Name, to.Name, trace, want)
					}
				}
			}
			for _, s := range w.sessions {
				s.down = random.IntN(3) == 0
			}
		}
	}
}

// reach returns the ASes that a target's routes can come from.
func (w *world) reach(asn uint32, t network.RouteTarget) map[uint32]bool {
	reached := map[uint32]bool{asn: true}
	for range w.sessions {
		for _, s := range w.sessions {
			if a, b := s.routers[0].ASN, s.routers[1].ASN; !s.down && slices.Contains(s.peerings[0].Targets, t) && (reached[a] || reached[b]) {
				reached[a], reached[b] = true, true
			}
		}
	}
	return reached
}

// BenchmarkPlan is what an ASBR spends on each burst of updates, for 100,000 routes that cross.
func BenchmarkPlan(b *testing.B) {
	p := newPair()
	p.optionB()
	p.configure(p.asbr1)
	for i := range 100_000 {
		r := vrf.Route{RD: rsvp.RD{5: byte(i >> 16), 6: byte(i >> 8), 7: byte(i)}, Prefix: p.a.Prefixes[0], NextHop: p.pe1.Address, Label: 16, Targets: p.a.Export}
		p.asbr1.table.Learn(Inside, []vrf.Update{{RD: r.RD, Prefix: r.Prefix, Routes: []vrf.Route{r}}})
	}
	p.asbr1.table.Plan()
	for b.Loop() {
		p.asbr1.table.Plan()
	}
}
