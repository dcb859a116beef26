package ledger

import (
	"context"

	"github.com/tidwall/btree"

	"github.com/trunkline-sdn/trunkline/internal/backbone"
)

// copyStride is how many reservations are copied between two looks at the context.
const copyStride = 4096

// A Snapshot is a ledger at one moment, without the requests that wait. Any goroutine may use it.
type Snapshot struct {
	*backbone.Snapshot
	reservations *btree.BTreeG[entry]
	loans        []Loan
}

// Snapshot visits no reservation: it shares their tree, of which the ledger copies what it changes from now on.
func (l *Ledger) Snapshot() *Snapshot {
	s := &Snapshot{Snapshot: l.Backbone().Snapshot(), reservations: l.register.byName.Copy()}
	for _, loan := range l.books.loans {
		s.loans = append(s.loans, *loan)
	}
	return s
}

// Ledger returns a new ledger to try things on. The bookings that it starts with never expire.
func (s *Snapshot) Ledger(ctx context.Context) (*Ledger, error) {
	l := New(s.Backbone())
	s.reservations.Scan(func(e entry) bool {
		// A claim's other fields are the original ledger's, which may be writing them.
		claims := make([]packedClaim, len(e.claims))
		for i := range claims {
			claims[i].bandwidth, claims[i].leg = e.claims[i].bandwidth, e.claims[i].leg
		}
		l.register.byName.Load(entry{e.start, e.owning(claims)})
		for i := range claims {
			l.register.join(&claims[i])
		}
		return l.Len()%copyStride != 0 || ctx.Err() == nil
	})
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
