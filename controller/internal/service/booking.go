package service

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

const (
	minLifetime     = time.Second
	defaultLifetime = time.Hour
	maxLifetime     = 365 * 24 * time.Hour
	maxKey          = 128
)

// CreateReservation implements ReservationService.
func (s *Service) CreateReservation(ctx context.Context, req *pb.CreateReservationRequest) (*pb.CreateReservationResponse, error) {
	order, err := readOrder(req)
	if err != nil {
		return nil, err
	}
	identity := order.Key
	if identity == "" {
		identity = rand.Text()
	}
	e, err := s.leader()
	if err != nil {
		return nil, err
	}
	b := &booking{order: order, scope: scopeOf(ctx)}
	err = e.Change(ctx, func(state *engine.State, finish func(error)) {
		for _, name := range []string{order.From, order.To} {
			if !b.scope.hasSite(state, name) {
				finish(notFound("site", name, network.Suggest(name, b.scope.sites(state))))
				return
			}
		}
		b.state, b.finish = state, finish
		b.order.Name = flow.BookingName(state.VPN(order.From), identity)
		b.order.Reply = b
		// A retry gets its booking even if an edit has since taken away the prefix that it matches.
		isRetry := state.Ledger.Reservation(b.order.Name) != nil
		if err := checkMatchFits(state.Ledger.Network(), req, order.Match); err != nil && !isRetry {
			finish(err)
			return
		}
		if refusal := state.RefuseIfFull(b.order.Name); refusal != nil {
			b.Answer(ledger.Answer{Refusal: refusal})
			return
		}
		if answer := state.Ledger.Book(state.Now, b.order); !answer.Waits {
			b.Answer(answer)
		}
	})
	if err != nil {
		return nil, statusOf(err)
	}
	return b.response, nil
}

// A booking is a CreateReservation inside the engine.
type booking struct {
	order    ledger.Order
	scope    scope
	state    *engine.State
	finish   func(error)
	response *pb.CreateReservationResponse
}

// Answer implements ledger.Reply.
func (b *booking) Answer(answer ledger.Answer) {
	switch r := answer.Booking; {
	case answer.Refusal != nil:
		b.state.Refused(engine.BookingSubject(b.order), answer.Refusal)
		b.finish(refused(b.scope.refusal(b.state, answer.Refusal.Proto())))
	case !b.order.Matches(r):
		b.finish(failure(codes.AlreadyExists, fmt.Sprintf("the idempotency key belongs to a different booking, %s: use another key", r.Name),
			&errdetails.ResourceInfo{ResourceType: "reservation", ResourceName: r.Name}))
	default:
		if !answer.Existed {
			b.state.Admitted()
		}
		b.response = &pb.CreateReservationResponse{Reservation: b.scope.reservation(reservationProto(b.state, r)), Existed: answer.Existed}
		b.finish(nil)
	}
}

func readOrder(req *pb.CreateReservationRequest) (ledger.Order, error) {
	var f faults
	f.name("from_site", req.GetFromSite())
	f.name("to_site", req.GetToSite())
	if req.GetFromSite() != "" && req.GetFromSite() == req.GetToSite() {
		f.add("to_site", "it must differ from from_site")
	}
	bandwidth, err := units.ParseBandwidth(req.GetBandwidth())
	if f.check("bandwidth", err); err == nil && bandwidth == 0 {
		f.add("bandwidth", "it must be above zero")
	}
	if len(req.GetIdempotencyKey()) > maxKey {
		f.add("idempotency_key", "it is longer than %d bytes", maxKey)
	}
	lifetime := f.lifetime(req.GetLifetime(), defaultLifetime)
	traits, err := flow.TraitsFromProto(req.GetTraits())
	if err != nil {
		f = append(f, network.Problem{Field: "traits", Message: err.Error()}) // it names its own field
	}
	match := f.match(req)
	return ledger.Order{
		Key: req.GetIdempotencyKey(), From: req.GetFromSite(), To: req.GetToSite(), TwoWay: req.GetTwoWay(),
		Bandwidth: bandwidth, Lifetime: lifetime, Traits: traits, Match: match, HoldOnly: req.GetHoldOnly(),
	}, f.err()
}

func (f *faults) lifetime(text string, unset time.Duration) time.Duration {
	if text == "" {
		return unset
	}
	lifetime, err := units.ParseDuration(text)
	if f.check("lifetime", err); err == nil && (lifetime < minLifetime || lifetime > maxLifetime) {
		f.add("lifetime", "%s is not between %s and %s", units.FormatDuration(lifetime), units.FormatDuration(minLifetime), units.FormatDuration(maxLifetime))
	}
	return lifetime
}

// RenewReservation implements ReservationService.
func (s *Service) RenewReservation(ctx context.Context, req *pb.RenewReservationRequest) (*pb.RenewReservationResponse, error) {
	var f faults
	f.name("name", req.GetName())
	lifetime := f.lifetime(req.GetLifetime(), 0)
	if err := f.err(); err != nil {
		return nil, err
	}
	return change(ctx, s, func(state *engine.State) (*pb.RenewReservationResponse, error) {
		v := scopeOf(ctx)
		r, err := (*ledger.Reservation)(nil), ledger.ErrNotFound
		if v.hasReservation(state, req.GetName()) {
			r, err = state.Ledger.Renew(state.Now, req.GetName(), lifetime)
		}
		if errors.Is(err, ledger.ErrNotFound) {
			return nil, notFound("reservation", req.GetName(), ": it may have expired")
		} else if err != nil {
			return nil, status.Error(codes.FailedPrecondition, err.Error())
		}
		return &pb.RenewReservationResponse{Reservation: v.reservation(reservationProto(state, r))}, nil
	})
}
