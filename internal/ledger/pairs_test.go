package ledger

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/flow"
)

// withWidth returns an order whose mask is that of no other width.
func withWidth(name string, width int) Order {
	return Order{
		Name: name, From: "red-a", To: "red-b", Bandwidth: k, Lifetime: time.Hour,
		Match: flow.Match{Port: flow.PortRange{First: 1, Last: uint16(width)}},
	}
}

func (f *fixture) order(o Order) *Refusal {
	f.t.Helper()
	refusal := f.Book(f.now, o).Refusal
	f.settle()
	return refusal
}

func (f *fixture) mustOrder(o Order) {
	f.t.Helper()
	f.equal("the refusal of "+o.Name, f.order(o), (*Refusal)(nil))
}

func (f *fixture) fillMasks(count int) {
	f.t.Helper()
	for width := 1; width <= count; width++ {
		f.mustOrder(withWidth(fmt.Sprint("b", width), width))
	}
}

func TestMasksOfAPairAreBounded(t *testing.T) {
	f := start(t, vpn("red", ""), east("5M"), "tunnels: [{name: west, from: pe2, to: pe1, bandwidth: 1M}]")
	f.fillMasks(flow.MaxMasks)
	f.restart()
	refused := func(what string, o Order, want bool) {
		t.Helper()
		refusal := f.order(o)
		f.equal(what+" is refused", refusal != nil && refusal.Reason == TooManyMasks, want)
		f.equal(what+" is booked", f.Reservation(o.Name) != nil, !want)
	}
	refused("a new mask", withWidth("new", 100), true)
	refused("a known mask", withWidth("twin", 1), false)

	withDSCP := withWidth("dscp", 1)
	withDSCP.Traits.HasDSCP = true
	refused("a known mask with a DSCP", withDSCP, true)

	held := withWidth("held", 0)
	held.Match, held.HoldOnly = flow.Match{}, true
	refused("a hold-only booking", held, false)

	back := withWidth("back", 1)
	back.From, back.To, back.TwoWay = "red-b", "red-a", true
	refused("a two-way booking whose answers have a new mask", back, true)
	back.TwoWay = false
	refused("the other direction alone", back, false)

	f.equal("the holder of a rare mask", f.MaskHolders(withWidth("new", 100))[0].Name, "b2")
	f.Delete("b1")
	refused("a new mask, while a twin remains", withWidth("new", 100), true)
	f.Delete("twin")
	refused("a new mask in a free place", withWidth("new", 100), false)
}

func TestMasksAreCountedAgainAfterAWait(t *testing.T) {
	f := start(t, vpn("red", ""), "tunnels: [{name: east, from: pe1, to: pe2, bandwidth: 100k, sizing: {policy: tight, max: 5M}}]")
	f.fillMasks(flow.MaxMasks - 1)
	f.Backbone().SetAgent("pe1", true)
	var later laterAnswer
	for i := range 2 {
		o := withWidth(fmt.Sprint("waiting", i), 100+i)
		o.Bandwidth, o.Reply = 500*k, &later
		f.equal("it waits", f.Book(f.now, o).Waits, true)
	}
	f.settle()
	f.equal("the first is booked", later.answers[0].Booking != nil, true)
	f.equal("the reason of the second", later.answers[1].Refusal.Reason, TooManyMasks)
}

func TestMatchOutlivesRenewalsRestartsAndCopies(t *testing.T) {
	f := start(t, vpn("red", ""))
	o := withWidth("b", 9)
	o.To, o.TwoWay = "red-d", true
	o.Match.Source, o.Match.Protocol = netip.MustParsePrefix("198.18.97.0/25"), 17
	o.Traits = flow.Traits{HasDSCP: true, DSCP: 46}
	f.mustOrder(o)
	f.mustOrder(Order{Name: "held", From: "red-a", To: "red-d", Bandwidth: k, Lifetime: time.Hour, HoldOnly: true})
	for _, name := range []string{"b", "held"} {
		_, err := f.Renew(f.now, name, 0)
		f.must(err)
	}
	f.settle()
	f.restart()
	copied, err := f.Snapshot().Ledger(t.Context())
	f.must(err)

	want := o.Match
	want.HasDSCP, want.DSCP = true, 46
	for _, l := range []*Ledger{f.Ledger, copied} {
		r := l.Reservation("b")
		f.equal("the match is kept", r.DirectionFrom("red-a").Match == want, true)
		f.equal("the answers have its reverse", r.DirectionFrom("red-d").Match == want.Reverse(), true)
		f.equal("its wish is the order", *r.Wish().Order == o, true)
		f.equal("the other's wish is hold-only", l.Reservation("held").Wish().Order.HoldOnly, true)
		f.equal("the pairs", l.BookedPairs("pe1"), []SitePair{{"red-a", "red-d"}, {"red-d", "red-a"}})
		f.equal("the bookings of a pair", l.PairLen(SitePair{"red-a", "red-d"}), 1)
	}
}
