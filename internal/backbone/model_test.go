package backbone_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

var seeds = flag.Uint64("seeds", 3, "how many random histories to run")

// A history is a world in which things happen by chance.
type history struct {
	*world
	random *rand.Rand
	links  []*pb.Link // all that the network had at first
	// reportsMTUs has interfaces change their MTUs. Only some histories do, so that the seeds which have found faults keep theirs.
	reportsMTUs bool
}

func pick[T any](h *history, choices ...T) T { return choices[h.random.IntN(len(choices))] }

var faulty = []uint64{13, 42, 100, 255, 403}

var pes = []string{"pe1", "pe2", "pe3"}

// The world checks every pool at every level, the journal and the agents' orders after each event.
func TestRandomHistories(t *testing.T) {
	seen, ran := make(map[string]int), uint64(0)
	// The further seeds have each found a fault.
	for seed := range 1 + max(*seeds, slices.Max(faulty)) {
		if seed >= *seeds && !slices.Contains(faulty, seed) {
			continue
		}
		t.Run(fmt.Sprint("seed_", seed), func(t *testing.T) {
			h := &history{world: newWorld(t), random: rand.New(rand.NewPCG(seed, 4206))}
			defer func() {
				if cause := recover(); cause != nil {
					t.Log(strings.Join(h.log, "\n"))
					panic(cause)
				}
			}()
			h.run()
			for kind, n := range h.seen {
				seen[kind] += n
			}
			ran++
		})
	}
	t.Log(seen)
	for _, kind := range []string{"admitted", "waited", "refused", "dropped", "suspended", "restored", "moved", "lsp_failed", "tunnel_resized", "tunnel_switched", "tunnel_removed", "tunnel_down"} {
		if seen[kind] == 0 && ran >= *seeds {
			t.Errorf("no history has a case of %s", kind)
		}
	}
}

func TestRandomHistoriesWithMTUs(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed_", seed), func(t *testing.T) {
			h := &history{world: newWorld(t), random: rand.New(rand.NewPCG(seed, 3032)), reportsMTUs: true}
			h.run()
		})
	}
}

func (h *history) run() {
	h.delay = func() time.Duration {
		return time.Duration(1+h.random.IntN(pick(h, 5, 5, 5, 5, 50, 50, 50, 2000))) * time.Millisecond
	}
	h.must(h.edit(h.merged(h.topology("levels"))))
	h.links = h.Network().Spec.GetLinks()
	if h.random.IntN(3) == 0 {
		h.apply(h.depths(0, 0, 0))
	}
	h.apply("mapping: {rules: [{service: guaranteed, class_type: 1}]}")
	h.apply(h.someAuto())
	for range h.random.IntN(4) {
		h.apply(h.someTunnel())
	}
	steps := slices.Repeat([]func(){h.someCall, h.someCall, h.pause}, 2+h.random.IntN(8))
	steps = append(steps, h.someBooking, h.someEdit, h.someEdit, h.someFault, h.someFault, h.someAgent, h.mendAll)
	for i := range 150 {
		if pick(h, steps...)(); i%3 == 0 {
			h.verifySnapshot()
		}
	}
	h.mendAll()
	h.wait(2 * time.Second)
	for _, name := range slices.Sorted(maps.Keys(h.calls)) {
		h.hold(h.calls[name], 0)
	}
	h.wait(20 * time.Minute)
	h.verifyRest()
}

func (h *history) pause() {
	h.wait(time.Duration(h.random.IntN(pick(h, 5, 50, 50, 500, 5000))) * time.Millisecond)
}

func (h *history) ends() (from, to string) {
	if h.random.IntN(2) == 0 {
		return pick(h, "pe1", "pe3"), "pe2"
	}
	i := h.random.IntN(len(pes))
	return pes[i], pes[(i+1+h.random.IntN(len(pes)-1))%len(pes)]
}

func (h *history) rate() units.Bandwidth {
	return units.Bandwidth(1+h.random.IntN(pick(h, 10, 30, 80))) * 100 * units.Kbps
}

func (h *history) traits() flow.Traits {
	return flow.Traits{Guaranteed: h.random.IntN(5) == 0, Preemption: pick[uint16](h, 0, 0, 0, 3), MaxPacket: pick[uint32](h, 0, 0, 1500)}
}

func (h *history) someCall() {
	from, to := h.ends()
	c := h.newCall(fmt.Sprintf("%s-%s-%d", from, to, h.random.IntN(4)), from, to)
	if h.away[from] {
		return
	}
	if c.holds == 0 {
		c.traits = h.traits()
	}
	rate := pick(h, 0, h.rate(), h.rate())
	h.notef("> call %s %v %+v", c.name, rate, c.traits)
	h.hold(c, rate)
}

func (h *history) someBooking() {
	from, to := h.ends()
	name, rate := fmt.Sprint("booking-", h.random.IntN(8)), h.rate()
	h.notef("> book %s %s %s %v", name, from, to, rate)
	h.book(name, from, to, rate, h.traits())
}

