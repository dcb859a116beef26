// Package backbone decides where tunnels run and how large they are. It books
// them on links and on each other, replaces their LSPs make-before-break, keeps
// their standbys, and builds and removes tunnels as policies ask.
//
// It knows nothing of flows: package ledger tells it each tunnel's load, and
// asks it for more. It does no I/O, starts no goroutine and reads no clock. One
// goroutine gives a Backbone events, lets it work with Tend, and collects with
// Drain what must be stored and ordered.
package backbone

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/btree"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
)

// Backbone is a network with its tunnels.
type Backbone struct {
	Network *network.Network
	now     time.Time

	links   []Link // by pce.LinkID
	linkIDs map[linkKey]pce.LinkID
	refused map[*Link]struct{}
	agents  map[string]bool // the routers whose agents are connected

	tunnels  map[string]*Tunnel
	names    btree.Set[string]
	lanes    map[lane][]*Tunnel // those that the controller has built
	numbers  map[string]*numbers
	elastic  int // how many tunnels are not fixed
	layered  bool
	overlay  overlay
	funnels  map[sink][]*funnel
	byLabel  map[uint32]*funnel
	lastTree uint32

	crossings int     // see Extent
	budget    *budget // nil unless this is a copy

	agenda  agenda
	shifted []*Tunnel
	changes Changes
}

// A linkKey is a link's name and the router that a direction leaves.
type linkKey struct{ name, from string }

// Changes is what has happened since the last Drain.
type Changes struct {
	// Tunnels must be stored and ordered anew. One that is gone comes before any that has its name since.
	Tunnels []*Tunnel
	// Shown names the tunnels, and Links the links, whose status has changed in other ways.
	Shown, Links []string
	Splices      []Splice
	Events       []*pb.Event
}

// New routes every tunnel of a network afresh.
func New(net *network.Network, now time.Time) *Backbone {
	b := new(Backbone).Next(net, now, nil)
	b.Finish()
	return b
}

func empty(net *network.Network, now time.Time) *Backbone {
	directions := net.Directions()
	b := &Backbone{
		Network: net, now: now,
		links: make([]Link, len(directions)), linkIDs: make(map[linkKey]pce.LinkID, len(directions)),
		refused: make(map[*Link]struct{}), agents: make(map[string]bool),
		tunnels: make(map[string]*Tunnel, len(net.Tunnels)), lanes: make(map[lane][]*Tunnel), numbers: make(map[string]*numbers),
		funnels: make(map[sink][]*funnel), byLabel: make(map[uint32]*funnel),
	}
	for id, d := range directions {
		near, far := d.Ends()
		k := &b.links[id]
		*k = Link{Direction: d, id: pce.LinkID(id), from: near.Router, to: far.Router, label: near.Label, welcome: far.Router.TakesTunnelsOver(d.Link)}
		k.border = apart(k.from, k.to)
		if k.condition = new(condition); id > 0 && b.links[id-1].Link == d.Link {
			k.condition = b.links[id-1].condition
		}
		b.linkIDs[linkKey{d.Link.Name, d.From}] = k.id
		b.layered = b.layered || far.Router.Depth > 0
	}
	return b
}

// Tunnel returns the tunnel of a name, or nil.
func (b *Backbone) Tunnel(name string) *Tunnel { return b.tunnels[name] }

// Tunnels yields, in name order, those whose names do not sort before from. None may come or go meanwhile.
func (b *Backbone) Tunnels(from string) iter.Seq[*Tunnel] {
	return func(yield func(*Tunnel) bool) {
		b.names.Ascend(from, func(name string) bool { return yield(b.tunnels[name]) })
	}
}

// Len is the number of tunnels.
func (b *Backbone) Len() int { return len(b.tunnels) }

// Link returns the direction of a link that leaves a router, or nil.
func (b *Backbone) Link(name, from string) *Link {
	if id, ok := b.linkIDs[linkKey{name, from}]; ok {
		return &b.links[id]
	}
	return nil
}

// SetAgent says whether a router's agent is connected. What one that has left said of its links' states no longer counts.
func (b *Backbone) SetAgent(router string, connected bool) {
	if b.agents[router] = connected; connected {
		b.loosen()
	} else if delete(b.agents, router); b.Network.Routers[router] != nil {
		b.HearLinks(router, nil)
		for _, f := range b.byLabel {
			b.wake(f)
		}
	}
}

// HasAgent reports whether a router's agent is connected.
func (b *Backbone) HasAgent(router string) bool { return b.agents[router] }

// Drain returns and forgets what has changed.
func (b *Backbone) Drain() Changes {
	changes := b.changes
	b.changes = Changes{}
	for _, t := range changes.Tunnels {
		t.changed = false
	}
	for _, name := range changes.Links {
		b.Link(name, b.Network.Links[name].A).condition.shown = false
	}
	return changes
}

// Shifted returns and forgets the tunnels that may hold more or less than they
// did, or have given up on what they were asked for. It is for the ledger.
func (b *Backbone) Shifted() []*Tunnel {
	shifted := b.shifted
	b.shifted = nil
	for _, t := range shifted {
		t.shifted = false
	}
	return shifted
}

// change notes that a tunnel's stored state or its order is different.
func (b *Backbone) change(t *Tunnel) {
	if !t.changed {
		t.changed, b.changes.Tunnels = true, append(b.changes.Tunnels, t)
	}
	b.shift(t)
}

func (b *Backbone) shift(t *Tunnel) {
	if !t.shifted && t.Origin != Outer {
		t.shifted, b.shifted = true, append(b.shifted, t)
	}
}

func (b *Backbone) show(t *Tunnel) {
	if !t.changed {
		b.changes.Shown = append(b.changes.Shown, t.Name)
	}
}

func (b *Backbone) showLink(k *Link) {
	if !k.condition.shown {
		k.condition.shown, b.changes.Links = true, append(b.changes.Links, k.Link.Name)
	}
}

func (b *Backbone) report(kind pb.EventType, subject, message string) {
	b.changes.Events = append(b.changes.Events, &pb.Event{Type: kind, Subject: subject, Message: message})
}

// inOrder returns the tunnels of a set by set-up priority and then by name, so that what is done to them has a fixed order.
func inOrder[V any](set map[*Tunnel]V) []*Tunnel {
	return slices.SortedFunc(maps.Keys(set), func(x, y *Tunnel) int {
		return cmp.Or(cmp.Compare(x.SetupPriority, y.SetupPriority), strings.Compare(x.Name, y.Name))
	})
}
