package ledger

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
	"github.com/trunkline-sdn/trunkline/units"
)

// A Way is the pools that a PE's flows take when they are alike in sending site, tunnel and receiving site.
type Way struct{ Router, From, Tunnel, To string }

// A Loan is the idle part of a share: what a PE's agent may admit on one way without asking.
//
// The flows that it has admitted are ordinary claims. As one is reported, what it takes
// moves from the loan to its claim, and back as it ends. So the pools hold the same throughout.
type Loan struct {
	Way
	Bandwidth units.Bandwidth
	Flows     int
	// Ended loans hold nothing.
	Ended bool

	recalled, changed bool
}

// LoanChanges is what has happened to loans since the last DrainLoans.
type LoanChanges struct {
	// Loans must be stored. One that has ended comes before any that has its way since.
	Loans []*Loan
	// Recalls name the shares that their agents must give up.
	Recalls []Way
}

// DrainLoans returns and forgets what has happened to loans.
func (l *Ledger) DrainLoans() LoanChanges {
	changes := l.loanChanges
	l.loanChanges = LoanChanges{}
	for _, loan := range changes.Loans {
		loan.changed = false
	}
	return changes
}

// Loans returns the loans that pass a test, or with nil all, in a fixed order.
func (l *Ledger) Loans(keep func(*Loan) bool) []*Loan {
	var loans []*Loan
	for _, loan := range l.books.loans {
		if keep == nil || keep(loan) {
			loans = append(loans, loan)
		}
	}
	return slices.SortedFunc(slices.Values(loans), func(a, b *Loan) int {
		return cmp.Or(strings.Compare(a.Router, b.Router), strings.Compare(a.From, b.From), strings.Compare(a.Tunnel, b.Tunnel), strings.Compare(a.To, b.To))
	})
}

// Record returns what the journal must hold for the loan.
func (loan *Loan) Record() *journalv1.Record {
	return &journalv1.Record{State: &journalv1.Record_Loan{Loan: &journalv1.Loan{
		Router: loan.Router, FromSite: loan.From, Tunnel: loan.Tunnel, ToSite: loan.To,
		BandwidthBps: int64(loan.Bandwidth), Flows: uint32(loan.Flows), Ended: loan.Ended,
	}}}
}

// wayOf returns the zero Way for a claim that no loan can serve.
func wayOf(c Claim) Way {
	switch len(c.From) {
	case 0:
		return Way{Router: c.Router, To: c.To}
	case 1:
		return Way{c.Router, c.From[0], c.Tunnel, c.To}
	}
	return Way{}
}

// poolsOn returns the pools of a way, or nil unless it exists.
func (b *books) poolsOn(w Way) []*pool {
	c := Claim{Tunnel: w.Tunnel, To: w.To}
	if w.From != "" {
		c.From = []string{w.From}
	}
	for name := range c.Sites {
		if site := b.sites[name]; site == nil || site.Router.Name != w.Router {
			return nil
		}
	}
	if p := b.onTunnel(w.Tunnel); w.Tunnel != "" && (p == nil || p.tunnel.From != w.Router || w.From == "") {
		return nil
	}
	return b.poolsOf(nil, c)
}

// delegates reports whether the network lets the agent admit on a way that exists.
func (b *books) delegates(w Way) bool {
	return (w.From == "" || b.sites[w.From].Delegate) && (w.To == "" || b.sites[w.To].Delegate) &&
		(w.Tunnel == "" || b.onTunnel(w.Tunnel).tunnel.Delegate)
}

// spare is what some pools could all give.
func spare(pools []*pool) (bandwidth units.Bandwidth, flows int) {
	bandwidth, flows = units.MaxBandwidth, math.MaxInt32
	for _, p := range pools {
		bandwidth, flows = min(bandwidth, p.Free()), min(flows, p.maxClaims-p.Claims)
	}
	return bandwidth, flows
}

// adjust adds to what a loan holds in its pools. A place for a flow lowers a quota that counts them.
func (b *books) adjust(loan *Loan, bandwidth units.Bandwidth, flows int) {
	loan.Bandwidth, loan.Flows = loan.Bandwidth+bandwidth, loan.Flows+flows
	for _, p := range b.poolsOn(loan.Way) {
		if p.Used, p.Lent = p.Used+bandwidth, p.Lent+bandwidth; p.maxClaims != math.MaxInt {
			p.maxClaims, p.lentPlaces = p.maxClaims-flows, p.lentPlaces+flows
		}
	}
}

