package engine

import (
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

const (
	// A checkpoint begins when as much has been written since the last one as
	// that one took, and at least this much. So checkpoints at most double the
	// writing, and the journal stays within a small multiple of the live state.
	checkpointFloor = 4 << 20
	// A checkpoint adds to each write as many bytes as that has already, so that
	// it keeps pace with any load, and at least these.
	checkpointSlice = 64 << 10
)

// checkpoint records all live state again, a slice with each write, so that
// the journal can be cut without a pause. See store.Batch for why that is sound.
type checkpoint struct {
	since int // bytes written since the last one began, not counting its own
	size  int // bytes in the last one, or in this one so far

	running bool
	// The first tunnel and the first reservation that are still to record.
	tunnel, reservation string
	tunnelsDone         bool
}

// advance adds to a batch that is about to be written.
func (c *checkpoint) advance(l *ledger.Ledger, batch *store.Batch) {
	before := batch.Size()
	c.since += before
	if !c.running {
		if c.since < max(c.size, checkpointFloor) {
			return
		}
		*c = checkpoint{running: true}
		batch.BeginCheckpoint()
		for _, loan := range l.Loans(nil) { // they are few
			batch.Record(loan.Record())
		}
	}
	if c.record(l, batch, before+min(max(before, checkpointSlice), maxBatchBytes)) {
		c.running = false
		batch.EndCheckpoint()
	}
	c.size += batch.Size() - before
}

// record fills a batch up to a size, and reports whether that was the last slice.
func (c *checkpoint) record(l *ledger.Ledger, batch *store.Batch, size int) bool {
	for t := range l.Backbone().Tunnels(c.tunnel) {
		if c.tunnelsDone {
			break
		}
		if batch.Size() >= size {
			c.tunnel = t.Name
			return false
		}
		batch.Append(t)
	}
	c.tunnelsDone = true
	for r := range l.Reservations(c.reservation) {
		if batch.Size() >= size {
			c.reservation = r.Name
			return false
		}
		batch.Append(r)
	}
	return true
}
