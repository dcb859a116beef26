package backbone

import (
	"container/heap"
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A Snapshot is a backbone at one moment, with what the journal does not keep: the links'
// conditions, the agents, and what tunnels remember of their attempts. Any goroutine may use it.
//
// Taking one only copies values. The pointers among them still lead into the
// original, and serve to look up its names and numbers, which never change.
type Snapshot struct {
	Network *network.Network
	Time    time.Time

	agents    map[string]bool
	links     []savedLink
	tunnels   []savedTunnel
	funnels   []savedFunnel // those of one sink from the oldest on
	lastIDs   map[string]uint32
	lastTree  uint32
	loosened  bool
	nextRetry time.Time

	sorted func() []*savedTunnel
}

type savedLink struct {
	condition condition
	refusal   refusal
	freedAt   time.Time
}

type savedTunnel struct {
	Tunnel
	original              *Tunnel
	active, next, standby *LSP // copies
}

type savedFunnel struct {
	label     uint32
	confirmed []string // routers
}

// Snapshot takes time in proportion to the tunnels and links, and not to the tunnels' hops.
func (b *Backbone) Snapshot() *Snapshot {
	s := &Snapshot{
		Network: b.Network, Time: b.now, agents: maps.Clone(b.agents), lastIDs: make(map[string]uint32, len(b.numbers)),
		links: make([]savedLink, len(b.links)), tunnels: make([]savedTunnel, 0, len(b.tunnels)),
		lastTree: b.lastTree, loosened: b.agenda.loosened, nextRetry: b.agenda.nextRetry,
	}
	for id := range b.links {
		k := &b.links[id]
		s.links[id] = savedLink{*k.condition, k.refusal, k.freedAt}
	}
	lsps := make([]LSP, 0, len(b.tunnels))
	save := func(l *LSP) *LSP {
		if l == nil {
			return nil
		}
		lsps = append(lsps, *l)
		return &lsps[len(lsps)-1]
	}
	for _, t := range b.tunnels {
		s.tunnels = append(s.tunnels, savedTunnel{*t, t, save(t.Active), save(t.Next), save(t.Standby)})
	}
	for router, n := range b.numbers {
		s.lastIDs[router] = n.last
	}
	for _, trees := range b.funnels {
		for _, f := range trees {
			saved := savedFunnel{label: f.label}
			for router, splice := range f.splices {
				if splice.confirmed {
					saved.confirmed = append(saved.confirmed, router)
				}
			}
			s.funnels = append(s.funnels, saved)
		}
	}
	s.sorted = sync.OnceValue(func() []*savedTunnel {
		all := make([]*savedTunnel, len(s.tunnels))
		for i := range all {
			all[i] = &s.tunnels[i]
		}
		slices.SortFunc(all, func(x, y *savedTunnel) int { return strings.Compare(x.Name, y.Name) })
		return all
	})
	return s
}

// Backbone returns a new backbone that decides as the original would have, had no request been waiting for a tunnel.
// It gives up when ctx ends, and so does the backbone.
func (s *Snapshot) Backbone(ctx context.Context) (*Backbone, error) {
	c := copier{Backbone: empty(s.Network, s.Time), outers: make(map[*Tunnel]*Tunnel)}
	c.SetBudget(ctx, Extent{})
	saved := s.sorted()
	copies := make([]*Tunnel, len(saved))
	for i, was := range saved {
		if err := c.Err(); err != nil {
			return nil, err
		}
		copies[i] = c.add(was.Tunnel.Tunnel, was.Origin, was.ID)
		if was.Origin == Outer {
			c.outers[was.original] = copies[i]
		}
	}
	for i, was := range saved {
		if err := c.Err(); err != nil {
			return nil, err
		}
		c.copyLSPs(copies[i], was)
	}
	c.copyLinks(s)
	c.copyFunnels(s)
	maps.Copy(c.agents, s.agents)
	for router, last := range s.lastIDs {
		c.numbersAt(router).last = last
	}
	c.Drain()
	c.Shifted()
	c.agenda = agenda{loosened: s.loosened, nextRetry: s.nextRetry}
	for i, was := range saved {
		c.copyEffort(copies[i], was)
	}
	return c.Backbone, nil
}

// A copier fills a backbone from a snapshot. It books as a decision does, so all sums and indexes follow.
type copier struct {
	*Backbone
	outers map[*Tunnel]*Tunnel // by their originals
}

func (c copier) link(original *Link) *Link {
	if original == nil {
		return nil
	}
	return &c.links[original.id]
}

// hops returns nil if one of them is a tunnel that has gone.
func (c copier) hops(originals []Hop) []Hop {
	hops := slices.Clone(originals)
	for i, h := range hops {
		if hops[i] = (Hop{Link: c.link(h.Link), Outer: c.outers[h.Outer]}); hops[i] == (Hop{}) {
			return nil
		}
	}
	return hops
}

func (c copier) lsp(t *Tunnel, saved *LSP) *LSP {
	if saved == nil {
		return nil
	}
	l := *saved
	if l.Hops = c.hops(l.Hops); l.funnel != nil {
		if l.funnel = c.byLabel[saved.funnel.label]; l.funnel == nil {
			l.funnel = newFunnel(t, saved.funnel.label)
		}
	}
	return &l
}

func (c copier) copyLSPs(t *Tunnel, was *savedTunnel) {
	t.Size, t.Reason, t.PreemptedBy, t.Resizes, t.lastLSP = was.Size, was.Reason, was.PreemptedBy, was.Resizes, was.lastLSP
	if t.Origin != Outer {
		t.Load = was.Load
	}
	if c.book(t, c.lsp(t, was.active), nil); was.next != nil {
		c.book(t, t.Active, c.lsp(t, was.next))
	}
	t.guard = was.guard
	t.guard.of, t.guard.hint, t.guard.shun = nil, c.hops(was.guard.hint), c.link(was.guard.shun)
	if was.guard.of == was.Active {
		t.guard.of = t.Active
	}
	if t.Standby = c.lsp(t, was.standby); t.Standby != nil {
		c.countStandby(t, true)
	}
}

func (c copier) copyLinks(s *Snapshot) {
	for id, was := range s.links {
		k := &c.links[id]
		k.condition.ends, k.condition.worst, k.refusal, k.freedAt = was.condition.ends, was.condition.worst, was.refusal, was.freedAt
		k.condition.mtus = was.condition.mtus
		if !k.refusal.until.IsZero() {
			c.refused[k] = struct{}{}
		}
	}
}

func (c copier) copyFunnels(s *Snapshot) {
	c.lastTree = s.lastTree
	clear(c.funnels)
	for _, was := range s.funnels {
		f := c.byLabel[was.label]
		c.funnels[f.sink] = append(c.funnels[f.sink], f)
		for _, router := range was.confirmed {
			f.splices[router].confirmed = true
		}
	}
}

// copyEffort gives a tunnel its memory, and its places in the agenda.
func (c copier) copyEffort(t *Tunnel, was *savedTunnel) {
	t.effort = was.effort
	t.hint, t.shun, t.due = c.hops(was.hint), c.link(was.shun), false
	if was.due || t.Next != nil || was.asked != t.asked {
		c.touch(t)
	}
	if !t.wakeAt.IsZero() {
		heap.Push(&c.agenda.alarms, alarm{t, t.wakeAt})
	}
	if t.stuck || t.guard.stuck {
		enrol(&c.agenda.stuck, t)
	}
	if !t.hopeUntil.IsZero() {
		enrol(&c.agenda.hopeful, t)
	}
}

// Heard returns what a router's agent last said against its links, in the form that HearLinks takes.
func (b *Backbone) Heard(router string) (reports []*pb.LinkReport) {
	for _, link := range b.Network.Routers[router].Links {
		ends := b.Link(link.Name, link.A).condition.ends
		said := ends[0]
		if router == link.B {
			said = ends[1]
		}
		if said.state != pb.LinkState_LINK_STATE_UNSPECIFIED {
			reports = append(reports, &pb.LinkReport{Name: link.Name, State: said.state, Reason: said.reason})
		}
	}
	return reports
}
