package service

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/units"
)

// fewReservations is how many names can be gathered and sorted in about one turn. A VPN that has more is common enough to be found by a scan.
const fewReservations = 2000

func reservations(filter *pb.ListReservationsRequest) listing[*pb.Reservation] {
	l := listing[*pb.Reservation]{kind: pb.Kind_KIND_RESERVATION, noun: "reservation"}
	l.faults.enum("state", int32(filter.GetState()), pb.ReservationState_name)
	l.searchFor(filter.GetSearch(), reservationTexts)
	l.providerOnly = filter.GetTunnel() != ""
	l.names = func(s *engine.State, from string) iter.Seq[string] {
		return func(yield func(string) bool) {
			for r := range s.Ledger.Reservations(from) {
				if !yield(r.Name) {
					return
				}
			}
		}
	}
	l.few = func(s *engine.State, within scope) ([]string, bool) {
		switch vpn := cmp.Or(string(within), filter.GetVpn()); {
		case filter.GetSite() != "" && within == "":
			return s.Ledger.NamesAt(slices.Values([]string{filter.GetSite()}), fewReservations)
		case vpn != "":
			return s.Ledger.NamesAt(siteNames(s.Ledger.Network().VPNs[vpn]), fewReservations)
		}
		return nil, false
	}
	l.show = func(s *engine.State, name string) (*pb.Reservation, bool) {
		r := s.Ledger.Reservation(name)
		if r == nil || !reservationPasses(s, filter, r) {
			return nil, false
		}
		return reservationProto(s, r), true
	}
	return l
}

func reservationPasses(s *engine.State, filter *pb.ListReservationsRequest, r *ledger.Reservation) bool {
	var sites, routers, tunnels []string
	for _, c := range r.Claims() {
		tunnels = append(tunnels, c.Tunnel)
		for site := range c.Sites {
			sites, routers = append(sites, site), append(routers, s.Ledger.Network().Sites[site].Router.Name)
		}
	}
	return passes(filter.GetVpn(), s.VPN(s.Ledger.Home(r))) && passes(filter.GetState(), reservationState(s, r)) &&
		passes(filter.GetSite(), sites...) && passes(filter.GetRouter(), routers...) && passes(filter.GetTunnel(), tunnels...)
}

func reservationState(s *engine.State, r *ledger.Reservation) pb.ReservationState {
	if r.Suspended() {
		return pb.ReservationState_RESERVATION_STATE_SUSPENDED
	}
	if s.Ledger.Complete(r) {
		return pb.ReservationState_RESERVATION_STATE_ACTIVE
	}
	return pb.ReservationState_RESERVATION_STATE_PARTIAL
}

func reservationProto(s *engine.State, r *ledger.Reservation) *pb.Reservation {
	status := &pb.ReservationStatus{State: reservationState(s, r), BandwidthBps: int64(r.Bandwidth()), CreateTime: timestamppb.New(r.Created())}
	enforcement := s.Enforcement(r)
	status.Enforcement, status.EnforcementReason = enforcement.State, enforcement.Reason
	claims := r.Claims()
	for _, c := range claims {
		status.Claims = append(status.Claims, &pb.Claim{
			Router: c.Router, BandwidthBps: int64(c.Bandwidth), FromSites: c.From, Tunnel: c.Tunnel, ToSite: c.To,
			Traits: s.Ledger.Clamped(c).Proto(),
		})
	}
	// Senders come first, whichever PE asked first.
	slices.SortStableFunc(status.Claims, func(a, b *pb.Claim) int {
		return min(len(b.GetFromSites()), 1) - min(len(a.GetFromSites()), 1)
	})
	out := &pb.Reservation{Name: r.Name, Vpn: s.VPN(s.Ledger.Home(r)), Status: status}
	if b := r.Booking; b != nil {
		out.Origin = &pb.Reservation_Booking{Booking: &pb.Booking{
			FromSite: s.Ledger.Home(r), ToSite: claims[0].To, TwoWay: len(claims) == 2,
			IdempotencyKey: b.Key, Lifetime: units.FormatDuration(b.Lifetime), ExpireTime: timestamppb.New(b.Expires),
			Match: b.Match.Proto(), HoldOnly: b.HoldOnly,
		}}
	} else {
		out.Origin = &pb.Reservation_Flow{Flow: r.Flow.Proto()}
	}
	return out
}

// DeleteReservation implements ReservationService.
func (s *Service) DeleteReservation(ctx context.Context, req *pb.DeleteReservationRequest) (*pb.DeleteReservationResponse, error) {
	if err := checkName(req.GetName()); err != nil {
		return nil, err
	}
	return change(ctx, s, func(state *engine.State) (*pb.DeleteReservationResponse, error) {
		v := scopeOf(ctx)
		var r *ledger.Reservation
		if v.hasReservation(state, req.GetName()) {
			r = state.Ledger.Delete(req.GetName())
		}
		if r == nil {
			return nil, notFound("reservation", req.GetName(), "")
		}
		return &pb.DeleteReservationResponse{Reservation: v.reservation(reservationProto(state, r))}, nil
	})
}

// GetReservation implements ReservationService.
func (s *Service) GetReservation(ctx context.Context, req *pb.GetReservationRequest) (*pb.GetReservationResponse, error) {
	reservation, err := reservations(nil).get(ctx, s, req.GetName())
	s.countReservations(ctx, reservation)
	return &pb.GetReservationResponse{Reservation: reservation}, err
}

// ListReservations implements ReservationService.
func (s *Service) ListReservations(ctx context.Context, req *pb.ListReservationsRequest) (*pb.ListReservationsResponse, error) {
	objects, next, err := reservations(req).list(ctx, s, req)
	s.countReservations(ctx, objects...)
	return &pb.ListReservationsResponse{Reservations: objects, NextPageToken: next}, err
}
