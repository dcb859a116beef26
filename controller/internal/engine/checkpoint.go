package engine

import (
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

const (
	// A checkpoint begins when as much has been written since the last one as
	// that one took, and at least this much, or less under a small quota. So checkpoints
	// at most double the writing, and the journal stays within a small multiple of the live state.
	checkpointFloor = 4 << 20
	// A checkpoint adds to each write as many bytes as that has already, so that
	// it keeps pace with any load, and at least these.
	checkpointSlice = 64 << 10
)

// checkpoint records all live state again, a slice with each write, so that
// the journal can be cut without a pause. See store.Batch for why that is sound.
type checkpoint struct {
	since  int  // bytes stored since the last one began, not counting its own
	wanted bool // the next one is to begin at once

	// What the last one has recorded, or this one so far.
	tunnelBytes, reservationBytes int // the first includes the loans
	reservations                  int

	running bool
	// The first tunnel and the first reservation that are still to record.
	tunnel, reservation string
	tunnelsDone         bool
}

func (c *checkpoint) size() int { return c.tunnelBytes + c.reservationBytes }

// needsCheckpoint reports whether one should begin.
func (s *State) needsCheckpoint() bool {
	c, live := &s.checkpoint, s.size.records(s.Ledger)
	floor := min(checkpointFloor, int(s.space.StateLimit()/4))
	grown := c.since >= max(c.size(), floor)
	// Releases write little, so they alone would leave the journal at the size that the state once had.
	shrunk := c.size()+c.since-live >= max(live, floor)
	return (grown || shrunk || c.wanted) && s.space.FitsCheckpoint(live)
}

// advanceCheckpoint adds to a batch that is about to be written.
func (s *State) advanceCheckpoint(batch *store.Batch) {
	c, before := &s.checkpoint, batch.Size()
	if before > 0 {
		c.since += before + store.WriteOverhead
	}
	if !c.running {
		if !s.needsCheckpoint() {
			return
		}
		c.begin(s.Ledger, batch)
	}
	size := before + min(max(before, checkpointSlice), maxBatchBytes)
	if !c.recordTunnels(s.Ledger, batch, size) || !c.recordReservations(s.Ledger, batch, size) {
		return
	}
	c.running = false
	batch.EndCheckpoint()
	s.size.tunnels = c.tunnelBytes
	if c.reservations > 0 {
		s.size.reservation = float64(c.reservationBytes) / float64(c.reservations)
	}
}

func (c *checkpoint) begin(l *ledger.Ledger, batch *store.Batch) {
	before := batch.Size()
	batch.BeginCheckpoint()
	for _, loan := range l.Loans(nil) { // they are few
		batch.Record(loan.Record())
	}
	*c = checkpoint{running: true, tunnelBytes: batch.Size() - before}
}

// recordTunnels fills a batch up to a size, and reports whether all tunnels are recorded.
func (c *checkpoint) recordTunnels(l *ledger.Ledger, batch *store.Batch, size int) bool {
	if c.tunnelsDone {
		return true
	}
	for t := range l.Backbone().Tunnels(c.tunnel) {
		before := batch.Size()
		if before >= size {
			c.tunnel = t.Name
			return false
		}
		batch.Append(t)
		c.tunnelBytes += batch.Size() - before
	}
	c.tunnelsDone = true
	return true
}

// recordReservations is the same for reservations.
func (c *checkpoint) recordReservations(l *ledger.Ledger, batch *store.Batch, size int) bool {
	for r := range l.Reservations(c.reservation) {
		before := batch.Size()
		if before >= size {
			c.reservation = r.Name
			return false
		}
		batch.Append(r)
		c.reservationBytes += batch.Size() - before
		c.reservations++
	}
	return true
}
