package ledger

import (
	"errors"
	"fmt"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
	"github.com/trunkline-sdn/trunkline/units"
)

// Replay builds a ledger from the journal. The zero value is ready for use.
type Replay struct {
	register *register
	tunnels  map[string]*journalv1.Tunnel
	loans    map[Way]*Loan
}

func (p *Replay) open() {
	if p.register == nil {
		p.register, p.tunnels, p.loans = newRegister(), make(map[string]*journalv1.Tunnel), make(map[Way]*Loan)
	}
}

// Add takes the journal's next record.
func (p *Replay) Add(record *journalv1.Record) error {
	p.open()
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
		r, err := readReservation(state.Reservation)
		if err != nil {
			return fmt.Errorf("reservation %q: %w", state.Reservation.GetName(), err)
		}
		p.register.replace(p.register.byName.get(state.Reservation.GetName()), r)
	default:
		return errors.New("a record is of no kind that this build knows")
	}
	return nil
}

// readReservation returns nil for one that has ended.
func readReservation(stored *journalv1.Reservation) (*Reservation, error) {
	if len(stored.GetClaims()) == 0 {
		return nil, nil //nolint:nilnil // that is what the record says
	}
	r := &Reservation{Name: stored.GetName(), created: stored.GetCreatedMs()}
	var claims []Claim
	for _, c := range stored.GetClaims() {
		if c.GetBandwidthBps() <= 0 || c.GetBandwidthBps() > int64(units.MaxBandwidth) || len(c.GetFromSites()) == 0 && c.GetToSite() == "" {
			return nil, errors.New("a claim lacks its bandwidth or its sites")
		}
		traits, err := flow.TraitsFromProto(c.GetTraits())
		if err != nil {
			return nil, err
		}
		claims = append(claims, Claim{
			Router: c.GetRouter(), Bandwidth: units.Bandwidth(c.GetBandwidthBps()),
			From: c.GetFromSites(), Toward: c.GetToward(), Tunnel: c.GetTunnel(), To: c.GetToSite(), Traits: traits,
			Suspended: stored.GetBooking().GetSuspension() != "" && c.GetTunnel() == "",
		})
	}
	if b := stored.GetBooking(); b != nil {
		match, err := flow.MatchFromProto(b.GetMatch())
		if err != nil {
			return nil, fmt.Errorf("its match: %w", err)
		}
		r.Booking = &Booking{
			Key:        b.GetKey(),
			Lifetime:   time.Duration(b.GetLifetimeMs()) * time.Millisecond,
			Expires:    time.UnixMilli(b.GetExpiresMs()),
			Match:      match,
			HoldOnly:   b.GetHoldOnly(),
			Suspension: b.GetSuspension(),
		}
		return r.with(claims), nil
	}
	var err error
	r.Flow, err = flow.FromProto(stored.GetFlow())
	return r.with(claims), err
}

// Ledger books what was replayed onto the stored network. The two were written
// together, so anything that does not fit means damage, and is an error.
// Its time grows with the tunnels and the cohorts, and not with the reservations. It uses the Replay up.
func (p *Replay) Ledger(net *network.Network, now time.Time) (*Ledger, error) {
	tunnels, err := backbone.Load(net, p.tunnels, now)
	if err != nil {
		return nil, err
	}
	l := New(tunnels)
	p.open()
	l.register, l.books.ranking = p.register, ranking{unfinished: true}
	for _, k := range l.register.cohorts {
		if refusal := l.books.retakeCohort(k); refusal != nil {
			return nil, fmt.Errorf("reservation %q does not fit the network: %w", k.claims[0].owner.Name, refusal)
		}
	}
	for w, loan := range p.loans {
		if loan.Bandwidth < 0 || !l.books.relend(loan) {
			return nil, fmt.Errorf("the loan %+v does not fit the network", w)
		}
	}
	l.books.tellAllLoads()
	return l, nil
}
