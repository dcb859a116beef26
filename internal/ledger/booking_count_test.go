package ledger

import (
	"testing"
	"time"
)

func TestBookingsOfAVPNAreBounded(t *testing.T) {
	f := start(t, vpn("red", "max_bookings: 2,"), vpn("blue", ""), east("5M"), "tunnels: [{name: west, from: pe2, to: pe1, bandwidth: 1M}]")
	order := func(name, from, to string) Order {
		return Order{Name: name, From: from, To: to, Bandwidth: k, Lifetime: time.Hour}
	}
	refused := func(what string) {
		t.Helper()
		refusal := f.order(order("more", "red-a", "red-b"))
		f.equal(what, refusal != nil && refusal.Reason == TooManyBookings, true)
	}
	twoWay, held := order("two-way", "red-a", "red-b"), order("held", "red-b", "red-a")
	twoWay.TwoWay, held.HoldOnly = true, true

	f.equal("the default bound", f.Network().VPNs["blue"].MaxBookings, 200_000)
	f.admit(red(1, k), red(2, k))
	f.mustOrder(twoWay)
	f.mustOrder(held)
	refused("a third booking is refused")
	f.mustOrder(twoWay) // a retry
	f.mustOrder(order("blue", "blue-a", "blue-b"))
	f.admit(red(3, k))

	f.apply(vpn("red", "max_bookings: 1,"))
	f.restart()
	f.equal("the bookings of a VPN above its bound", f.BookingsOf(f.Network().VPNs["red"]), 2)
	_, err := f.Renew(f.now, "held", 0)
	f.must(err)
	f.Delete("held")
	refused("a booking at the new bound is refused")
	f.Delete("two-way")
	f.mustOrder(order("more", "red-a", "red-b"))

	f.apply(vpn("blue", "max_bookings: 0,"))
	f.Delete("blue")
	f.equal("the reason with a bound of 0", f.order(order("blue", "blue-a", "blue-b")).Reason, TooManyBookings)
}
