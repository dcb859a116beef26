package ledger

import (
	"errors"
	"fmt"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
	"github.com/trunkline-sdn/trunkline/units"
)

// Record returns what the journal must hold for the change.
func (c Change) Record() *journalv1.Record {
	if c.After != nil {
		return c.After.Record()
	}
	return &journalv1.Record{State: &journalv1.Record_Reservation{Reservation: &journalv1.Reservation{Name: c.Before.Name}}}
}

// Record returns the reservation's stored form.
func (r *Reservation) Record() *journalv1.Record {
	stored := &journalv1.Reservation{Name: r.Name, CreatedMs: r.created}
	if b := r.Booking; b != nil {
		stored.Booking = &journalv1.Booking{Key: b.Key, LifetimeMs: b.Lifetime.Milliseconds(), ExpiresMs: b.Expires.UnixMilli()}
	} else {
		stored.Flow = r.Flow.Proto()
	}
	for _, c := range r.Claims() {
		stored.Claims = append(stored.Claims, &journalv1.Claim{
			Router: c.Router, BandwidthBps: int64(c.Bandwidth),
			FromSites: c.From, Toward: c.Toward, Tunnel: c.Tunnel, ToSite: c.To, Traits: storedTraits(c.Traits),
		})
	}
	return &journalv1.Record{State: &journalv1.Record_Reservation{Reservation: stored}}
}

// storedTraits leaves out the traits of an ordinary flow.
func storedTraits(t flow.Traits) *pb.Traits {
	if t == (flow.Traits{}) {
		return nil
	}
	return t.Proto()
}

// Replay builds a ledger from the journal. The zero value is ready for use.
type Replay struct {
	reservations map[string]*Reservation
	tunnels      map[string]*journalv1.Tunnel
	loans        map[Way]*Loan
}

// Add takes the journal's next record.
func (p *Replay) Add(record *journalv1.Record) error {
	if p.reservations == nil {
		p.reservations, p.tunnels = make(map[string]*Reservation), make(map[string]*journalv1.Tunnel)
		p.loans = make(map[Way]*Loan)
	}
	switch state := record.GetState().(type) {
	case *journalv1.Record_Tunnel:
		if t := state.Tunnel; t.GetId() == 0 {
			delete(p.tunnels, t.GetName())
		} else {
			p.tunnels[t.GetName()] = t
		}
	case *journalv1.Record_Loan:
		stored := state.Loan
		w := Way{stored.GetRouter(), stored.GetFromSite(), stored.GetTunnel(), stored.GetToSite()}
		if p.loans[w] = (&Loan{Way: w, Bandwidth: units.Bandwidth(stored.GetBandwidthBps()), Flows: int(stored.GetFlows())}); stored.GetEnded() {
			delete(p.loans, w)
		}
	case *journalv1.Record_Reservation:
		if len(state.Reservation.GetClaims()) == 0 {
			delete(p.reservations, state.Reservation.GetName())
			return nil
		}
		r, err := readReservation(state.Reservation)
		if err != nil {
			return fmt.Errorf("reservation %q: %w", state.Reservation.GetName(), err)
		}
		p.reservations[r.Name] = r
	default:
		return errors.New("a record is of no kind that this build knows")
	}
	return nil
}

func readReservation(stored *journalv1.Reservation) (*Reservation, error) {
	r := &Reservation{Name: stored.GetName(), created: stored.GetCreatedMs()}
	var claims []Claim
	for _, c := range stored.GetClaims() {
		if c.GetBandwidthBps() <= 0 || len(c.GetFromSites()) == 0 && c.GetToSite() == "" {
			return nil, errors.New("a claim lacks its bandwidth or its sites")
		}
		traits, err := flow.TraitsFromProto(c.GetTraits())
		if err != nil {
			return nil, err
		}
		claims = append(claims, Claim{
			Router: c.GetRouter(), Bandwidth: units.Bandwidth(c.GetBandwidthBps()),
			From: c.GetFromSites(), Toward: c.GetToward(), Tunnel: c.GetTunnel(), To: c.GetToSite(), Traits: traits,
		})
	}
	if b := stored.GetBooking(); b != nil {
		r.Booking = &Booking{
			Key:      b.GetKey(),
			Lifetime: time.Duration(b.GetLifetimeMs()) * time.Millisecond,
			Expires:  time.UnixMilli(b.GetExpiresMs()),
		}
		return r.with(claims), nil
	}
	var err error
	r.Flow, err = flow.FromProto(stored.GetFlow())
	return r.with(claims), err
}

// Ledger books what was replayed onto the stored network. The two were written
// together, so anything that does not fit means damage, and is an error.
func (p *Replay) Ledger(net *network.Network, now time.Time) (*Ledger, error) {
	tunnels, err := backbone.Load(net, p.tunnels, now)
	if err != nil {
		return nil, err
	}
	l := New(tunnels)
	for name, r := range p.reservations {
		if refusal := l.books.retake(r); refusal != nil {
			return nil, fmt.Errorf("reservation %q does not fit the network: %w", name, refusal)
		}
		l.books.rank(r)
		l.index(r)
	}
	for w, loan := range p.loans {
		if loan.Bandwidth < 0 || !l.books.relend(loan) {
			return nil, fmt.Errorf("the loan %+v does not fit the network", w)
		}
	}
	l.books.tellAllLoads()
	return l, nil
}
