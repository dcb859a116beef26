package ledger

import (
	"time"

	"github.com/trunkline-sdn/trunkline/internal/flow"
)

// Request says what a flow is to hold at one PE.
type Request struct {
	Flow flow.ID
	// Name is the flow's, if the caller has worked it out already.
	Name  string
	Claim Claim // a bandwidth of zero releases it
	// Admitted means that the flow has this already, on Claim.Tunnel if it names one. It preempts nothing.
	Admitted bool
	// Reply, unless nil, lets the request wait for a tunnel to be set up or to grow.
	Reply Reply
}

// Expect makes it quicker to look up the reservations of some names next.
func (l *Ledger) Expect(names []string) { l.register.byName.fetch(names) }

// Hold sets what a flow holds at one PE, preempting weaker flows if it must.
// After a refusal the flow holds what it held before (RFC 2205 §2.5), and
// repeating a request changes nothing. It replaces one that still waits.
func (l *Ledger) Hold(now time.Time, req Request) Answer {
	name := req.Name
	if name == "" {
		name = req.Flow.Name()
	}
	l.supersede(holder{name, req.Claim.Router})
	if len(l.books.loans) > 0 && (req.Admitted || req.Claim.Bandwidth == 0) {
		if answer, lent := l.holdOnLoan(now, name, req); lent {
			return answer
		}
	}
	if req.Claim.Bandwidth == 0 {
		l.Release(name, req.Claim.Router)
		return Answer{}
	}
	l.Backbone().SetTime(now)
	l.restoreIntoRoom()
	answer, asks := l.hold(now, name, req, patience(now, req.Reply))
	if answer.Waits {
		waiting := req
		l.enqueue(&waiter{holder: holder{name, req.Claim.Router}, request: &waiting, reply: req.Reply, deadline: now.Add(MaxWait)}, asks)
	}
	return answer
}

func (l *Ledger) hold(now time.Time, name string, req Request, deadline time.Time) (Answer, []ask) {
	want := req.Claim
	if refusal := l.books.checkSites(req.Flow, want); refusal != nil {
		return Answer{Refusal: refusal}, nil
	}
	before := l.Reservation(name)
	old, held := before.ClaimAt(want.Router)
	if held {
		l.books.release(old)
		if old.Tunnel != "" && !l.books.outgrows(old, want) && (want.Bandwidth <= old.Bandwidth || l.books.onTunnel(old.Tunnel).takesMore()) {
			want.Tunnel = old.Tunnel
		}
	}
	got, refusal := l.books.admit(want)
	var asks []ask
	if refusal != nil {
		var claims []Claim
		if claims, asks, refusal = l.makeRoom(demand{before, old, []Claim{want}, !req.Admitted, deadline}, refusal); claims != nil {
			got = claims[0]
		}
	}
	if refusal != nil || asks != nil {
		if held {
			l.books.restore(old)
		}
		return Answer{Refusal: refusal, Waits: asks != nil}, asks
	}
	after := before
	if !held || !got.equal(old) {
		if before == nil {
			after = &Reservation{Name: name, Flow: req.Flow, created: now.UnixMilli()}
		}
		after = after.withAt(want.Router, got)
		l.record(Change{Before: before, After: after})
	}
	l.confirm(after, want.Router)
	return Answer{Tunnel: got.Tunnel}, nil
}

// Release gives back what one PE holds of a flow.
func (l *Ledger) Release(name, router string) { l.release(l.Reservation(name), router) }

func (l *Ledger) release(r *Reservation, router string) {
	if old, held := r.ClaimAt(router); held {
		l.books.release(old)
		l.record(Change{Before: r, After: r.withAt(router)})
	}
}
