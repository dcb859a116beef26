package ledger

import (
	"context"
	"errors"
	"testing"
)

// past is a snapshot, and what the ledger had when it was taken.
type past struct {
	*Snapshot
	claims map[string][]Claim
	pools  map[PoolID]Pool
}

func contents(l *Ledger) (claims map[string][]Claim, pools map[PoolID]Pool) {
	claims, pools = make(map[string][]Claim), make(map[PoolID]Pool)
	for r := range l.Reservations("") {
		claims[r.Name] = r.Claims()
	}
	for id, p := range l.books.pools {
		pools[id] = p.Pool
	}
	return claims, pools
}

// snapshots checks that the last steps have not reached the snapshot from before them, and takes the next.
// The copy is then emptied, which the model would notice if that reached the ledger.
func (m *model) snapshots() {
	if m.past.Snapshot != nil {
		copied, err := m.past.Ledger(context.Background())
		m.must(err)
		claims, pools := contents(copied)
		m.equal("the copy's claims", claims, m.past.claims)
		m.equal("the copy's pools", pools, m.past.pools)
		for name := range claims {
			copied.Delete(name)
		}
		m.must(copied.Check())
	}
	m.past.Snapshot = m.Snapshot()
	m.past.claims, m.past.pools = contents(m.Ledger)
}

func TestCopyingStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := start(t, mesh).Snapshot().Ledger(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// BenchmarkSnapshot is how long the engine is held, and then how long one copy takes.
func BenchmarkSnapshot(b *testing.B) {
	const calls = 1_000_000
	c := newCrowd(b, calls, "{}")
	c.fill(calls)
	b.Run("take", func(b *testing.B) {
		for b.Loop() {
			c.Snapshot()
		}
	})
	b.Run("copy", func(b *testing.B) {
		for s := c.Snapshot(); b.Loop(); {
			_, err := s.Ledger(b.Context())
			c.must(err)
		}
	})
}
