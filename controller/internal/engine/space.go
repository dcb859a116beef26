package engine

import "github.com/trunkline-sdn/trunkline/internal/ledger"

// sizeSample is how many reservations a new leader measures. Its first checkpoint measures them all.
const sizeSample = 100

// stateSize estimates the bytes that the live state takes in the store. Each checkpoint corrects it.
type stateSize struct {
	network     int
	tunnels     int     // their records and the loans', in the latest checkpoint
	reservation float64 // the mean of their records
}

func sampleStateSize(l *ledger.Ledger, network int) stateSize {
	size := stateSize{network: network}
	count := 0
	for r := range l.Reservations("") {
		count++
		size.addReservation(len(r.AppendRecord(nil)), count)
		if count == sizeSample {
			break
		}
	}
	return size
}

// addReservation takes a new record into the mean. The count includes it.
func (z *stateSize) addReservation(bytes, count int) {
	z.reservation += (float64(bytes) - z.reservation) / float64(max(count, 1))
}

// records is what a checkpoint would write.
func (z *stateSize) records(l *ledger.Ledger) int {
	return z.tunnels + int(z.reservation*float64(l.Len()))
}

func (s *State) reportSize() { s.space.SetState(s.size.network + s.size.records(s.Ledger)) }

// RefuseIfFull returns why the store has no room for a reservation of that name, or nil.
// There is always room for one that exists, so it can be stated again, renewed, changed and released.
func (s *State) RefuseIfFull(name string) *ledger.Refusal {
	err := s.space.CheckGrowth(0)
	if err == nil || s.Ledger.Reservation(name) != nil {
		return nil
	}
	return &ledger.Refusal{Reason: ledger.Quota, Message: err.Error()}
}

// journalReservation records a change of a reservation.
func (s *State) journalReservation(c *ledger.Change) {
	batch := &s.round.batch
	before := batch.Size()
	batch.Append(c)
	if c.Before == nil {
		s.size.addReservation(batch.Size()-before, s.Ledger.Len())
	}
}
