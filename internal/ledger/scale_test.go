package ledger

import (
	"fmt"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// crowd is a tunnel that is exactly full of calls, each of which could be preempted.
type crowd struct {
	*fixture
	id              flow.ID
	ingress, egress Claim
}

func newCrowd(tb testing.TB, calls int, quota string) *crowd {
	site := "bandwidth: 1T, quota: " + quota
	c := red(1, k)
	return &crowd{id: c.id(), ingress: c.ingress(), egress: c.egress(), fixture: start(tb,
		"links: [{a: pe1, b: pe2, bandwidth: 1T}]", east(fmt.Sprint(calls, "k")),
		vpn("red", fmt.Sprintf("%s, quota: %s, pe_quota: %[2]s", ranks, quota), site, site))}
}

// ask holds the nth call at both ends, and returns how many reservations that changed.
func (c *crowd) ask(n int, priority uint16) int {
	c.id.Sender.Addr = netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})
	for _, claim := range [...]Claim{c.egress, c.ingress} {
		claim.Traits.Preemption = priority
		c.now = c.now.Add(100 * time.Microsecond)
		c.Hold(c.now, Request{Flow: c.id, Claim: claim}) // the count tells
	}
	return len(c.Drain())
}

func (c *crowd) hangUp() {
	name := c.id.Name()
	c.Release(name, "pe1")
	c.Release(name, "pe2")
	c.Drain()
}

func (c *crowd) fill(calls int) {
	for n := range calls {
		c.ask(n, 0)
	}
	c.equal("reservations", c.Len(), calls)
}

func heap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// The costliest flow is one that can be preempted in all three quotas too.
func TestReservationTakesUnder400Bytes(t *testing.T) {
	const calls = 20_000
	c := newCrowd(t, calls, "{bandwidth: 1T}")
	before := heap()
	c.fill(calls)
	each := (heap() - before) / calls
	c.must(c.Check())
	if each > 400 {
		t.Errorf("each takes %d bytes", each)
	}
}

// Each operation asks at both PEs, and leaves the ledger as it was. Compare the sizes: none may scan.
func BenchmarkHold(b *testing.B) {
	for _, calls := range []int{1000, 100_000, 1_000_000} {
		c := newCrowd(b, calls, "{}")
		before := heap()
		c.fill(calls)
		each := float64(heap()-before) / float64(calls)
		run := func(name string, changes int, op func(n int) int) {
			b.Run(fmt.Sprint(name, "/", calls), func(b *testing.B) {
				b.ReportAllocs()
				for n := 0; b.Loop(); n++ {
					if got := op(n % calls); got != changes {
						b.Fatalf("%d changes, want %d", got, changes)
					}
				}
				b.ReportMetric(each, "B/reservation")
			})
		}
		run("repeat", 0, func(n int) int { return c.ask(n, 0) })
		run("release and admit", 2, func(n int) int {
			c.ask(n, 0)
			c.hangUp()
			return c.ask(n, 0)
		})
		run("preempt", 3, func(int) int {
			changes := c.ask(calls, 1)
			victim := c.changes[:changes][1].Before.Flow.Sender.Addr.As4()
			c.hangUp()
			c.ask(int(victim[1])<<16|int(victim[2])<<8|int(victim[3]), 0)
			return changes
		})
	}
}

// An edit that leaves flows alone does not visit them. One of their VPN admits them all again.
func BenchmarkEdit(b *testing.B) {
	const calls = 100_000
	c := newCrowd(b, calls, "{}")
	c.fill(calls)
	for name, edit := range map[string]string{"other VPN": vpn("blue", "quota: {flows: 1}"), "own VPN": vpn("red", ranks, "bandwidth: 2T", "bandwidth: 2T")} {
		net, err := network.Compile(c.merged(edit))
		c.must(err)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if plan := c.Plan(c.now, net, nil); len(plan.Changes) > 0 {
					b.Fatal(plan.Changes[0].Refusal)
				}
			}
		})
	}
}
