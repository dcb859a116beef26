package ledger

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/units"
)

const ranks = "preemption: {max_priority: 100}"

func aggregate(port uint16, bandwidth units.Bandwidth) call {
	c := red(port, bandwidth)
	c.aggregate = true
	return c
}

func TestWhoGivesWay(t *testing.T) {
	blue := func(c call) call { return c.between("blue-a", "blue-b") }
	for name, test := range map[string]struct {
		edit   string // of a network with a tunnel of 1M, where red has priorities up to 100
		before []call
		winner call
		want   string // the victims, or "refused"
	}{
		"nobody, while there is room": {"", []call{red(1, 500*k)}, red(9, 500*k).at(1), ""},
		"the youngest":                {"", []call{red(1, 500*k), red(2, 500*k)}, red(9, k).at(1), "2 dropped"},
		"the weakest":                 {"", []call{red(1, 500*k), red(2, 500*k).at(1)}, red(9, k).at(2), "1 dropped"},
		"one large, not two small":    {"", []call{red(1, 600*k), red(2, 200*k), red(3, 200*k)}, red(9, 400*k).at(1), "1 dropped"},
		"no larger than it takes":     {"", []call{red(1, 100*k), red(2, 850*k), red(3, 50*k)}, red(9, 80*k).at(1), "1 dropped"},
		"two weak, not one strong":    {"", []call{red(1, 600*k).at(5), red(2, 200*k), red(3, 200*k)}, red(9, 400*k).at(9), "2 dropped, 3 dropped"},
		"no weak one for nothing":     {"", []call{red(1, 900*k).at(5), red(2, 100*k)}, red(9, 400*k).at(9), "1 dropped"},
		"not an equal":                {"", []call{red(1, 1000*k).at(5)}, red(9, k).at(5), "refused"},
		"not past its defence":        {"", []call{red(1, 1000*k).saying(flow.Traits{Preemption: 1, Defending: 7})}, red(9, k).at(7), "refused"},
		"nobody, if that is too few":  {"", []call{red(1, 500*k), red(2, 500*k).at(9)}, red(9, 501*k).at(5), "refused"},
		"for growth":                  {"", []call{red(9, 500*k), red(1, 500*k)}, red(9, 600*k).at(1), "1 dropped"},
		"priorities are clamped":      {"", []call{red(1, 1000*k).at(100)}, red(9, k).at(60000), "refused"},
		"not without a grant":         {"", []call{blue(red(1, 1000*k))}, blue(red(9, k)).at(9), "refused"},
		"not another customer":        {"", []call{blue(red(1, 1000*k))}, red(9, k).at(9), "refused"},
		"another customer, by leave": {
			vpn("red", "preemption: {min_priority: 1, other_vpns: true}"), []call{blue(red(1, 1000*k))}, red(9, k), "1 dropped",
		},
		"in the milder tunnel": {
			tunnels("more 1M"), []call{red(1, 1000*k).at(2), red(2, 1000*k).at(1)}, red(9, k).at(9), "2 dropped",
		},
		"at the receiver's link": {
			vpn("red", ranks, "", "bandwidth: 100k"), []call{red(1, 100*k)}, red(9, k).at(1), "1 dropped",
		},
		"one that is in the way twice": {
			vpn("red", ranks, "bandwidth: 200k"),
			[]call{red(1, 100*k), red(2, 100*k).between("red-a", "red-d"), red(3, 900*k).between("red-d", "red-b")},
			red(9, 100*k).at(1), "1 dropped",
		},
		"for a place in a quota": {
			vpn("red", ranks+", quota: {flows: 2}"), []call{red(1, k), aggregate(2, 500*k).at(1)}, red(9, k).at(2), "1 dropped",
		},
		"an aggregate, in part":    {"", []call{aggregate(1, 1000*k)}, red(9, 80*k).at(1), "1 cut to 920k"},
		"an aggregate, whole":      {"", []call{aggregate(1, 1000*k)}, red(9, 1000*k).at(1), "1 dropped"},
		"what a flow leaves short": {"", []call{aggregate(1, 600*k), red(2, 400*k)}, red(9, 700*k).at(1), "1 cut to 300k, 2 dropped"},
		"an aggregate's place": {
			vpn("red", ranks+", quota: {flows: 1}"), []call{aggregate(1, 1000*k)}, red(9, k).at(1), "1 dropped",
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t, east("1M"), vpn("red", ranks))
			if test.edit != "" {
				f.apply(test.edit)
			}
			f.admit(test.before...)
			f.restart()
			if test.want == "refused" {
				f.refuse(test.winner, NoBandwidth, "tunnel east")
				return
			}
			f.admit(test.winner)
			f.equal("the victims", f.fates(), test.want)
			f.restart()
		})
	}
}