// relend books a loan from other books, or from the journal, if it fits whole.
func (b *books) relend(old *Loan) bool {
	pools := b.poolsOn(old.Way)
	if bandwidth, flows := spare(pools); len(pools) == 0 || bandwidth < old.Bandwidth || flows < old.Flows {
		return false
	}
	loan := &Loan{Way: old.Way, recalled: old.recalled}
	b.loans[loan.Way] = loan
	b.adjust(loan, old.Bandwidth, old.Flows)
	return true
}

func (l *Ledger) adjustLoan(loan *Loan, bandwidth units.Bandwidth, flows int) {
	l.books.adjust(loan, bandwidth, flows)
	if p := l.books.onTunnel(loan.Tunnel); p != nil {
		l.Backbone().SetLoad(p.tunnel, p.Used)
	}
	l.noteLoan(loan)
}

func (l *Ledger) noteLoan(loan *Loan) {
	if !loan.changed {
		loan.changed, l.loanChanges.Loans = true, append(l.loanChanges.Loans, loan)
	}
}

// Lend sets the idle part of an agent's share, and returns what that is now. It grows by at
// most half of what is free, so that a share leaves room for others. A level of nothing ends the share.
func (l *Ledger) Lend(w Way, bandwidth units.Bandwidth, flows int) (units.Bandwidth, int) {
	loan, pools := l.books.loans[w], l.books.poolsOn(w)
	if len(pools) == 0 || bandwidth == 0 && flows == 0 || !l.books.delegates(w) {
		l.EndLoan(w)
		return 0, 0
	}
	if loan == nil {
		loan = &Loan{Way: w}
		l.books.loans[w] = loan
	}
	if loan.recalled { // the recall may have been lost with a connection
		l.loanChanges.Recalls = append(l.loanChanges.Recalls, w)
	}
	free, places := spare(pools)
	if loan.recalled || slices.ContainsFunc(pools, func(p *pool) bool { return len(p.queue) > 0 || p.tunnel != nil && !p.tunnel.Open() }) {
		free, places = 0, 0
	}
	l.adjustLoan(loan, min(bandwidth-loan.Bandwidth, free/2), min(flows-loan.Flows, places/2))
	return loan.Bandwidth, loan.Flows
}

// EndLoan gives back the idle part of a share, if there is one. Its flows stay.
func (l *Ledger) EndLoan(w Way) {
	loan := l.books.loans[w]
	if loan == nil {
		return
	}
	l.adjustLoan(loan, -loan.Bandwidth, -loan.Flows)
	loan.Ended = true
	delete(l.books.loans, w)
	for _, p := range l.books.poolsOn(w) {
		l.queues.stir(p)
	}
}

// foreclose ends the loans on a tunnel that no longer has the room, without waiting for their agents.
func (l *Ledger) foreclose(tunnel string) {
	for _, loan := range l.Loans(func(loan *Loan) bool { return loan.Tunnel == tunnel }) {
		l.EndLoan(loan.Way)
		l.loanChanges.Recalls = append(l.loanChanges.Recalls, loan.Way)
	}
}

// recall asks agents for what they have idle in the pools that are too short for a demand,
// and returns those worth waiting in. A loan is never taken from an agent that cannot be told.
func (l *Ledger) recall(d demand) (asks []ask) {
	if len(l.books.loans) == 0 {
		return nil
	}
	for _, c := range d.claims {
		mayPreempt := d.mayPreempt && l.Clamped(c).Preemption > 0
		for _, p := range l.books.shortFor(c, d, mayPreempt) {
			if len(p.queue) < maxQueue && !slices.Contains(asks, ask{pool: p}) && l.recallFrom(p) {
				asks = append(asks, ask{pool: p})
			}
		}
	}
	return asks
}

