package engine

import (
	"iter"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// parcelItems is how many decisions and orders travel together.
const parcelItems = 4096

// Parcel is one message for an agent. The parts that take long to build are
// kept as the immutable values that they come from, and the stream's goroutine builds them.
type Parcel struct {
	message *pb.ConnectResponse
	// network is set if the message has a config.
	network *network.Network
	// bookedSites become the message's booked_sites.
	bookedSites []*network.Site
	// allBookings go ahead of a message that says bookings_synced, in messages of their own.
	allBookings []sentBooking
}

// Messages yields what the stream must send to the agent of a router. It may be called once.
func (p Parcel) Messages(router string) iter.Seq[*pb.ConnectResponse] {
	return func(yield func(*pb.ConnectResponse) bool) {
		slices.SortFunc(p.allBookings, sentBooking.compare)
		for some := range slices.Chunk(p.allBookings, parcelItems) {
			orders := make([]*pb.BookingOrder, len(some))
			for i, booking := range some {
				orders[i] = bookingOrder(booking.Name, booking.DirectionFrom(booking.from))
			}
			if !yield(&pb.ConnectResponse{Bookings: orders}) {
				return
			}
		}
		if p.network != nil {
			p.message.Config.Network = p.network.View(router)
		}
		p.message.BookedSites = describeSites(p.bookedSites)
		yield(p.message)
	}
}

// items leaves out allBookings: a stream gets those once, and must not be cut off for their number.
func (p Parcel) items() int {
	m := p.message
	return len(m.Tunnels) + len(m.Decisions) + len(m.Queries) + len(m.Splices) + len(m.Bookings)
}

// travelsAlone reports whether a parcel says "these are all", which more items would falsify.
func (p Parcel) travelsAlone() bool { return p.network != nil || p.message.BookingsSynced }

// takes reports whether another parcel can join this one, and still take effect after it.
// An agent applies a message's tunnels first and its bookings last.
func (p Parcel) takes(next Parcel) bool {
	switch {
	case p.travelsAlone() || next.travelsAlone() || p.items()+next.items() > parcelItems:
		return false
	case len(p.message.Bookings) > 0:
		return next.items() == len(next.message.Bookings)
	}
	return len(next.message.Tunnels) == 0 || len(p.message.Decisions) == 0
}

// join adds the items of a parcel that this one takes.
func (p *Parcel) join(next Parcel) {
	m := p.message
	m.Tunnels = append(m.Tunnels, next.message.Tunnels...)
	m.Decisions = append(m.Decisions, next.message.Decisions...)
	m.Queries = append(m.Queries, next.message.Queries...)
	m.Splices = append(m.Splices, next.message.Splices...)
	m.Bookings = append(m.Bookings, next.message.Bookings...)
	p.bookedSites = append(p.bookedSites, next.bookedSites...)
}
