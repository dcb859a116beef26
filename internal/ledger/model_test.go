package ledger

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/units"
)

// model is what holders believe that they have, from the ledger's answers and notices alone.
type model struct {
	*fixture
	random *rand.Rand
	held   map[string]map[string]units.Bandwidth // by reservation, and then by PE or a booking's sending site
	seen   map[string]int
	past   past
}

func holderOf(c Claim) string {
	if c.Router == "" {
		return c.From[0]
	}
	return c.Router
}

func pick[T any](m *model, choices ...T) T { return choices[m.random.IntN(len(choices))] }

func TestRandomHistories(t *testing.T) {
	seen := make(map[string]int)
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := &model{
				fixture: start(t, mesh, tunnels("more 500k", "voice 500k class_type: 1"), "te: {class_bandwidths: [100%, 50%]}"),
				random:  rand.New(rand.NewPCG(seed, 4804)), held: make(map[string]map[string]units.Bandwidth), seen: seen,
			}
			m.apply(m.someVPN("red"), m.someVPN("blue"))
			steps := slices.Concat(slices.Repeat([]func(){m.hold}, 24), []func(){m.order, m.order, m.order, m.edit, m.edit, m.restart})
			for step := range 400 {
				m.catchUp() // bookings expire here, and not among another step's victims
				m.compare()
				pick(m, steps...)()
				if m.compare(); step%20 == 0 {
					m.snapshots()
				}
			}
			m.hangUp()
		})
	}
	for _, what := range []string{"refused", "preempted", "shrunk", "moved", "dropped", "expired", "tunnel preempted"} {
		if seen[what] < 10 {
			t.Errorf("too few were %s: %v", what, seen)
		}
	}
}

func (m *model) someCall() call {
	name := pick(m, "red", "red", "blue")
	c := red(uint16(m.random.IntN(4)), units.Bandwidth(1+m.random.IntN(400))*k).between(name+pick(m, "-a", "-c", "-d"), name+"-b")
	if m.random.IntN(4) == 0 {
		c = c.between(name+pick(m, "-b", "-d"), name+"-a")
	}
	c.aggregate, c.shared = c.port == 0, c.port < 2 && m.random.IntN(2) == 0
	return c.saying(flow.Traits{
		Preemption: uint16(m.random.IntN(6)), Defending: uint16(m.random.IntN(3)),
		Guaranteed: m.random.IntN(4) == 0, MaxPacket: pick[uint32](m, 0, 1000, 1500),
	})
}

func (m *model) hold() {
	c := m.someCall()
	claim := pick(m, c.ingress(), c.ingress(), c.egress())
	if m.random.IntN(8) == 0 {
		claim.Bandwidth = 0
	}
	restated := m.random.IntN(6) == 0
	refusal := m.Hold(m.now, Request{Flow: c.id(), Claim: claim, Admitted: restated}).Refusal
	m.settle()
	if restated || refusal != nil {
		m.equal("victims", m.fates(), "")
	}
	m.judge(claim)
	if refusal != nil {
		m.seen["refused"]++
		return
	}
	m.believe(c.id().Name(), claim.Router, claim.Bandwidth)
}

func (m *model) order() {
	c, name, twoWay := m.someCall(), fmt.Sprint("booking-", m.now.Unix()), m.random.IntN(2) == 0
	if m.book(name, c, twoWay) != nil {
		m.equal("victims", m.fates(), "")
		return
	}
	m.judge(c.ingress())
	if m.believe(name, c.from, c.bandwidth); twoWay {
		m.believe(name, c.to, c.bandwidth)
	}
}

// judge checks that the winner had the right to each of its victims.
func (m *model) judge(winner Claim) {
	sites := m.Network().Sites
	own := sites[winner.Home()].VPN
	for _, c := range m.unasked {
		m.seen["preempted"]++
		if !slices.ContainsFunc(c.Before.Claims(), func(lost Claim) bool {
			vpn := sites[lost.Home()].VPN
			return vpn.Preemption.Clamp(lost.Traits).Defending < own.Preemption.Clamp(winner.Traits).Preemption && (vpn == own || own.Preemption.OtherVPNs)
		}) {
			m.t.Fatalf("%+v preempts %+v", winner, c.Before.Claims())
		}
	}
}