// shortFor returns the pools that loans keep a claim out of, on any tunnel that it may ride. Unless
// it may preempt, a way counts only if the claim would fit with all of them back, or its tunnel could grow by the rest.
func (b *books) shortFor(c Claim, d demand, mayPreempt bool) (short []*pool) {
	others := slices.DeleteFunc(slices.Clone(d.claims), c.equal) // the directions of a booking may share a quota
	for i := range others {
		others[i].Tunnel = ""
	}
	b.restore(others...)
	defer b.release(others...)
	choice, needed, _ := b.mapped(c)
	tunnels := []string{""}
	if needed {
		for p := range b.allowed(choice, c) {
			if p.tunnel.Open() && p.mtu.allows(c) {
				tunnels = append(tunnels, p.id.Name)
			}
		}
	}
	for _, c.Tunnel = range tunnels {
		pools := slices.DeleteFunc(b.poolsOf(nil, c), func(p *pool) bool { return p.Claims < p.maxClaims && c.Bandwidth <= p.Free() })
		if mayPreempt || !slices.ContainsFunc(pools, func(p *pool) bool {
			return p.Claims-p.lentPlaces >= p.maxClaims || c.Bandwidth > p.Free()+p.Lent && !b.mayGrow(p, c.Bandwidth-p.Lent, d)
		}) {
			short = append(short, pools...)
		}
	}
	return short
}

// mayGrow reports whether a pool is a tunnel that might get some more in time for a demand.
func (b *books) mayGrow(p *pool, more units.Bandwidth, d demand) bool {
	return p.tunnel != nil && b.backbone.Offers(p.tunnel, more, d.deadline) == nil
}

// recallFrom reports whether anything is on its way back to a pool.
func (l *Ledger) recallFrom(p *pool) bool {
	if p.Lent == 0 && p.lentPlaces == 0 {
		return false
	}
	loans := l.Loans(func(loan *Loan) bool {
		helps := loan.Bandwidth > 0 || loan.Flows > 0 && p.Claims >= p.maxClaims
		return helps && l.Backbone().HasAgent(loan.Router) && slices.Contains(l.books.poolsOn(loan.Way), p)
	})
	for _, loan := range loans {
		l.recallLoan(loan)
	}
	return len(loans) > 0
}

func (l *Ledger) recallLoan(loan *Loan) {
	if !loan.recalled {
		loan.recalled, l.loanChanges.Recalls = true, append(l.loanChanges.Recalls, loan.Way)
	}
}

// recallBeside recalls the shares of the claims that were changed unasked. Their agent
// may be ending the flow just now, and counting as idle what the ledger has given away.
func (l *Ledger) recallBeside(c Change) {
	if c.Cause == Asked || len(l.books.loans) == 0 {
		return
	}
	for _, before := range c.Before.Claims() {
		after, kept := c.After.ClaimAt(before.Router)
		if loan := l.books.loans[wayOf(before)]; loan != nil && (!kept || !after.equal(before)) {
			l.recallLoan(loan)
		}
	}
}

// holdOnLoan is hold for a flow that its agent has admitted, lowered or ended by itself. It reports false if no loan has to do with it.
func (l *Ledger) holdOnLoan(now time.Time, name string, req Request) (Answer, bool) {
	old, held := l.Reservation(name).ClaimAt(req.Claim.Router)
	want := req.Claim
	if held && want.Bandwidth > 0 && want.Tunnel != "" && want.Tunnel != old.Tunnel {
		// As after a restart, the agent has drawn on another share, and still counts all of this one as idle.
		return Answer{}, false
	}
	if held {
		want.Tunnel = old.Tunnel
	}
	if loan := l.books.loans[wayOf(old)]; want.Bandwidth == 0 && held && loan != nil {
		l.Release(name, want.Router)
		l.adjustLoan(loan, old.Bandwidth, 1)
		return Answer{}, true
	}
	loan := l.books.loans[wayOf(want)]
	if loan == nil || want.Bandwidth == 0 || held && wayOf(old) != loan.Way {
		return Answer{}, false
	}
	// What the loan lacks is asked of the pools, as for any flow.
	drawn, place := min(max(want.Bandwidth-old.Bandwidth, 0), loan.Bandwidth), 0
	if !held {
		place = min(1, loan.Flows)
	}
	l.adjustLoan(loan, -drawn, -place)
	answer, _ := l.hold(now, name, req, time.Time{})
	switch {
	case answer.Refusal != nil:
		l.adjustLoan(loan, drawn, place)
	case want.Bandwidth < old.Bandwidth && answer.Tunnel == loan.Tunnel:
		l.adjustLoan(loan, old.Bandwidth-want.Bandwidth, 0)
	}
	return answer, true
}
