package ledger

import (
	"context"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/backbone"
)

// copyStride is how many reservations are copied between two looks at the context.
const copyStride = 128

// A Snapshot is a ledger at one moment, without the requests that wait. Any goroutine may use it.
type Snapshot struct {
	*backbone.Snapshot
	reservations []*Reservation
	loans        []Loan
}

// Snapshot copies only the pointers to the reservations, which never change.
func (l *Ledger) Snapshot() *Snapshot {
	s := &Snapshot{Snapshot: l.Backbone().Snapshot(), reservations: slices.AppendSeq(make([]*Reservation, 0, l.Len()), l.Reservations(""))}
	for _, loan := range l.books.loans {
		s.loans = append(s.loans, *loan)
	}
	return s
}

// Ledger returns a new ledger to try things on. The bookings that it starts with never expire.
func (s *Snapshot) Ledger(ctx context.Context) (*Ledger, error) {
	tunnels, err := s.Backbone(ctx)
	if err != nil {
		return nil, err
	}
	l := New(tunnels)
	for n, r := range s.reservations {
		if n%copyStride == 0 && ctx.Err() != nil {
			break
		}
		// A claim's other fields are the original ledger's, which may be writing them.
		claims := make([]packedClaim, 0, 2)
		for i := range r.claims {
			claims = append(claims, packedClaim{bandwidth: r.claims[i].bandwidth, leg: r.claims[i].leg})
		}
		copied := r.owning(claims)
		l.register.byName.set(copied)
		l.register.pairs.add(copied)
		for i := range copied.claims {
			l.register.join(&copied.claims[i])
		}
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	for _, k := range l.register.cohorts {
		count(l.books.poolsOf(make([]*pool, 0, usualPools), k.sum()), k.bandwidth, len(k.claims))
	}
	for i := range s.loans {
		l.books.relend(&s.loans[i])
	}
	l.books.ranking = ranking{unfinished: true}
	l.books.tellAllLoads()
	return l, nil
}
