package engine

import (
	"cmp"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// orderBooking tells the sending PEs of a booking which of its directions have changed.
// net is a network that has the booking's sites. An agent that is away gets all its bookings when it returns.
func (s *State) orderBooking(net *network.Network, c ledger.Change) {
	before, after := inForce(c.Before), inForce(c.After)
	for _, d := range before {
		remains := slices.ContainsFunc(after, func(other ledger.Direction) bool { return other.From == d.From })
		if a := s.sendingAgent(net, d); a != nil && !remains {
			gone := &pb.BookingOrder{Name: c.Before.Name, FromSite: d.From, ToSite: d.To}
			s.tell(a, &pb.ConnectResponse{Bookings: []*pb.BookingOrder{gone}})
		}
	}
	for _, d := range after {
		if a := s.sendingAgent(net, d); a != nil && !slices.Contains(before, d) {
			message := &pb.ConnectResponse{Bookings: []*pb.BookingOrder{bookingOrder(c.After.Name, d)}}
			s.post(a, Parcel{message: message, bookedSites: []*network.Site{net.Sites[d.To]}})
		}
	}
}

// inForce returns the directions that PEs are to protect. A suspended booking's packets have no room to be given priority in.
func inForce(r *ledger.Reservation) []ledger.Direction {
	if r.Suspended() {
		return nil
	}
	return r.Directions()
}

func (s *State) sendingAgent(net *network.Network, d ledger.Direction) *Agent {
	return s.agents[net.Sites[d.From].Router.Name]
}

// syncBookings sends an agent that has just got its first config all the bookings from its router.
func (s *State) syncBookings(a *Agent) {
	var all []sentBooking
	for _, pair := range s.Ledger.BookedPairs(a.Router) {
		all = slices.Grow(all, s.Ledger.PairLen(pair))
		for r := range s.Ledger.PairBookings(pair) {
			if !r.Suspended() {
				all = append(all, sentBooking{Reservation: r, from: pair.From})
			}
		}
	}
	s.post(a, Parcel{message: &pb.ConnectResponse{BookingsSynced: true}, allBookings: all})
}

// bookedSites returns the sites that the bookings from a router lead to. A site may be listed more than once.
func (s *State) bookedSites(router string) []*network.Site {
	var sites []*network.Site
	for _, pair := range s.Ledger.BookedPairs(router) {
		sites = append(sites, s.Ledger.Network().Sites[pair.To])
	}
	return sites
}

// A sentBooking is the direction of a booking in which one site sends.
type sentBooking struct {
	*ledger.Reservation
	from string
}

func (b sentBooking) compare(other sentBooking) int {
	return cmp.Or(cmp.Compare(b.Name, other.Name), cmp.Compare(b.from, other.from))
}

func bookingOrder(name string, d ledger.Direction) *pb.BookingOrder {
	order := &pb.BookingOrder{
		Name: name, FromSite: d.From, ToSite: d.To,
		BandwidthBps: int64(d.Bandwidth), Tunnel: d.Tunnel, Match: d.Match.Proto(),
	}
	if d.Match.HasDSCP {
		order.Dscp = new(uint32(d.Match.DSCP))
	}
	return order
}

// describeSites returns each of some sites once, in name order.
func describeSites(sites []*network.Site) []*pb.BookedSite {
	slices.SortFunc(sites, func(a, b *network.Site) int { return cmp.Compare(a.Name, b.Name) })
	var described []*pb.BookedSite
	for _, site := range slices.Compact(sites) {
		described = append(described, describeSite(site))
	}
	return described
}

func describeSite(site *network.Site) *pb.BookedSite {
	out := &pb.BookedSite{Name: site.Name, NextHop: site.Router.Address.String()}
	if !site.VPN.Global {
		out.Rd = site.RD.String()
	}
	out.SharesRd = slices.ContainsFunc(site.Router.Sites, func(other *network.Site) bool { return other != site && other.RD == site.RD })
	if !out.SharesRd {
		return out
	}
	for _, link := range site.Links {
		out.Ces = append(out.Ces, link.CE.String())
	}
	for _, prefix := range site.Prefixes {
		out.Prefixes = append(out.Prefixes, prefix.String())
	}
	return out
}
