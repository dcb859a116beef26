package signaling

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/units"
)

// delegate turns delegation on, and has the gremlin place whole calls too, so that pools fill.
func delegate(g *gremlin) {
	switches := []string{"tunnels.east.delegate", "tunnels.north.delegate"}
	for _, name := range slices.Sorted(maps.Keys(g.net().Sites)) {
		switches = append(switches, fmt.Sprintf("vpns.%s.sites.%s.delegate", g.net().Sites[name].VPN.Name, name))
	}
	for _, key := range switches {
		g.edits = append(g.edits, key+": true")
	}
	if !g.modest {
		g.edits = append(g.edits, "vpns.red.sites.red-b.bandwidth: 2M", "vpns.red.preemption: {max_priority: 2}",
			"vpns.red.quota:"+oneOf(g, "", " {bandwidth: 1200k}", " {flows: 9}"), "auto:"+oneOf(g, "", "", " {policies: [{delegate: true, sizing: {max: 1M}}]}"))
	}
	g.apply(g.edits...)
	g.watch = g.lentOnce
	g.extra = func() {
		switch n := g.pick(100); {
		case n == 0:
			g.edits = append(g.edits, oneOf(g, switches...)+oneOf(g, ": true", ": true", ": false"))
			g.apply(g.edits[len(g.edits)-1])
		case g.modest:
		case n < 4:
			g.setLink("three", n > 1)
		case n < 70:
			line := fmt.Sprintf("%s red-b %d-%[2]d rate=%s priority=%d", oneOf(g, "red-a", "red-c", "red-d"), 10+g.pick(6), oneOf(g, "40k", "80k", "200k"), g.pick(12)/11)
			g.calls(g.pick(4) > 0, []string{line})
		}
	}
}

// settled reports whether a PE and the ledger have heard all that the other has said.
func (p *pe) settled(now time.Time) bool {
	return p.stream != nil && p.stream.up.Before(now) && p.stream.down.Before(now) && len(p.node.admission.statements) == 0
}

// lentOnce checks that all that the PEs have admitted or could admit, reported or not, fits every pool.
// What the ledger has taken by force is excused until every PE has heard.
func (w *world) lentOnce() {
	if w.forced = w.forced && slices.ContainsFunc(w.pes, func(p *pe) bool { return !p.settled(w.now) }); w.forced {
		return
	}
	taken, flows := make(map[ledger.PoolID]units.Bandwidth), 0
	take := func(from []string, tunnel, to string, bandwidth units.Bandwidth, places int) {
		for _, site := range from {
			taken[ledger.PoolID{Kind: ledger.FromSite, Name: site}] += bandwidth
		}
		if len(from) > 0 && w.net().Sites[from[0]].VPN.Name == "red" {
			taken[ledger.PoolID{Kind: ledger.VPNQuota, Name: "red"}] += bandwidth
			flows += places
		}
		taken[ledger.PoolID{Kind: ledger.OnTunnel, Name: tunnel}] += bandwidth
		taken[ledger.PoolID{Kind: ledger.ToSite, Name: to}] += bandwidth
	}
	for _, p := range w.pes {
		for c := range p.node.admission.claims.all() {
			if c.waiting() {
				w.asked[c] = c.asked.Demand
			}
			// While a question is open, the ledger may have granted other terms in the place of these.
			if asked := w.asked[c]; c.held.Bandwidth > 0 && (!c.unsure || asked.Bandwidth >= c.held.Bandwidth && slices.Equal(asked.From, c.held.From)) {
				take(c.held.From, c.tunnel, c.held.To, c.held.Bandwidth, 1)
			}
		}
		for way, s := range p.node.shares {
			take(slices.DeleteFunc([]string{way.From}, func(site string) bool { return site == "" }), way.Tunnel, way.To, s.Bandwidth, s.Flows)
		}
		if p.settled(w.now) {
			w.owes(p)
		}
	}
	for id, bandwidth := range taken {
		if size := w.ledger.Pool(id).Size; id.Name != "" && bandwidth > size {
			w.must(fmt.Errorf("the PEs count on %v of %v, which has %v: %q", bandwidth, id, size, w.shares()))
		}
	}
	if quota := w.net().VPNs["red"].Quota.Flows; flows > quota {
		w.must(fmt.Errorf("the PEs count on %d flows under a quota of %d: %q", flows, quota, w.shares()))
	}
}

// owes checks that the ledger has set aside all that a PE counts as idle, even where the pools have room to spare.
func (w *world) owes(p *pe) {
	lent := make(map[Way]ledger.Loan)
	for _, loan := range w.ledger.Loans(func(l *ledger.Loan) bool { return l.Router == p.name }) {
		lent[wayAtPE(loan.Way)] = *loan
	}
	for way, s := range p.node.shares {
		if loan := lent[way]; s.Bandwidth > loan.Bandwidth || s.Flows > loan.Flows {
			w.must(fmt.Errorf("%s has %s idle %s, and was lent %+v", p.name, levelText(s.Share), wayText(way), loan))
		}
	}
}

func TestAShareIsNeverLentTwice(t *testing.T) {
	seeded(t, false, func(_ *testing.T, g *gremlin) {
		g.setLink("three", true)
		g.drain()
	}, delegate)
}

func TestSharesChangeNoOutcome(t *testing.T) {
	seeded(t, true, func(t *testing.T, g *gremlin) {
		central := newWorld(t, slices.DeleteFunc(g.edits, func(edit string) bool { return strings.Contains(edit, ".delegate:") })...)
		for _, state := range slices.Sorted(maps.Keys(g.kept)) {
			central.keep(central.compose(g.lines[state]))
		}
		central.wait(2 * time.Minute)
		want := maps.Collect(central.allPools)
		for id, pool := range g.allPools {
			pool.Used, pool.Lent = pool.Used-pool.Lent, 0
			if diff := cmp.Diff(want[id], pool); diff != "" {
				t.Errorf("%v differs without shares on a sound network (-) and with shares after the faults (+):\n%s", id, diff)
			}
		}
		g.drain()
	}, delegate)
}
