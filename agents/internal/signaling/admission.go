package signaling

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// patience is how long a request waits for the controller before it is refused.
const patience = 2 * time.Second

// Demand is what a flow needs at this PE. The zero Demand is nothing.
type Demand struct {
	Bandwidth units.Bandwidth
	Course
}

// Course is where a flow goes, and as what.
type Course struct {
	From    []string   // the sending sites and peerings here, in name order
	To      string     // the receiving site or peering, if it is here
	NextHop netip.Addr // the egress PE or ASBR, if To does not say
	Tunnel  bool       // it needs a tunnel to NextHop
	Traits  flow.Traits
}

// covers reports whether what holds d can have e without asking.
func (d Demand) covers(e Demand) bool {
	return e.Bandwidth == 0 || e.Bandwidth <= d.Bandwidth && e.To == d.To && e.Traits == d.Traits &&
		(len(e.From) == 0 || e.NextHop == d.NextHop && e.Tunnel == d.Tunnel) &&
		!slices.ContainsFunc(e.From, func(site string) bool { return !slices.Contains(d.From, site) })
}

func (d Demand) equal(e Demand) bool { return d.covers(e) && e.covers(d) }

// A holding is a Demand as a claim keeps it, with its course interned.
type holding struct {
	Bandwidth units.Bandwidth
	*Course
}

var nothing = holding{Course: noCourse}

func (h holding) demand() Demand { return Demand{h.Bandwidth, *h.Course} }

// Hold tells the controller how much a flow holds or wants. It states a level
// and not a change, so it may be repeated.
type Hold struct {
	ID   uint64
	Flow flow.ID
	Demand
	// Admitted means that the flow has this already, so that it preempts nothing.
	Admitted bool
	Rides    string // the tunnel of a flow that is Admitted
	// Share, unless nil, takes the place of the flow.
	Share *Share
}

// A claim is what a reservation holds in the controller's ledger.
type claim struct {
	owner  *reservation // nil once it is closed
	held   holding
	tunnel string
	// asked, unless nil, waits for the answer to question.
	asked    *wish
	question uint64
	// share, unless nil, counts this much of it as in use.
	share   *share
	counted units.Bandwidth
	// Until its latest statement is answered, unsure means that a question may have
	// put it on another way, and least, unless 0, is the lowest that it has shrunk to.
	latest uint64
	least  units.Bandwidth
	unsure bool
	// known means that the controller may have a record of it.
	known bool
	style rsvp.Style
}

// A wish is a demand that is refused if its timer fires.
type wish struct {
	Demand
	timer softstate.Timer
}

func (c *claim) key() flow.ID { return c.owner.flow() }

func (c *claim) waiting() bool { return c.asked != nil }

// A statement is a Hold that has no answer yet. It is about a claim, or releases a flow.
type statement struct {
	claim    *claim
	asks     bool
	restates bool // it counts in the backlog's window
	early    bool // it restates, and the node syncs as soon as all are stated
	releases *flow.ID
}

// admission is the node's side of the dialogue with the controller.
type admission struct {
	online     bool
	last       uint64
	claims     index[flow.ID, *claim]
	statements map[uint64]statement
	crowded    bool               // statements has been large
	released   map[flow.ID]uint64 // releases that the controller has yet to confirm
	backlog    backlog
	sync       softstate.Timer
	synced     bool
	everSynced bool
}

// crowd is more statements than wait at once, except as a dialogue starts.
const crowd = 1 << 14

// answered returns and forgets a statement. A map never shrinks, so one that has held every flow is let go of.
func (a *admission) answered(id uint64) statement {
	s := a.statements[id]
	a.crowded = a.crowded || len(a.statements) > crowd
	if delete(a.statements, id); a.crowded && len(a.statements) < crowd/16 {
		a.statements, a.crowded = maps.Collect(maps.All(a.statements)), false
	}
	if s.restates {
		a.backlog.out--
	}
	if s.releases != nil && a.released[*s.releases] == id {
		delete(a.released, *s.releases)
	}
	return s
}

