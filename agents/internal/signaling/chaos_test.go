package signaling

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

var seeds = flag.Int("seeds", 25, "how many plays each property test runs")

// A gremlin plays customers, operators and a bad network. It draws each choice from pick.
type gremlin struct {
	*world
	pick func(n int) int
	// modest keeps to calls that all fit together, so that the outcome does not depend on their order.
	modest     bool
	lines      map[string]string // what each kept message was composed from
	edits      []string
	repertoire []call
	// operation, unless nil, makes up the operators' edits.
	operation func() []string
	// extra, unless nil, does something more in each step.
	extra func()
}

func oneOf[T any](g *gremlin, choices ...T) T { return choices[g.pick(len(choices))] }

// A call is a receiver and the senders that may reach it, each as a site and an address.
type call struct {
	receiver [2]string
	senders  [][2]string
}

var calls = []call{
	{[2]string{"red-b", "203.0.113.9"}, [][2]string{{"red-a", "198.51.100.7"}, {"red-a", "198.51.100.8"}, {"red-c", "192.0.2.34"}, {"red-d", "192.0.2.50"}}},
	{[2]string{"red-a", "198.51.100.7"}, [][2]string{{"red-b", "203.0.113.9"}, {"red-d", "192.0.2.50"}}},
	{[2]string{"blue-b", "203.0.113.9"}, [][2]string{{"blue-a", "198.51.100.7"}}},
	{[2]string{"open-b", "203.0.113.9"}, [][2]string{{"open-a", "198.51.100.7"}}},
}

// message makes up one line of a script.
func (g *gremlin) message() string {
	c, port := g.repertoire[max(g.pick(len(g.repertoire)+2)-2, 0)], g.pick(3)
	sender, style := oneOf(g, c.senders...), []string{"FF", "SE", "WF"}[port]
	kind := oneOf(g, "Path", "Path", "Path", "Path", "Resv", "Resv", "Resv", "Resv", "Resv", "PathTear", "ResvTear", "PathErr", "ResvErr", "ResvConf")
	site, from, options := c.receiver[0], fmt.Sprint(sender[1], ":", 1+port), "rate="+oneOf(g, "8k", "16k", "24k")
	if kind == "Path" || kind == "PathTear" || kind == "ResvErr" || kind == "ResvConf" {
		site = sender[0]
	}
	if !g.modest {
		options = "rate=" + oneOf(g, "80k", "160k", "300k", "700k") + oneOf(g, "", "", " priority=1", " priority=2", " app=APP=voice")
		options += oneOf(g, "", "", "", " kind=aggregate", fmt.Sprint(" id=", 1+g.pick(9)))
		if g.pick(10) == 0 {
			style = oneOf(g, "FF", "SE", "WF")
		}
		if g.pick(20) == 0 {
			site = oneOf(g, c.senders...)[0]
		}
	}
	if ce := g.net().Sites[site].Links[0].CE; g.pick(4) == 0 && (!g.modest || kind == "Resv" || kind == "ResvTear") {
		options += " hop=" + ce.Next().String()
	}
	if strings.HasSuffix(kind, "Err") {
		options += oneOf(g, " error=1/2", " error=1/2 in-place", " error=2/3")
	}
	if strings.HasPrefix(kind, "Resv") {
		options += " style=" + style
		if style == "SE" {
			from += fmt.Sprint(",", oneOf(g, c.senders...)[1], ":", 1+port)
		}
	}
	if kind == "Resv" {
		options += oneOf(g, "", " confirm")
		if !g.modest && g.pick(8) == 0 {
			options += " guaranteed=700k"
		}
	}
	return fmt.Sprintf("%s %s to=%s:%d from=%s %s", site, kind, c.receiver[1], 1+port, from, options)
}

func (g *gremlin) step() {
	if g.extra != nil {
		g.extra()
	}
	p := oneOf(g, g.pes...)
	switch g.pick(40) {
	case 0:
		g.start(p)
		g.converge()
	case 1:
		g.disconnect(p)
	case 2, 3, 4:
		g.connect(p)
	case 5:
		p.silent = !p.silent && g.pick(2) == 0
		g.converge()
	case 6, 7:
		g.operate()
	case 8:
		g.wait(time.Duration(g.pick(200)) * time.Second)
	default:
		line := g.message()
		if s := g.compose(line); s.period != 0 && g.pick(8) > 0 {
			g.lines[s.state] = line
			g.keep(s)
		} else {
			g.say(s)
		}
	}
	g.wait(time.Duration(g.pick(4)*g.pick(250)) * time.Millisecond)
}

func (g *gremlin) operate() {
	if g.operation != nil {
		edits := g.operation()
		g.edits = append(g.edits, edits...)
		g.apply(edits...)
		return
	}
	edits := []string{
		"rsvp.refresh_reduction: " + oneOf(g, "true", "false"),
		"vpns.red.admission: " + oneOf(g, "access", "backbone", "backbone"),
		"tunnels.west:" + oneOf(g, "", " {from: pe2, to: pe1, bandwidth: 1M}"),
		"rsvp.integrity:" + oneOf(g, "", " {keys: [{id: 1, algorithm: hmac-sha1, secret_file: core}]}"),
	}
	if !g.modest {
		proxy := oneOf(g, "", " {incoming: true}", " {outgoing: true}", " {outgoing: true, return_path: true}", " {incoming: true, return_path: true}")
		edits = append(edits,
			"tunnels.east.bandwidth: "+oneOf(g, "200k", "1M", "3M"),
			"tunnels.spare:"+oneOf(g, "", " {from: pe1, to: pe2, bandwidth: 500k}", " {from: pe1, to: pe3, bandwidth: 500k}"),
			"vpns.red.sites."+oneOf(g, "red-a", "red-b", "red-d")+".proxy:"+proxy,
			"vpns.red.sites.red-c.rd: "+oneOf(g, `"65000:103"`, `"65000:102"`),
			"vpns.red.sites.red-c.prefixes: "+oneOf(g, "[192.0.2.32/28]", "[192.0.2.32/28, 203.0.113.0/25]"),
			"vpns.red.preemption: {max_priority: 2}",
			"vpns.red.quota:"+oneOf(g, "", " {bandwidth: 600k}", " {flows: 3}"),
		)
	}
	edit := oneOf(g, edits...)
	g.edits = append(g.edits, edit)
	g.apply(edit)
}

