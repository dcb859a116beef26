package ledger

import (
	"time"

	"github.com/trunkline-sdn/trunkline/internal/flow"
)

// Hold sets what a flow holds at one PE, preempting weaker flows if it must,
// and returns the tunnel that it is on. A bandwidth of zero releases it. After a
// refusal the flow holds what it held before (RFC 2205 §2.5), and repeating a
// hold changes nothing.
func (l *Ledger) Hold(now time.Time, id flow.ID, want Claim) (tunnel string, refusal *Refusal) {
	return l.hold(now, id, want, true)
}

// Restate is Hold for a flow that was admitted before and only says so again. It preempts nothing.
func (l *Ledger) Restate(now time.Time, id flow.ID, want Claim) (tunnel string, refusal *Refusal) {
	return l.hold(now, id, want, false)
}

func (l *Ledger) hold(now time.Time, id flow.ID, want Claim, mayPreempt bool) (string, *Refusal) {
	name := id.Name()
	if want.Bandwidth == 0 {
		l.Release(name, want.Router)
		return "", nil
	}
	if refusal := l.books.checkSites(id, want); refusal != nil {
		return "", refusal
	}
	before := l.Reservation(name)
	old, held := before.ClaimAt(want.Router)
	if held {
		want.Tunnel = old.Tunnel
		l.books.release(old)
	}
	got, refusal := l.books.admit(want)
	if refusal != nil && refusal.forRoom() && mayPreempt {
		if claims := l.preempt(before, []Claim{want}); claims != nil {
			got, refusal = claims[0], nil
		}
	}
	if refusal != nil {
		if held {
			l.books.restore(old)
		}
		return "", refusal
	}
	if !held || !got.equal(old) {
		base := before
		if base == nil {
			base = &Reservation{Name: name, Flow: id, created: now.UnixMilli()}
		}
		l.record(Change{Before: before, After: base.with(append(base.claimsBut(want.Router), got))})
	}
	return got.Tunnel, nil
}

// Release gives back what one PE holds of a flow.
func (l *Ledger) Release(name, router string) {
	r := l.Reservation(name)
	if old, held := r.ClaimAt(router); held {
		l.books.release(old)
		l.record(Change{Before: r, After: r.with(r.claimsBut(router))})
	}
}

// HeldAt returns the names of the flows that a PE holds a claim for.
func (l *Ledger) HeldAt(router string) map[string]struct{} {
	names := make(map[string]struct{})
	for r := range l.Reservations("") {
		if _, held := r.ClaimAt(router); held {
			names[r.Name] = struct{}{}
		}
	}
	return names
}
