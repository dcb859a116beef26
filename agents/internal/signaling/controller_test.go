package signaling

import (
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A stream joins a PE to the ledger as the controller's engine does: in order, and with nothing lost until it breaks.
type stream struct {
	unconfirmed map[string]struct{}
	up, down    time.Time // when the latest message each way arrives
}

func (w *world) connect(p *pe) {
	p.stream = &stream{unconfirmed: w.ledger.HeldAt(p.name)}
	configure := w.configuration(p)
	w.act(p, func() {
		configure()
		p.node.Connected()
	})
}

func (w *world) disconnect(p *pe) {
	p.stream = nil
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
	w.along(p, &p.stream.up, func() {
		for _, h := range out.Holds {
			w.decide(p, h)
		}
		if out.Synced {
			for _, name := range slices.Sorted(maps.Keys(p.stream.unconfirmed)) {
				if _, held := w.ledger.Reservation(name).ClaimAt(p.name); held {
					w.log.printf("ledger: %s has not reclaimed %v", p.name, w.ledger.Reservation(name).Flow)
				}
				w.ledger.Release(name, p.name)
			}
			p.stream.unconfirmed = nil
			w.notify()
		}
	})
}

func (w *world) decide(p *pe, h Hold) {
	claim := ledger.Claim{Router: p.name, Bandwidth: h.Bandwidth, From: h.From, To: h.To, Traits: h.Traits}
	if toward := w.net().RouterAt(h.NextHop); toward != nil {
		claim.Toward = toward.Name
	}
	hold := w.ledger.Hold
	if h.Admitted {
		hold = w.ledger.Restate
	}
	tunnel, refusal := hold(w.now, h.Flow, claim)
	if refusal == nil && len(p.stream.unconfirmed) > 0 {
		delete(p.stream.unconfirmed, h.Flow.Name())
	}
	w.log.decision(p.name, h, tunnel, refusal)
	w.notify()
	w.answer(p, func() { p.node.Decide(Decision{ID: h.ID, Tunnel: tunnel, Refusal: refusalProto(refusal)}) })
}

// notify tells PEs what the ledger has done to their flows unasked.
func (w *world) notify() {
	for _, c := range w.ledger.Drain() {
		if c.Cause == ledger.Asked {
			continue
		}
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
	if !w.unchecked {
		w.must(w.ledger.Check())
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
			names = slices.Sorted(maps.Keys(w.net().Tunnels))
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
			lines = append(lines, fmt.Sprintf("%v: %v of %v", id, pool.Used, pool.Size))
		}
	}
	return lines
}

// configuration returns what gives a PE its view of the network as that is now.
func (w *world) configuration(p *pe) func() {
	c, compiled := unedited.views[p.name]
	if w.ledger.Layout() != unedited.layout {
		c = w.view(p.name)
	} else if !compiled {
		c = w.view(p.name)
		unedited.views[p.name] = c
	}
	return func() {
		p.routes.SetSites(c.Router.Address, vrf.SitesOf(c.Router))
		p.node.Configure(c)
	}
}

func (w *world) view(router string) Config {
	view := w.net().View(router)
	net, err := network.Compile(view)
	w.must(err)
	for _, t := range view.GetTunnels() {
		if placed := w.ledger.Layout().Tunnels[t.GetName()]; placed.Up() {
			s := &pb.TunnelStatus{
				State: pb.TunnelState_TUNNEL_STATE_UP, Id: placed.ID, Links: placed.Links, Mtu: math.MaxUint32,
				BandwidthBps: int64(placed.Tunnel.Bandwidth), DelayUs: placed.Path.Delay.Microseconds(),
			}
			for _, link := range placed.Links {
				s.Mtu = min(s.Mtu, w.net().Links[link].MTU)
			}
			t.Status = s
		}
	}
	return Config{Network: net, Router: net.Routers[router], Tunnels: TunnelsOf(net, view.GetTunnels()), Secure: secure}
}

// apply edits the running network, by force.
func (w *world) apply(edits ...string) {
	w.ledger.Commit(w.ledger.Plan(w.ledger.Layout().Next(w.edit(edits), w.ledger.Busy())))
	for _, p := range w.pes {
		w.answer(p, w.configuration(p))
	}
	w.notify()
	w.after(w.lag(), w.converge)
}

// edit changes the network file. Each edit is "vpns.red.quota: VALUE", with a
// list's entries picked by name. Without a value it deletes.
func (w *world) edit(edits []string) *network.Network {
	if w.spec == nil {
		text, err := os.ReadFile("testdata/network.yaml")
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