func TestAdmittedFlowPreemptsNothing(t *testing.T) {
	f := start(t, east("1M"), vpn("red", ranks))
	f.admit(red(1, 1000*k))
	c := red(2, k).at(9)
	refusal := f.Hold(f.now, Request{Flow: c.id(), Claim: c.ingress(), Admitted: true}).Refusal
	f.settle()
	f.equal("the answer and the victims", []any{refusal.Reason, f.fates()}, []any{NoBandwidth, ""})
}

func TestSharedReservationLosesOneBranch(t *testing.T) {
	f := start(t, mesh, vpn("red", ranks))
	shared := call{port: 1, from: "red-a", to: "red-b", bandwidth: 1000 * k, shared: true}
	f.admit(shared, shared.between("red-c", "red-b"), red(2, k).at(1))
	f.equal("the first", []any{f.fates(), f.used(OnTunnel, "south")}, []any{"1 dropped in part", 1000 * k})
	f.admit(red(3, k).at(1).between("red-c", "red-b"))
	f.equal("the last", f.fates(), "1 dropped")
}

func TestTwoWayBookingPreemptsForBothWaysOrNeither(t *testing.T) {
	f := start(t, mesh, vpn("red", ranks))
	f.must(f.book("both", red(0, 500*k), true))
	f.admit(red(1, 500*k), red(2, 500*k).at(9).between("red-b", "red-a"))
	if f.book("large", red(0, 600*k).at(5), true) == nil {
		t.Error("600k fits beside a stronger 500k")
	}
	f.equal("after a refusal", f.fates(), "")
	f.must(f.book("small", red(0, 500*k).at(5), true))
	f.equal("one victim serves both ways", f.fates(), "both dropped")
}

// The oracle tries every set of victims on a copy of the books.
func TestVictimsAreAsFewAsBruteForceFinds(t *testing.T) {
	random := rand.New(rand.NewPCG(3181, 4495))
	sites := []string{"red-a", "red-b", "red-c", "red-d"}
	raids := 0
	for round := range 100 {
		size := func() string { return fmt.Sprintf("bandwidth: %dk", 150+random.IntN(200)) }
		f := start(t, mesh, east("300k"), vpn("red", fmt.Sprintf("%s, quota: {bandwidth: 700k, flows: %d}", ranks, 7+random.IntN(4)), size(), size(), size(), size()))
		for step := range 40 {
			c := red(0, units.Bandwidth(10+random.IntN(40+4*step))*k).at(uint16(random.IntN(2+step/8))).between(sites[random.IntN(4)], sites[random.IntN(2)])
			if c.from == c.to {
				continue
			}
			twoWay := random.IntN(4) == 0
			ceiling, fewest := bruteForce(f, c, twoWay)
			got, gotCeiling := -1, -1
			if f.book(fmt.Sprint("b", step), c, twoWay) == nil {
				got = len(f.unasked)
			}
			for _, victim := range f.unasked {
				gotCeiling = max(gotCeiling, int(victim.Before.Claims()[0].Traits.Preemption))
			}
			if got != fewest || gotCeiling != ceiling {
				t.Fatalf("round %d, step %d: %d victims up to priority %d, want %d up to %d", round, step, got, gotCeiling, fewest, ceiling)
			}
			if got > 1 {
				raids++
			}
		}
	}
	if raids < 100 {
		t.Errorf("only %d requests needed several victims", raids)
	}
}

// bruteForce returns the lowest highest priority of any set of victims that will
// do, and the size of the smallest such set. The size is -1 if none will.
func bruteForce(f *fixture, c call, twoWay bool) (ceiling, fewest int) {
	b := newBooks(f.Backbone())
	var weaker [][]Claim
	for _, claims := range f.claims() {
		if b.restore(claims...); claims[0].Traits.Preemption < c.traits.Preemption {
			weaker = append(weaker, claims)
		}
	}
	direction := func(c call) Claim {
		return Claim{Bandwidth: c.bandwidth, From: []string{c.from}, Toward: c.egress().Router, To: c.to}
	}
	wanted := []Claim{direction(c)}
	if twoWay {
		wanted = append(wanted, direction(c.between(c.to, c.from)))
	}
	ceiling, fewest = -1, -1
	for set := range uint(1) << len(weaker) {
		var gone []Claim
		highest := -1
		for i, claims := range weaker {
			if set>>i&1 == 1 {
				gone, highest = append(gone, claims...), max(highest, int(claims[0].Traits.Preemption))
			}
		}
		if fewest >= 0 && slices.Compare([]int{highest, bits.OnesCount(set)}, []int{ceiling, fewest}) >= 0 {
			continue
		}
		b.release(gone...)
		if got, refusal := b.admitAll(wanted); refusal == nil {
			b.release(got...)
			ceiling, fewest = highest, bits.OnesCount(set)
		}
		b.restore(gone...)
	}
	return ceiling, fewest
}