func (m *model) someVPN(name string) string {
	quota := func() string {
		return pick(m, "{}", "{}", "{}", "{bandwidth: 600k}", "{flows: 4}", "{bandwidth: 1500k, flows: 8}")
	}
	site := func() string { return "bandwidth: " + pick(m, "700k", "2M", "10M") + ", quota: " + quota() }
	grant := pick(m, "{}", "{max_priority: 4}", "{max_priority: 9}", "{min_priority: 1, max_priority: 3, other_vpns: true}")
	admission := pick(m, "backbone", "backbone", "backbone", "access")
	return vpn(name, fmt.Sprintf("quota: %s, pe_quota: %s, preemption: %s, admission: %s", quota(), quota(), grant, admission), site(), site(), site(), site())
}

func (m *model) edit() {
	setup := m.random.IntN(8)
	tunnel := fmt.Sprintf("%s %s class_type: %d, setup_priority: %d, hold_priority: %d",
		pick(m, "east", "more", "voice", "bulk"), pick(m, "300k", "1M", "4M", "9M"), pick(m, 0, 0, 1), setup, setup-m.random.IntN(1+setup/2))
	m.apply(pick(m,
		m.someVPN(pick(m, "red", "blue")),
		tunnels(tunnel), tunnels(tunnel),
		fmt.Sprintf("links: [{a: %s, b: pe2, bandwidth: %s, mtu: %d}]", pick(m, "p1", "p2"), pick(m, "1M", "5M", "10M"), pick(m, 1400, 1500, 1500)),
		fmt.Sprintf("te: {model: %s, class_bandwidths: [%s], overbooking: %s}", pick(m, "rdm", "mam"), pick(m, "100%, 50%", "60%, 10%", "100%"), pick(m, "1", "1.5")),
		"mapping: {rules: ["+pick(m, "{service: guaranteed, class_type: 1}", "{min_priority: 3, tunnels: [more, east]}", "{vpns: [blue], tunnels: [more]}")+"]}"))
	for _, move := range m.moves {
		if by := move.GetPreemptedBy(); by != "" {
			m.seen["tunnel preempted"]++
			if m.Network().Tunnels[by].SetupPriority >= m.Network().Tunnels[move.GetTunnel()].HoldPriority {
				m.t.Fatalf("tunnel %s preempts %s", by, move.GetTunnel())
			}
		}
	}
	if len(m.unasked) == 0 { // and then the same again must be harmless
		m.catchUp()
		m.compare()
		routes := m.routes()
		m.replace(m.Network().Spec)
		m.equal("flows after an edit that changes nothing", m.fates(), "")
		maps.DeleteFunc(routes, func(name, route string) bool { return route == "down" || m.routes()[name] == route })
		m.equal("tunnels that it moves", routes, map[string]string{})
	}
}

func (m *model) believe(name, who string, bandwidth units.Bandwidth) {
	if m.held[name] == nil {
		m.held[name] = make(map[string]units.Bandwidth)
	}
	if m.held[name][who] = bandwidth; bandwidth == 0 {
		delete(m.held[name], who)
	}
	if len(m.held[name]) == 0 {
		delete(m.held, name)
	}
}

// compare takes the notices of the last step, and checks that the ledger has what its holders believe.
func (m *model) compare() {
	for _, c := range m.unasked {
		m.seen[[]string{Moved: "moved", Dropped: "dropped", Expired: "expired", Shrunk: "shrunk"}[c.Cause]]++
		delete(m.held, c.Before.Name)
		if c.After != nil {
			for _, claim := range c.After.Claims() {
				m.believe(c.Before.Name, holderOf(claim), claim.Bandwidth)
			}
		}
	}
	actual := make(map[string]map[string]units.Bandwidth)
	for name, claims := range m.claims() {
		actual[name] = make(map[string]units.Bandwidth)
		for _, c := range claims {
			actual[name][holderOf(c)] = c.Bandwidth
		}
	}
	if !maps.EqualFunc(actual, m.held, maps.Equal) {
		m.t.Fatalf("the ledger differs (-believed +held):\n%s", cmp.Diff(m.held, actual))
	}
}

// hangUp lets go of all that the holders know of, and checks that all bandwidth comes back.
func (m *model) hangUp() {
	for name, holders := range m.held {
		for router := range holders {
			if !strings.HasPrefix(name, "booking-") {
				m.Release(name, router)
			}
		}
	}
	m.now = m.now.Add(time.Hour)
	m.settle()
	for id, p := range m.books.pools {
		if p.Used != 0 || p.Claims != 0 || len(p.bands) != 0 {
			m.t.Errorf("%v still has %+v", id, p)
		}
	}
	m.restart()
	m.equal("reservations", m.Len(), 0)
}
