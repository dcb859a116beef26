package rsvp_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

func TestRate(t *testing.T) {
	for _, b := range []units.Bandwidth{0, 1, 80 * units.Kbps, 87200, 1544 * units.Kbps, 1<<24 - 1, 155520 * units.Kbps, units.Gbps, 40 * units.Gbps} {
		same(t, must(rsvp.RateOf(b).Bandwidth()), b)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 10000 {
		b := units.MaxBandwidth - units.Bandwidth(random.Int64N(int64(units.MaxBandwidth)))>>random.IntN(50)
		b >>= random.IntN(40)
		if got := must(rsvp.RateOf(b).Bandwidth()); got > b || b-got > b/8e6 {
			t.Fatalf("%d came back as %d", b, got)
		}
	}
	same(t, must(rsvp.Rate(100.01).Bandwidth()), 801)
	for _, bad := range []float64{math.NaN(), math.Inf(1), -1, math.Copysign(0, -1), 1.26e14} {
		if b, err := rsvp.Rate(bad).Bandwidth(); err == nil {
			t.Errorf("%v became %v", bad, b)
		}
	}
}

func TestFlowSpecRules(t *testing.T) {
	for name, spoil := range map[string]func(f *rsvp.FlowSpec){
		"zero rate":      func(f *rsvp.FlowSpec) { f.TSpec.Rate = 0 },
		"infinite rate":  func(f *rsvp.FlowSpec) { f.TSpec.Rate = rsvp.InfiniteRate() },
		"negative burst": func(f *rsvp.FlowSpec) { f.TSpec.Burst = -1 },
		"huge burst":     func(f *rsvp.FlowSpec) { f.TSpec.Burst = 3e11 },
		"low peak":       func(f *rsvp.FlowSpec) { f.TSpec.Peak = 1 },
		"m above M":      func(f *rsvp.FlowSpec) { f.TSpec.MinUnit = 2000 },
		"R below r":      func(f *rsvp.FlowSpec) { f.RSpec.Rate = 9999 },
		"R not a number": func(f *rsvp.FlowSpec) { f.RSpec.Rate = rsvp.Rate(math.NaN()) },
	} {
		t.Run(name, func(t *testing.T) {
			f := guaranteed
			spoil(&f)
			_, err := f.Bandwidth(voice)
			wantRejection(t, err, rsvp.CodeTrafficControl, rsvp.TrafficBadFlowSpec)
		})
	}
	half, unstated := rsvp.TSpec{Rate: 5000}, rsvp.FlowSpec{Service: rsvp.ControlledLoad, TSpec: rsvp.TSpec{Rate: 6000}}
	same(t, must(unstated.Bandwidth(rsvp.TSpec{})), 48*units.Kbps)
	same(t, must(controlled.Bandwidth(half)), 40*units.Kbps)
	same(t, must(controlled.Bandwidth(half.Add(voice))), 80*units.Kbps)
	same(t, must(guaranteed.Bandwidth(half)), 160*units.Kbps)
	same(t, rsvp.TSpec{}.Add(voice).Add(voice), rsvp.TSpec{Rate: 20000, Burst: 2000, Peak: rsvp.InfiniteRate(), MinUnit: 64, MaxPacket: 1500})

	_, err := controlled.LUB(guaranteed)
	wantRejection(t, err, rsvp.CodeTrafficControl, rsvp.TrafficServiceConflict)
}

func TestFlowSpecLattice(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	draw := func() rsvp.FlowSpec {
		n := func() uint32 { return 1 + random.Uint32N(2) }
		return rsvp.FlowSpec{
			Service: rsvp.Guaranteed, RSpec: rsvp.RSpec{Rate: rsvp.Rate(10 * n()), Slack: n()},
			TSpec: rsvp.TSpec{Rate: rsvp.Rate(n()), Burst: float32(n()), Peak: rsvp.Rate(10 * n()), MinUnit: n(), MaxPacket: 100 * n()},
		}
	}
	for range 5000 {
		f, g, other := draw(), draw(), draw()
		upper, lower, merged := must(f.LUB(g)), must(f.GLB(g)), must(f.Merge(g))
		if !upper.Covers(f) || !upper.Covers(g) || other.Covers(upper) != (other.Covers(f) && other.Covers(g)) {
			t.Fatalf("%v is not the LUB of %v and %v", upper, f, g)
		}
		if !f.Covers(lower) || !g.Covers(lower) || lower.Covers(other) != (f.Covers(other) && g.Covers(other)) {
			t.Fatalf("%v is not the GLB of %v and %v", lower, f, g)
		}
		if upper.TSpec.MaxPacket = lower.TSpec.MaxPacket; merged != upper {
			t.Fatalf("%v and %v merged into %v", f, g, merged)
		}
	}
}

func TestAdSpecCompose(t *testing.T) {
	// An empty Guaranteed fragment, a Controlled-Load override of the bandwidth, and service 9.
	arrived := must(rsvp.ParseAdSpec(object(unhex(`00440d02 0000000f
		01000008 04000001 00000001 06000001 7f800000 08000001 0000000a 0a000001 000005dc
		02800000  05000002 06000001 447a0000  09000001 deadbeef`))))
	before := arrived.Clone()
	tunnel := rsvp.Characteristics{Hops: 2, Bandwidth: 10000, Latency: rsvp.UnknownLatency, MTU: 1492, Ctot: 1, Dtot: 2, Csum: 3, Dsum: 4}
	composed := arrived.Compose(tunnel)
	same(t, arrived, before)
	same(t, []byte(composed), unhex(`00000017
		01000008 04000001 00000003 06000001 461c4000 08000001 ffffffff 0a000001 000005d4
		02800008 85000001 00000001 86000001 00000002 87000001 00000003 88000001 00000004
		05000002 06000001 447a0000  09800001 deadbeef`))

	got, _ := composed.For(rsvp.ControlledLoad)
	same(t, got, rsvp.Characteristics{Hops: 3, Bandwidth: 1000, Latency: rsvp.UnknownLatency, MTU: 1492})
	got, _ = composed.For(rsvp.Guaranteed)
	tunnel.Break, tunnel.Hops = true, 3
	same(t, got, tunnel)
	_, offered := composed.For(6)
	same(t, offered, false)
	same(t, composed.Services(), []rsvp.Service{rsvp.General, rsvp.Guaranteed, rsvp.ControlledLoad, 9})
	same(t, rsvp.AdSpec(nil).Compose(tunnel), nil)
}
