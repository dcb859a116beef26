package signaling

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A stream joins a PE to the ledger as the controller's engine does: in order, and with nothing lost until it breaks.
type stream struct {
	unstated []*ledger.Loan
	stated   map[flow.ID]bool
	up, down time.Time // when the latest message each way arrives
}

func (w *world) connect(p *pe) {
	w.ledger.Abandon(p.name)
	w.ledger.Doubt(p.name)
	p.stream = &stream{unstated: w.ledger.Loans(func(l *ledger.Loan) bool { return l.Router == p.name })}
	p.stream.stated = make(map[flow.ID]bool)
	w.ledger.Backbone().SetAgent(p.name, true)
	configure := w.configuration(p)
	w.act(p, func() {
		configure()
		p.node.Connected()
	})
}

func (w *world) disconnect(p *pe) {
	p.stream = nil
	w.ledger.Abandon(p.name)
	w.ledger.Backbone().SetAgent(p.name, false)
	p.node.Disconnected()
}

// along sends something one way along a PE's stream.
func (w *world) along(p *pe, latest *time.Time, do func()) {
	s := p.stream
	if at := w.now.Add(w.lag()); at.After(*latest) {
		*latest = at
	}
	w.after(latest.Sub(w.now), func() {
		if p.stream == s {
			do()
		}
	})
}

func (w *world) answer(p *pe, do func()) {
	if p.stream != nil {
		w.along(p, &p.stream.down, func() { w.act(p, do) })
	}
}

func (w *world) tell(p *pe, out Output) {
	if len(out.Holds) == 0 && !out.Synced {
		return
	}
	holds := slices.Clone(out.Holds)
	w.along(p, &p.stream.up, func() {
		for _, h := range holds {
			w.decide(p, h)
		}
		if out.Synced {
			for _, r := range w.ledger.ReleaseUnstated(p.name) {
				w.log.printf("ledger: %s has not reclaimed %v", p.name, r.Flow)
			}
			for _, loan := range p.stream.unstated {
				w.log.printf("ledger: %s has not reclaimed its share %s", p.name, wayText(wayAtPE(loan.Way)))
				w.ledger.EndLoan(loan.Way)
			}
			p.stream.unstated = nil
		}
		w.advance()
	})
}

func (w *world) decide(p *pe, h Hold) {
	if h.Share != nil {
		w.lend(p, h)
		return
	}
	claim := ledger.Claim{Router: p.name, Bandwidth: h.Bandwidth, Tunnel: h.Rides, From: h.From, To: h.To, Traits: h.Traits}
	if toward := w.net().RouterAt(h.NextHop); toward != nil {
		claim.Toward = toward.Name
	}
	_, held := w.ledger.Reservation(h.Flow.Name()).ClaimAt(p.name)
	reply := &reply{w, p, p.stream, h, held || p.stream.stated[h.Flow]}
	if p.stream.stated[h.Flow] = true; h.Bandwidth == 0 {
		delete(p.stream.stated, h.Flow)
	}
	answer := w.ledger.Hold(w.now, ledger.Request{Flow: h.Flow, Claim: claim, Admitted: h.Admitted, Reply: reply})
	if !answer.Waits {
		reply.Answer(answer)
		return
	}
	w.log.printf("ledger: %s waits%s", p.name, when(len(w.ledger.Loans(nil)) == 0, " for a tunnel"))
	w.publish()
}

// A reply takes the ledger's answer to a hold back along the stream that the hold came by.
type reply struct {
	w      *world
	p      *pe
	stream *stream
	hold   Hold
	held   bool // the PE had a claim before, or had asked for one
}

func (r *reply) Answer(answer ledger.Answer) {
	w, p, h := r.w, r.p, r.hold
	if r.held || h.Bandwidth > 0 { // a young PE releases much that it never had
		w.log.decision(p.name, h, answer.Tunnel, answer.Refusal)
	}
	if w.publish(); p.stream == r.stream {
		w.answer(p, func() {
			p.node.Decide(Decision{ID: h.ID, Tunnel: answer.Tunnel, Refusal: refusalProto(answer.Refusal)})
		})
	}
}

