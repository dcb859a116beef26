// Package trial runs a copy of the ledger and the backbone on a virtual clock, so that
// what the controller would decide can be seen beforehand. It decides nothing itself.
//
// It plays the routers that have an agent: they set up every LSP that is ordered, and
// give back what they are lent when asked. It does no I/O and never touches the live state.
package trial

import (
	"context"
	"slices"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

const (
	// SettlingTime is how long the network is given after a change. Tunnels that find no path at
	// once have tried again by then, and those that wait for others' headroom have it or have given up.
	SettlingTime = 5 * time.Second
	// signalingTime is how long routers take to answer.
	signalingTime = time.Millisecond
)

// Trial is one copy. One goroutine at a time may use it.
type Trial struct {
	Ledger *ledger.Ledger
	// Now is the virtual time.
	Now time.Time
	Record
	routers routers
}

// Record is what has happened in a trial.
type Record struct {
	// Lost has the reservations that were dropped, reduced or suspended, and Moved those that went to another tunnel.
	Lost  map[string]Loss
	Moved map[string]bool
	// Changed names the tunnels that may differ, and Switched those that went onto their standby.
	Changed, Switched map[string]bool
	// Down says why tunnels were left without a path. Some may have one again, and some are gone.
	Down map[string]string
}

// A Loss is a reservation as it was before it lost anything, with the latest change.
type Loss struct {
	ledger.Change
	VPN string
}

// Open starts a trial at the time of a snapshot.
func Open(ctx context.Context, s *ledger.Snapshot) (*Trial, error) {
	books, err := s.Ledger(ctx)
	if err != nil {
		return nil, err
	}
	t := &Trial{Ledger: books, Now: s.Time, Record: Record{
		Lost: make(map[string]Loss), Moved: make(map[string]bool),
		Changed: make(map[string]bool), Switched: make(map[string]bool), Down: make(map[string]string),
	}}
	t.routers.hearAll(books.Backbone())
	return t, nil
}

// Settle gives the network time to do all that follows from what has happened.
func (t *Trial) Settle(ctx context.Context) error { return t.Until(ctx, t.Now.Add(SettlingTime)) }

// Until lets the time pass.
func (t *Trial) Until(ctx context.Context, end time.Time) error {
	return t.run(ctx, end, func() bool { return false })
}

// CatchUp finishes what is under way, and waits for nothing else.
func (t *Trial) CatchUp(ctx context.Context) error {
	return t.run(ctx, t.Now.Add(SettlingTime), func() bool { return true })
}

// run goes on until a time, or until something is done and nothing is due.
func (t *Trial) run(ctx context.Context, end time.Time, done func() bool) error {
	for ctx.Err() == nil {
		if err := t.Ledger.Backbone().Err(); err != nil {
			return err
		}
		t.Ledger.Advance(t.Now)
		t.collect(t.Ledger.Network())
		next, ok := t.Ledger.NextDeadline()
		switch {
		case ok && !next.After(t.Now):
		case t.routers.busy() && t.Now.Before(end):
			t.Now = t.Now.Add(signalingTime)
			t.Ledger.Backbone().SetTime(t.Now)
			t.routers.answer(t.Ledger)
		case done() || !t.Now.Before(end):
			return t.Ledger.Backbone().Err()
		case ok && next.Before(end):
			t.Now = next
		default:
			t.Now = end
		}
	}
	return context.Cause(ctx)
}

// collect takes the ledger's changes, as the engine does for its journal and its agents.
// The reservations among them were admitted in net.
func (t *Trial) collect(net *network.Network) {
	for _, c := range t.Ledger.Drain() {
		switch c.Cause {
		case ledger.Moved:
			t.Moved[c.Before.Name] = true
		case ledger.Dropped, ledger.Shrunk:
			t.lose(net, c)
		case ledger.Suspended:
			c.After = nil // it carries nothing meanwhile
			t.lose(net, c)
		case ledger.Restored:
			delete(t.Lost, c.Before.Name)
			t.Moved[c.Before.Name] = true
		}
	}
	changes := t.Ledger.Backbone().Drain()
	for _, tunnel := range changes.Tunnels {
		t.Changed[tunnel.Name] = true
	}
	for _, e := range changes.Events {
		switch e.GetType() {
		case pb.EventType_EVENT_TYPE_TUNNEL_SWITCHED:
			t.Switched[e.GetSubject()] = true
		case pb.EventType_EVENT_TYPE_TUNNEL_DOWN:
			t.Down[e.GetSubject()] = e.GetMessage()
		}
	}
	t.routers.hear(changes, t.Ledger.DrainLoans().Recalls)
}

func (t *Trial) lose(net *network.Network, c ledger.Change) {
	if earlier, known := t.Lost[c.Before.Name]; known {
		c.Before = earlier.Before
	}
	t.Lost[c.Before.Name] = Loss{c, net.Sites[t.Ledger.Home(c.Before)].VPN.Name}
	delete(t.Moved, c.Before.Name)
}

// Apply makes an edit, with force. The routers that it adds come with an agent.
func (t *Trial) Apply(net *network.Network) {
	old := t.Ledger.Network()
	for name, r := range net.Routers {
		if old.Routers[name] == nil && !r.Foreign {
			t.Ledger.Backbone().SetAgent(name, true)
		}
	}
	t.Ledger.Commit(t.Ledger.PlanEdit(t.Now, net, network.Diff(old.Spec, net.Spec)))
	t.collect(old)
	t.routers.hearAll(t.Ledger.Backbone())
}

// Ask asks for a wish as its caller would, and waits for the answer. The refusal is nil if all of it is admitted.
func (t *Trial) Ask(ctx context.Context, w ledger.Wish) (*ledger.Refusal, error) {
	if w.Order != nil {
		if t.Ledger.Reservation(w.Order.Name).Suspended() {
			t.Release(w.Order.Name) // or the answer would be that it exists
		}
		return t.await(ctx, func(reply ledger.Reply) ledger.Answer {
			order := *w.Order
			order.Reply = reply
			return t.Ledger.Book(t.Now, order)
		})
	}
	for _, request := range w.Requests {
		refusal, err := t.await(ctx, func(reply ledger.Reply) ledger.Answer {
			request.Reply = reply
			return t.Ledger.Hold(t.Now, request)
		})
		if refusal != nil || err != nil {
			return refusal, err
		}
	}
	return nil, nil //nolint:nilnil // no refusal is an answer
}

// A caller keeps the latest answer.
type caller struct{ answer ledger.Answer }

func (c *caller) Answer(answer ledger.Answer) { c.answer = answer }

func (t *Trial) await(ctx context.Context, ask func(ledger.Reply) ledger.Answer) (*ledger.Refusal, error) {
	c := new(caller)
	c.answer = ask(c)
	err := t.run(ctx, t.Now.Add(SettlingTime), func() bool { return !c.answer.Waits })
	return c.answer.Refusal, err
}

// Release ends a reservation at its holder's wish.
func (t *Trial) Release(name string) {
	t.Ledger.Delete(name)
	t.Ledger.Drain()
}

// Fail takes some links and routers down at once, and lets the network settle.
func (t *Trial) Fail(ctx context.Context, links []*network.Link, routers []*network.Router) error {
	links = slices.Clone(links)
	for _, r := range routers {
		t.Ledger.Backbone().SetAgent(r.Name, false)
		links = append(links, r.Links...)
	}
	for _, link := range links {
		t.reportLink(link, &pb.LinkReport{Name: link.Name, State: pb.LinkState_LINK_STATE_DOWN, Reason: "it has failed"})
	}
	if err := t.Settle(ctx); err != nil {
		return err
	}
	// The controller keeps the claims of a flow that rides no tunnel, for a PE that may only be cut off. This one is not.
	for _, r := range routers {
		for _, site := range r.Accesses() {
			t.loseSite(site)
		}
	}
	return nil
}

func (t *Trial) loseSite(site *network.Site) {
	why := &ledger.Refusal{Reason: ledger.NoRoute, Message: "site " + site.Name + " is on " + site.Router.Name + ", which has failed"}
	for _, kind := range [...]ledger.PoolKind{ledger.FromSite, ledger.ToSite} {
		if id := (ledger.PoolID{Kind: kind, Name: site.Name}); t.Ledger.Pool(id).Claims > 0 {
			for r := range t.Ledger.Holders(id) {
				t.lose(t.Ledger.Network(), ledger.Change{Before: r, Cause: ledger.Dropped, Refusal: why})
			}
		}
	}
}

// Repair brings a link up again.
func (t *Trial) Repair(link *network.Link) { t.reportLink(link) }

// Connect gives a router an agent.
func (t *Trial) Connect(router string) {
	t.Ledger.Backbone().SetAgent(router, true)
	t.routers.hearAll(t.Ledger.Backbone())
}

// reportLink has both ends of a link say something else of it, and of their other links the same as before.
func (t *Trial) reportLink(link *network.Link, said ...*pb.LinkReport) {
	tunnels := t.Ledger.Backbone()
	for _, router := range [...]string{link.A, link.B} {
		others := slices.DeleteFunc(tunnels.Heard(router), func(r *pb.LinkReport) bool { return r.GetName() == link.Name })
		tunnels.HearLinks(router, append(others, said...))
	}
}
