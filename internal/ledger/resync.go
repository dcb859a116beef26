package ledger

// A roll is what a PE has yet to state since its agent connected.
type roll struct {
	// call counts the agent's connections. A claim that it has stated bears the latest.
	call uint32
	open bool
}

// Doubt begins a roll call of a PE's claims. Each one answers by being granted again.
func (l *Ledger) Doubt(router string) {
	l.rolls[router] = roll{call: l.rolls[router].call + 1, open: true}
}

// ReleaseUnstated ends a PE's roll call. It releases what has not answered, and returns those flows as they were.
func (l *Ledger) ReleaseUnstated(router string) []*Reservation {
	current := l.rolls[router]
	if !current.open {
		return nil
	}
	l.rolls[router] = roll{call: current.call}
	var absent []*Reservation
	for k := range l.register.byRouter[router] {
		for _, c := range k.claims {
			if c.call != current.call {
				absent = append(absent, c.owner)
			}
		}
	}
	absent = inNameOrder(absent)
	for _, r := range absent {
		l.release(r, router)
	}
	return absent
}

// confirm notes that a PE has stated its claim in a reservation.
func (l *Ledger) confirm(r *Reservation, router string) {
	r.packedAt(router).call = l.rolls[router].call
}

// carryCalls lets a reservation's new claims stand in roll calls as the old ones did.
func carryCalls(before, after *Reservation) {
	for i := 0; before != nil && after != nil && i < len(after.claims); i++ {
		if old := before.packedAt(after.claims[i].router()); old != nil {
			after.claims[i].call = old.call
		}
	}
}
