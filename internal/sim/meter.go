package sim

import (
	"time"

	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// censuses is about how often a run counts the state in routers, which means walking every tunnel.
const censuses = 200

// A meter gathers what happens once the warm-up is over.
type meter struct {
	on bool
	// used and booked are the present sums over the tunnels for flows, and the areas their integrals up to last.
	used, booked         float64
	usedArea, bookedArea float64
	last                 time.Duration

	resizes, built, dropped, waited, failures uint64
	waiting                                   float64 // in seconds, summed over calls
	refusals                                  map[string]uint64
	lastRefusal                               *ledger.Refusal

	// The rest are sums over censuses.
	taken                  int
	routers                map[string]*RouterState
	tunnels                int
	linksUsed, linksBooked float64
}

func (m *meter) integrate(now time.Duration) {
	if m.on {
		m.usedArea += m.used * (now - m.last).Seconds()
		m.bookedArea += m.booked * (now - m.last).Seconds()
	}
	m.last = now
}

func (r *run) startMeasuring() {
	m := &r.meter
	m.on, m.last, m.refusals, m.routers = true, r.now, make(map[string]uint64), make(map[string]*RouterState)
	for name, router := range r.Network.Routers {
		m.routers[name] = &RouterState{Name: name, Role: router.Role.String()}
	}
	r.takeCensus()
}

// takeCensus counts what each router holds now, and plans the next count.
func (r *run) takeCensus() {
	if r.callers.measured < r.Calls {
		r.after(max(r.span()/min(censuses, time.Duration(r.Calls)), 1), r.takeCensus)
	}
	m, tunnels := &r.meter, r.ledger.Backbone()
	m.taken++
	m.tunnels += tunnels.Len()
	held := make(map[*RouterState]int)
	for t := range tunnels.Tunnels("") {
		for _, l := range [...]*backbone.LSP{t.Active, t.Next, t.Standby} {
			if l != nil {
				m.countLSP(held, t, l)
			}
		}
		if flows := float64(r.ledger.Pool(ledger.PoolID{Kind: ledger.OnTunnel, Name: t.Name}).Claims); flows > 0 {
			m.routers[t.From].Flows += flows
			eachLink(t.Active, func(k *backbone.Link) {
				m.routers[k.To].Flows += flows
				m.linksUsed += float64(t.Load)
			})
		}
	}
	for router, splices := range tunnels.Splices() {
		held[m.routers[router]] += len(splices)
	}
	for router, n := range held {
		router.LSPs, router.PeakLSPs = router.LSPs+float64(n), max(router.PeakLSPs, n)
	}
	for _, d := range r.Network.Directions() {
		m.linksBooked += float64(tunnels.Link(d.Link.Name, d.From).Status().GetAllocatedBps())
	}
}

// countLSP counts an LSP at each router that knows of it. Only RSVP-TE leaves state beyond the
// head-end, and none inside an outer tunnel. A funnel's is in its splices.
func (m *meter) countLSP(held map[*RouterState]int, t *backbone.Tunnel, l *backbone.LSP) {
	if held[m.routers[t.From]]++; t.Setup != network.Signaled {
		return
	}
	for _, h := range l.Hops {
		if h.Outer != nil {
			held[m.routers[h.Outer.To]]++
		} else {
			held[m.routers[h.Link.To]]++
		}
	}
}