// play runs some steps on a network that loses, repeats and reorders, and then mends that network.
func play(tb testing.TB, modest bool, pick func(int) int, more func() bool, setUps ...func(*gremlin)) *gremlin {
	g := &gremlin{world: newWorld(tb), repertoire: calls, pick: pick, modest: modest, lines: make(map[string]string)}
	for _, setUp := range setUps {
		setUp(g)
	}
	sound, prompt := g.delays, g.lag
	g.delays = func(_, _ string) (delays []time.Duration) {
		for range oneOf(g, 1, 1, 1, 1, 0, 2) {
			delays = append(delays, time.Duration(g.pick(3)*g.pick(3)*g.pick(200))*time.Millisecond)
		}
		return delays
	}
	g.lag = func() time.Duration {
		return oneOf[time.Duration](g, 0, 0, 0, 0, 5, 5, 50, 50, 300, 1500) * time.Millisecond
	}
	for more() {
		g.step()
	}
	g.delays, g.lag = sound, prompt
	clear(g.severed)
	for _, p := range g.pes {
		if p.silent = false; p.stream == nil {
			g.connect(p)
		}
	}
	g.converge()
	return g
}

// agree checks that the PEs and the ledger have the same claims, and that the data planes were told of those.
func (w *world) agree() {
	w.tb.Helper()
	believed, booked := make(map[string]string), make(map[string]string)
	for _, p := range w.pes {
		for c := range p.node.admission.claims.all() {
			id := c.key()
			if c.held.Bandwidth == 0 && w.net().Routers[p.name].Border {
				continue // state without admission
			}
			believed[fmt.Sprint(p.name, " ", id, " ", id.Name())] = fmt.Sprint(c.held.Bandwidth, c.held.From, c.held.To, " ", c.tunnel)
			g, granted := p.grants[id]
			local := slices.ContainsFunc(c.held.From, func(site string) bool { return w.optionB(site) == nil })
			// What comes from another AS needs a filter only to find its tunnel.
			policed := local || len(c.held.From) > 0 && c.tunnel != ""
			if granted != policed || policed && g.Tunnel != c.tunnel || g.TSpec.Rate > rsvp.RateOf(c.held.Bandwidth) {
				w.tb.Errorf("%s holds %+v on %q for %v, and grants %+v", p.name, c.held, c.tunnel, id, g)
			}
		}
	}
	for r := range w.ledger.Reservations("") {
		for _, c := range r.Claims() {
			booked[fmt.Sprint(c.Router, " ", r.Flow, " ", r.Name)] = fmt.Sprint(c.Bandwidth, c.From, c.To, " ", c.Tunnel)
		}
	}
	for name, g := range w.net().Peerings {
		if policed, pool := w.pe(g.Router.Name).inflows[name], w.ledger.Pool(ledger.PoolID{Kind: ledger.FromSite, Name: name}); policed != pool.Used {
			w.tb.Errorf("peering %s is policed to %v, and %v is admitted from it", name, policed, pool.Used)
		}
	}
	if diff := cmp.Diff(booked, believed); diff != "" {
		w.tb.Errorf("the ledger (-) and the PEs (+) differ:\n%s", diff)
	}
}

// seeded runs a test on many plays. A failure names its seed, and -run repeats it.
func seeded(t *testing.T, modest bool, test func(*testing.T, *gremlin), setUps ...func(*gremlin)) {
	seededTimes(t, *seeds, modest, test, setUps...)
}

func seededTimes(t *testing.T, plays int, modest bool, test func(*testing.T, *gremlin), setUps ...func(*gremlin)) {
	for seed := range uint64(plays) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			steps := 0
			g := play(t, modest, rand.New(rand.NewPCG(seed, 0)).IntN, func() bool { steps++; return steps <= 200 }, setUps...)
			g.wait(15 * time.Minute) // longer than a blockade and a lifetime
			g.agree()
			test(t, g)
		})
	}
}

// The world checks after each decision that no pool is overbooked.
func TestAllBandwidthComesBack(t *testing.T) {
	seeded(t, false, func(_ *testing.T, g *gremlin) { g.drain() })
}

func TestLossLeavesNoTrace(t *testing.T) {
	seeded(t, true, leavesNoTrace)
}

func leavesNoTrace(t *testing.T, g *gremlin) {
	calm := worldOf(t, g.file, g.edits...)
	for _, state := range slices.Sorted(maps.Keys(g.kept)) {
		calm.keep(calm.compose(g.lines[state]))
	}
	calm.wait(2 * time.Minute)
	if diff := cmp.Diff(calm.pools(), g.pools()); diff != "" {
		t.Errorf("the same calls hold other bandwidth on a sound network (-) than after the faults (+):\n%s", diff)
	}
	g.drain()
}