// advance lets the ledger do what is due, with head-ends that confirm every LSP at once.
func (w *world) advance() {
	for tunnels := w.ledger.Backbone(); ; {
		tunnels.SetTime(w.now)
		w.ledger.Advance(w.now)
		if w.publish(); len(w.unconfirmed) == 0 {
			break
		}
		for _, t := range w.unconfirmed {
			confirm(tunnels, t)
		}
		w.unconfirmed = nil
	}
	if !w.unchecked {
		w.must(w.ledger.Check())
	}
}

func confirm(tunnels *backbone.Backbone, t *backbone.Tunnel) {
	if next := tunnels.Order(t, t.From).GetNext(); next != nil {
		up := &pb.LspStatus{Id: next.GetId(), State: pb.LspState_LSP_STATE_UP}
		tunnels.HearTunnel(t.From, &pb.TunnelReport{Name: t.Name, Carrying: next.GetId(), Lsps: []*pb.LspStatus{up}})
	}
}

// publish tells PEs what has changed: of a tunnel before any flow that rides it, and why flows end before their tunnel goes.
func (w *world) publish() {
	changed := w.ledger.Backbone().Drain().Tunnels
	for _, t := range changed {
		if w.log.tunnel(t); !t.Gone && t.Next != nil {
			w.unconfirmed = append(w.unconfirmed, t)
		}
	}
	w.order(changed, true)
	w.notify(w.ledger.Drain())
	w.recall()
	w.order(changed, false)
}

func (w *world) order(changed []*backbone.Tunnel, alive bool) {
	for _, p := range w.pes {
		if slices.ContainsFunc(changed, func(t *backbone.Tunnel) bool { return t.Alive() == alive && (t.From == p.name || t.To == p.name) }) {
			up := w.tunnelsAt(p.name)
			w.answer(p, func() { p.node.SetTunnels(up) })
		}
	}
}

func (w *world) tunnelsAt(router string) []Tunnel {
	return TunnelsUp(slices.Values(w.ledger.Backbone().Orders(func(name string) bool { return name == router })[router]))
}

// notify tells PEs what the ledger has done to their flows unasked.
func (w *world) notify(changes []ledger.Change) {
	for _, c := range changes {
		if c.Cause == ledger.Asked {
			continue
		}
		w.forced = true
		w.log.notice(c)
		for _, before := range c.Before.Claims() {
			if after, kept := c.After.ClaimAt(before.Router); !kept || after.Tunnel != before.Tunnel || after.Bandwidth != before.Bandwidth {
				p := w.pe(before.Router)
				w.answer(p, func() {
					p.node.Decide(Decision{Flow: c.Before.Flow, Tunnel: after.Tunnel, Refusal: refusalProto(c.Refusal)})
				})
			}
		}
	}
}

func refusalProto(r *ledger.Refusal) *pb.Refusal {
	if r == nil {
		return nil
	}
	out := &pb.Refusal{AvailableBps: int64(r.Available), Reason: map[ledger.Reason]pb.RefusalReason{
		ledger.NoBandwidth: pb.RefusalReason_REFUSAL_REASON_NO_BANDWIDTH,
		ledger.NoRoute:     pb.RefusalReason_REFUSAL_REASON_NO_ROUTE,
		ledger.Preempted:   pb.RefusalReason_REFUSAL_REASON_PREEMPTED,
		ledger.Quota:       pb.RefusalReason_REFUSAL_REASON_QUOTA,
		ledger.MTU:         pb.RefusalReason_REFUSAL_REASON_MTU,
		ledger.Reduced:     pb.RefusalReason_REFUSAL_REASON_REDUCED,
	}[r.Reason]}
	if r.PreemptingPriority != 0 {
		out.PreemptingPriority = new(uint32(r.PreemptingPriority))
	}
	return out
}