// terms writes what a tunnel and a policy have in common.
func (h *history) terms(class int, setups ...string) string {
	sizing := pick(h, "bandwidth: 1M, sizing: {policy: fixed}", "bandwidth: 4M, sizing: {policy: fixed}", "sizing: {policy: tight}", "sizing: {policy: tight, min: 500k, max: 5M}",
		"sizing: {policy: overreserved}", "sizing: {headroom: 2M}", "sizing: {headroom_percent: 50%, max: 6M, interval: 1s}")
	setup := pick(h, append(setups, "setup: rsvp-te", "setup: rsvp-te", "setup: rsvp-te", "setup: rsvp-te", "setup: funnel", "setup: segment-routing",
		"protection: link", "protection: "+pick(h, "node", "srlg"), "constraints: {exclude_routers: [c2]}")...)
	priority := pick(h, 7, 7, 5, 2)
	return fmt.Sprintf("class_type: %d, %s, %s, setup_priority: %d, hold_priority: %d", class, sizing, setup, priority, priority-pick(h, 0, 0, 2))
}

func (h *history) someTunnel() string {
	from, to := h.ends()
	return fmt.Sprintf("tunnels: [{name: t%d, from: %s, to: %s, %s}]", h.random.IntN(5), from, to, h.terms(pick(h, 0, 0, 0, 1), "setup: external"))
}

func (h *history) someAuto() string {
	var policies []string
	for class := range pick(h, 0, 1, 1, 2, 2, 2) {
		policies = append(policies, fmt.Sprintf("{create: %s, max_tunnels: %d, %s}", pick(h, "on-demand", "on-demand", "mesh"), pick(h, 1, 2, 4), h.terms(class)))
	}
	return fmt.Sprintf("auto: {teardown_delay: %s, no_resource_interval: %s, policies: [%s]}", pick(h, "0s", "1s", "30s"), pick(h, "10ms", "1s", "5s"), strings.Join(policies, ", "))
}

// depths puts the three layers of P routers at some depths.
func (h *history) depths(a, b, c int) string {
	var routers []string
	for _, r := range h.Network().Spec.GetRouters() {
		if depth, ok := map[byte]int{'a': a, 'b': b, 'c': c}[r.GetName()[0]]; ok {
			routers = append(routers, fmt.Sprintf("{name: %s, role: p, address: %s, depth: %d, drain: %t}", r.GetName(), r.GetAddress(), depth, h.random.IntN(30) == 0))
		}
	}
	return "routers: [" + strings.Join(routers, ", ") + "]"
}

func (h *history) someLink() string {
	l := pick(h, h.links...)
	return fmt.Sprintf("links: [{a: %s, b: %s, a_label: %d, b_label: %d, bandwidth: %s, metric: %d, mtu: %d, drain: %t, srlgs: [%s]}]",
		l.GetA(), l.GetB(), l.GetALabel()+pick[uint32](h, 0, 0, 1000), l.GetBLabel(), pick(h, "2M", "6M", "10M", "20M"), pick(h, 1, 10, 40),
		pick(h, 1500, 1500, 1400), h.random.IntN(3) == 0, pick(h, "", "1"))
}

func (h *history) apply(text string) {
	h.notef("> apply %s", text)
	h.must(h.edit(h.merged(text)))
}

func (h *history) delete(kind pb.Kind, name string) {
	h.notef("> delete %s", name)
	spec, _ := network.Without(h.Network().Spec, kind, name)
	h.must(h.edit(spec))
}

func (h *history) someEdit() {
	switch h.random.IntN(14) {
	case 0:
		h.delete(pb.Kind_KIND_TUNNEL, fmt.Sprint("t", h.random.IntN(5)))
	case 1:
		h.delete(pb.Kind_KIND_LINK, pick(h, h.links...).GetName())
	case 2:
		h.notef("> optimize")
		h.optimize()
	case 3, 4:
		h.notef("> restart")
		h.restart()
	case 5:
		h.apply(h.someAuto())
	case 6:
		h.apply(h.depths(pick(h, 0, 1, 1), pick(h, 1, 2, 2), pick(h, 0, 2, 3)))
	case 7:
		h.apply(fmt.Sprintf("te: {model: %s, class_bandwidths: [%s]}", pick(h, "rdm", "mam"), pick(h, "100%, 50%", "70%, 30%", "100%")))
	case 8, 9, 10:
		h.apply(h.someTunnel())
	default:
		h.apply(h.someLink())
	}
}

func (h *history) someFault() {
	if h.random.IntN(4) == 0 {
		router := pick(h, "", "pe1", "a1", "b1", "c1", "b2", "a2")
		h.refusing[router] = !h.refusing[router]
		h.notef("> refuse %q %t", router, h.refusing[router])
		return
	}
	link := pick(h, h.Network().Spec.GetLinks()...).GetName()
	if h.reportsMTUs {
		mtu := pick[uint32](h, 0, 1400, 1500, 9000)
		h.notef("> mtu %s %d", link, mtu)
		h.setMTU("all", link, mtu)
		h.step()
	}
	state := pick(h, pb.LinkState_LINK_STATE_DOWN, pb.LinkState_LINK_STATE_DOWN, pb.LinkState_LINK_STATE_AVOIDED)
	h.notef("> link %s %v", link, state)
	h.setLink(link, state)
}

func (h *history) someAgent() {
	router := pick(h, h.Network().Spec.GetRouters()...).GetName()
	if h.notef("> agent of %s, away: %t", router, !h.away[router]); h.away[router] {
		h.connect(router)
	} else {
		h.disconnect(router)
	}
	h.step()
}

func (h *history) mendAll() {
	h.notef("> mend all")
	clear(h.refusing)
	for _, link := range slices.Sorted(maps.Keys(h.faults)) {
		if h.Network().Links[link] != nil {
			h.setLink(link, pb.LinkState_LINK_STATE_UP)
		}
		delete(h.faults, link)
	}
	for _, router := range slices.Sorted(maps.Keys(h.away)) {
		h.connect(router)
	}
	h.step()
}
