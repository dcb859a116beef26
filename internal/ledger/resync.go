package ledger

import "slices"

// A roll is what a PE has yet to state since its agent connected.
type roll struct {
	// call counts the agent's connections. A claim that it has stated bears the latest.
	call uint32
	open bool
	// suspects names, for each pool that has been found short, the flows in it that had yet to answer then.
	suspects map[PoolID][]string
}

// Doubt begins a roll call of a PE's claims. Each one answers by being granted again.
func (l *Ledger) Doubt(router string) {
	l.rolls[router] = roll{call: l.rolls[router].call + 1, open: true, suspects: make(map[PoolID][]string)}
}

// ReleaseUnstated ends a PE's roll call. It releases what has not answered, and returns those flows as they were.
func (l *Ledger) ReleaseUnstated(router string) []*Reservation {
	current := l.rolls[router]
	if !current.open {
		return nil
	}
	l.rolls[router] = roll{call: current.call}
	absent := l.unstated(router, func(*cohort) bool { return true })
	for _, r := range absent {
		l.release(r, router)
	}
	return absent
}

// unstated returns, in name order, the flows of some cohorts that have not answered a PE's latest roll call.
func (l *Ledger) unstated(router string, wanted func(*cohort) bool) (absent []*Reservation) {
	call := l.rolls[router].call
	for k := range l.register.byRouter[router] {
		if !wanted(k) {
			continue
		}
		for _, c := range k.claims {
			if c.call != call {
				absent = append(absent, c.owner)
			}
		}
	}
	return inNameOrder(absent)
}

// releaseSuspect releases from a pool one flow that has yet to answer a PE's open roll call, and reports
// whether there was any. A flow that the PE has stated is surely alive, and that one may have ended, as
// after a restore. If it has not, it is stated in its turn, and takes the place of another.
func (l *Ledger) releaseSuspect(router string, short PoolID, spared string) bool {
	current, p := l.rolls[router], l.books.pools[short]
	if !current.open || p == nil {
		return false
	}
	names, listed := current.suspects[short]
	if !listed {
		for _, r := range l.unstated(router, func(k *cohort) bool { return slices.Contains(l.books.poolsOf(nil, k.sum()), p) }) {
			names = append(names, r.Name)
		}
	}
	for i, name := range names {
		r := l.Reservation(name)
		if c := r.packedAt(router); c != nil && c.call != current.call && name != spared {
			current.suspects[short] = names[i+1:]
			l.release(r, router)
			return true
		}
	}
	current.suspects[short] = nil
	return false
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
