package explain

import (
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// boundsBookings reports whether a refusal is by a bound that only bookings meet, which is no pool and no tunnel.
func boundsBookings(why *ledger.Refusal) bool {
	return why.Reason == ledger.TooManyMasks || why.Reason == ledger.TooManyBookings
}

// freeMask ends the bookings of the mask that the fewest have.
func (q inquiry) freeMask(r *pb.Remedy, l *ledger.Ledger) bool {
	for _, booking := range l.MaskHolders(*q.wish.Order) {
		r.Reservations = append(r.Reservations, booking.Name)
	}
	return len(r.GetReservations()) <= maxReleased
}

// bookingVPN returns the VPN whose max_bookings the refused booking counts against.
func (q inquiry) bookingVPN(l *ledger.Ledger) *network.VPN {
	return l.Network().Sites[q.wish.Order.From].VPN
}

// raiseMaxBookings lets the VPN have one more booking than it has.
func (q inquiry) raiseMaxBookings(e editor, l *ledger.Ledger) {
	vpn := q.bookingVPN(l)
	e.vpn(vpn).MaxBookings = new(uint32(l.BookingsOf(vpn) + 1))
}

// freeBooking ends enough of the VPN's bookings to leave room for one: those that would expire first.
func (q inquiry) freeBooking(r *pb.Remedy, l *ledger.Ledger) bool {
	net, vpn := l.Network(), q.bookingVPN(l)
	excess := l.BookingsOf(vpn) + 1 - vpn.MaxBookings
	if len(r.GetReservations())+excess > maxReleased {
		return false
	}
	var own []*ledger.Reservation
	for held := range l.Reservations("") {
		if held.Booking == nil {
			continue
		}
		claims := held.Claims()
		if net.Sites[claims[0].Home()].VPN == vpn && q.to.seesClaims(net, claims) {
			own = append(own, held)
		}
	}
	if len(own) < excess {
		return false
	}
	slices.SortStableFunc(own, func(a, b *ledger.Reservation) int { return a.Booking.Expires.Compare(b.Booking.Expires) })
	for _, held := range own[:excess] {
		r.Reservations = append(r.Reservations, held.Name)
	}
	return true
}