func (w *world) allPools(yield func(ledger.PoolID, ledger.Pool) bool) {
	for _, kind := range []ledger.PoolKind{ledger.FromSite, ledger.OnTunnel, ledger.ToSite} {
		names := slices.Sorted(maps.Keys(w.net().Sites))
		if kind == ledger.OnTunnel {
			names = nil
			for t := range w.ledger.Backbone().Tunnels("") {
				names = append(names, t.Name)
			}
		}
		for _, name := range names {
			if id := (ledger.PoolID{Kind: kind, Name: name}); !yield(id, w.ledger.Pool(id)) {
				return
			}
		}
	}
}

// pools lists the access links and tunnels that are in use.
func (w *world) pools() []string {
	var lines []string
	for id, pool := range w.allPools {
		if pool.Used != 0 {
			lines = append(lines, fmt.Sprintf("%v: %v of %v", id, pool.Used, pool.Size)+when(pool.Lent > 0, ", %v lent", pool.Lent))
		}
	}
	return lines
}

// configuration returns what gives a PE its view of the network as that is now.
func (w *world) configuration(p *pe) func() {
	net := unedited.views[p.name]
	if net == nil || w.net() != unedited.net {
		var err error
		net, err = network.Compile(w.net().View(p.name))
		w.must(err)
	}
	if w.net() == unedited.net {
		unedited.views[p.name] = net
	}
	c := Config{Network: net, Router: net.Routers[p.name], Tunnels: w.tunnelsAt(p.name), Secure: secure}
	return func() {
		p.routes.SetSites(c.Router.Address, vrf.SitesOf(c.Router))
		p.routes.SetSignaling(c.Router, net.RSVP.ControlTargets)
		for _, g := range c.Router.Peerings {
			p.peerings[g.Name] = true
		}
		p.node.Configure(c)
	}
}

// apply edits the running network, by force.
func (w *world) apply(edits ...string) {
	w.forced = true
	w.ledger.Commit(w.ledger.Plan(w.now, w.edit(edits), nil))
	changes := w.ledger.Drain()
	moved := func(c ledger.Change) bool { return c.Cause == ledger.Moved }
	w.notify(slices.DeleteFunc(slices.Clone(changes), moved))
	for _, p := range w.pes {
		w.answer(p, w.configuration(p))
	}
	w.notify(slices.DeleteFunc(changes, func(c ledger.Change) bool { return !moved(c) }))
	w.advance()
	w.after(w.lag(), w.converge)
}

// edit changes the network file. Each edit is "vpns.red.quota: VALUE", with a
// list's entries picked by name. Without a value it deletes.
func (w *world) edit(edits []string) *network.Network {
	if w.spec == nil {
		text, err := os.ReadFile("testdata/" + w.file + ".yaml")
		w.must(err)
		w.must(yaml.Unmarshal(text, &w.spec))
	}
	for _, line := range edits {
		where, text, _ := strings.Cut(line, ":")
		var value any
		w.must(yaml.Unmarshal([]byte(text), &value))
		w.spec = edited(w.spec, strings.Split(where, "."), value).(map[string]any)
	}
	text, err := yaml.Marshal(w.spec)
	w.must(err)
	file, err := netfile.Parse("network.yaml", text)
	w.must(err)
	net, err := network.Compile(file.Network)
	w.must(err)
	return net
}

func edited(node any, where []string, value any) any {
	if len(where) == 0 {
		return value
	}
	if list, ok := node.([]any); ok {
		i := slices.IndexFunc(list, func(entry any) bool { return entry.(map[string]any)["name"] == where[0] })
		if i < 0 {
			i, list = len(list), append(list, nil)
		}
		if list[i] = edited(list[i], where[1:], value); list[i] == nil {
			return slices.Delete(list, i, i+1)
		}
		list[i].(map[string]any)["name"] = where[0]
		return list
	}
	fields, _ := node.(map[string]any)
	if fields == nil {
		fields = make(map[string]any)
	}
	if fields[where[0]] = edited(fields[where[0]], where[1:], value); fields[where[0]] == nil {
		delete(fields, where[0])
	}
	return fields
}
