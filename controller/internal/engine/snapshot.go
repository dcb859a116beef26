package engine

import (
	"time"

	"github.com/trunkline-sdn/trunkline/internal/ledger"
)

// snapshotRest is how many times as long as a snapshot has taken the next must wait.
// So however often they are asked for, they take a twentieth of the goroutine's time at most.
const snapshotRest = 19

// Snapshot is the ledger at one moment, or else how long to wait before asking again.
type Snapshot struct {
	*ledger.Snapshot
	Revision int64
	Wait     time.Duration
}

// Snapshot returns the state for work away from the engine's goroutine.
func (s *State) Snapshot() Snapshot {
	began := time.Now()
	if began.Before(s.nextSnapshot) {
		return Snapshot{Wait: s.nextSnapshot.Sub(began)}
	}
	taken := Snapshot{Snapshot: s.Ledger.Snapshot(), Revision: s.Revision}
	s.nextSnapshot = time.Now().Add(snapshotRest * time.Since(began))
	return taken
}