// Connected starts the dialogue afresh: the node states all that it holds, wants and has let go of.
func (n *Node) Connected() {
	n.Disconnected()
	a := &n.admission
	a.online, a.backlog.opened = true, a.last
	// Releases go first, since they make room.
	for _, id := range slices.SortedFunc(maps.Keys(a.released), func(x, y flow.ID) int { return cmp.Compare(a.released[x], a.released[y]) }) {
		n.release(id)
	}
	claims := slices.SortedFunc(a.claims.all(), func(x, y *claim) int {
		return cmp.Or(cmp.Compare(x.question, y.question), cmp.Compare(x.latest, y.latest))
	})
	for _, c := range claims {
		if least := c.held.demand(); c.least > 0 && c.share != nil { // others may have been admitted into what it gave up
			least.Bandwidth = min(c.least, least.Bandwidth)
			n.state(c, least, false)
		}
	}
	for _, c := range claims {
		switch {
		case c.held.Bandwidth == 0:
		case a.backlog.out < flow.RestateWindow || c.share != nil || c.unsure || c.waiting(): // what follows counts on these
			n.restateNow(c)
		default:
			a.backlog.claims = append(a.backlog.claims, c)
		}
	}
	for _, c := range claims {
		if c.waiting() {
			c.question = n.state(c, c.asked.Demand, true)
		}
	}
	n.reviewShares(true)
	n.scheduleSync()
}

// Disconnected ends the dialogue. Admitted flows live on.
func (n *Node) Disconnected() {
	a := &n.admission
	a.online, a.synced, a.backlog = false, false, backlog{}
	clear(a.statements)
	n.layer.Stop(&a.sync)
	n.out.Holds, n.out.Synced = nil, false
}

// scheduleSync tells the controller, once for each connection, that it may
// release what the node has not stated. A node that has just started waits one
// lifetime first, as the flows from before its restart come back with their refreshes.
func (n *Node) scheduleSync() {
	a := &n.admission
	if a.online && !a.synced && n.net != nil {
		a.sync.Fire = func() {
			a.backlog.syncs = true
			n.workOffBacklog()
		}
		n.layer.Set(&a.sync, n.untilSync())
	}
}

func (n *Node) untilSync() time.Duration { return max(n.net.RSVP.Lifetime()-n.layer.Uptime(), 0) }

// openClaim reports false if the flow has a claim already.
func (n *Node) openClaim(r *reservation) bool {
	a, c := &n.admission, &r.claim
	if a.claims.get(r.flow()) != nil {
		return false
	}
	c.owner = r
	a.claims.add(c)
	return true
}

func (n *Node) growClaim(c *claim, want Demand) {
	n.restate(c) // a refusal would leave it unstated
	c.asked, c.question = &wish{Demand: want}, n.state(c, want, true)
	c.asked.timer.Fire = func() {
		// The question may yet be answered with a yes, so take it back.
		if c.known {
			n.state(c, c.held.demand(), false)
		}
		n.outcomes.Unanswered++
		n.refused(c.owner, n.endWait(c), setback{fault: errNoController})
	}
	n.layer.Set(&c.asked.timer, patience)
}

// endWait returns what a waiting claim has asked for.
func (n *Node) endWait(c *claim) Demand {
	asked := c.asked
	c.asked = nil
	n.layer.Stop(&asked.timer)
	return asked.Demand
}

// shrinkClaim needs no answer: less is always to be had.
func (n *Node) shrinkClaim(c *claim, want Demand) {
	if !want.equal(c.held.demand()) {
		n.repay(c, want)
		c.held = n.interned.holding(want)
		n.state(c, want, false)
		n.account(c)
	}
}

func (n *Node) closeClaim(c *claim) {
	if c.waiting() {
		n.endWait(c)
	}
	n.admission.claims.remove(c)
	n.repay(c, Demand{})
	c.held = nothing
	n.account(c)
	if c.known {
		n.release(c.key())
	}
	c.owner = nil
}

func (n *Node) release(id flow.ID) {
	n.admission.released[id] = n.emit(statement{releases: &id}, id, Demand{})
}

func (n *Node) state(c *claim, d Demand, asks bool) uint64 {
	if d.Bandwidth == 0 {
		n.release(c.key())
		c.known, c.unsure, c.least = false, false, 0
		return 0
	}
	c.known = c.known || n.admission.online
	c.unsure = c.unsure || asks && n.admission.online
	c.latest = n.emit(statement{claim: c, asks: asks}, c.key(), d)
	return c.latest
}

func (n *Node) emit(s statement, id flow.ID, d Demand) uint64 {
	a := &n.admission
	if a.last++; a.online {
		a.statements[a.last] = s
		h := Hold{ID: a.last, Flow: id, Demand: d, Admitted: s.claim != nil && !s.asks}
		if h.Admitted {
			h.Rides = s.claim.tunnel
		}
		n.out.Holds = append(n.out.Holds, h)
	}
	return a.last
}
