package ledger

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// Layout is a network with its tunnels routed and booked on links. It never
// changes, so path searches and the slow half of an edit can run on any
// goroutine while the ledger goes on admitting.
type Layout struct {
	Network *network.Network
	Tunnels map[string]*Placement

	links  []Pool                   // by pce.LinkID
	linkID map[[2]string]pce.LinkID // by the link's name and the router that the direction leaves
	byEnds map[[2]string][]string   // the names of the tunnels from one PE to another, in order
}

// Placement is where one tunnel runs.
type Placement struct {
	Tunnel *network.Tunnel
	ID     uint32 // unique at the head-end, and kept for the tunnel's life
	Path   pce.Path
	Links  []string // the names of Path.Links
	Reason string   // why it has no path
}

// Up reports whether the tunnel has a path.
func (p *Placement) Up() bool { return p != nil && len(p.Links) > 0 }

// NewLayout routes every tunnel of a network afresh.
func NewLayout(net *network.Network) *Layout { return new(Layout).Next(net, nil) }

func emptyLayout(net *network.Network) *Layout {
	directions := net.Directions()
	y := &Layout{
		Network: net,
		Tunnels: make(map[string]*Placement, len(net.Tunnels)),
		links:   make([]Pool, len(directions)),
		linkID:  make(map[[2]string]pce.LinkID, len(directions)),
		byEnds:  make(map[[2]string][]string),
	}
	for id, d := range directions {
		y.links[id].Size = d.Link.Bandwidth
		y.linkID[[2]string{d.Link.Name, d.From}] = pce.LinkID(id)
	}
	for _, name := range slices.Sorted(maps.Keys(net.Tunnels)) {
		t := net.Tunnels[name]
		y.Tunnels[name] = &Placement{Tunnel: t}
		ends := [2]string{t.From, t.To}
		y.byEnds[ends] = append(y.byEnds[ends], name)
	}
	return y
}

// Next lays out an edited network. A tunnel keeps its path for as long as that
// path has room and its constraints are the same, even if a better one appears:
// moving a tunnel is never free. Busy tunnels, which carry flows, choose first.
func (y *Layout) Next(net *network.Network, busy map[string]bool) *Layout {
	next := emptyLayout(net)
	queue := slices.SortedFunc(maps.Values(next.Tunnels), func(a, b *Placement) int {
		return cmp.Or(
			trueFirst(busy[a.Tunnel.Name], busy[b.Tunnel.Name]),
			trueFirst(y.Tunnels[a.Tunnel.Name].Up(), y.Tunnels[b.Tunnel.Name].Up()),
			cmp.Compare(b.Tunnel.Bandwidth, a.Tunnel.Bandwidth), // the large are the hardest to fit
			strings.Compare(a.Tunnel.Name, b.Tunnel.Name))
	})
	// A tunnel that grows may not take the place of one that stays as it is.
	for _, growing := range []bool{false, true} {
		for _, p := range queue {
			old := y.Tunnels[p.Tunnel.Name]
			if old.Up() && growing == (p.Tunnel.Bandwidth > old.Tunnel.Bandwidth) && sameWishes(old.Tunnel, p.Tunnel) {
				_ = next.follow(p, old.Links) // on an error it is routed below
			}
		}
	}
	for _, p := range queue {
		if !p.Up() {
			next.route(p)
		}
	}
	next.number(y)
	return next
}

func sameWishes(a, b *network.Tunnel) bool {
	return proto.Equal(a.Spec.GetConstraints(), b.Spec.GetConstraints())
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// follow books a tunnel on the named links, if they meet its request.
func (y *Layout) follow(p *Placement, links []string) error {
	ids := make([]pce.LinkID, len(links))
	at := p.Tunnel.From
	for i, name := range links {
		id, ok := y.linkID[[2]string{name, at}]
		if !ok {
			return errors.New("no link " + name + " leaves " + at)
		}
		ids[i], at = id, y.Network.Directions()[id].To
	}
	path, err := y.Network.Graph().Check(y.Unreserved(p.Tunnel.Request), ids)
	if err == nil {
		y.book(p, path)
	}
	return err
}

func (y *Layout) route(p *Placement) {
	path, err := y.Network.Graph().Path(y.Unreserved(p.Tunnel.Request))
	if spent, ok := errors.AsType[*pce.BudgetError](err); ok && spent.Candidate != nil {
		path, err = *spent.Candidate, nil // a path that may not be the best beats none
	}
	if err != nil {
		p.Reason = err.Error()
		return
	}
	y.book(p, path)
}

func (y *Layout) book(p *Placement, path pce.Path) {
	p.Path = path
	for _, id := range path.Links {
		y.links[id].Used += p.Tunnel.Bandwidth
		y.links[id].Claims++
		p.Links = append(p.Links, y.Network.Directions()[id].Link.Name)
	}
}

// number keeps each tunnel's ID, and gives a new tunnel the lowest that is free at its head-end.
func (y *Layout) number(old *Layout) {
	type slot struct {
		headEnd string
		id      uint32
	}
	taken := make(map[slot]bool, len(y.Tunnels))
	var fresh []string
	for name, p := range y.Tunnels {
		if before := old.Tunnels[name]; before != nil && before.Tunnel.From == p.Tunnel.From {
			p.ID = before.ID
			taken[slot{p.Tunnel.From, p.ID}] = true
		} else {
			fresh = append(fresh, name)
		}
	}
	slices.Sort(fresh)
	last := make(map[string]uint32)
	for _, name := range fresh {
		p := y.Tunnels[name]
		for p.ID = last[p.Tunnel.From] + 1; taken[slot{p.Tunnel.From, p.ID}]; {
			p.ID++
		}
		last[p.Tunnel.From] = p.ID
	}
}

// Unreserved makes a request see only the bandwidth that no tunnel has booked.
func (y *Layout) Unreserved(r pce.Request) pce.Request {
	r.Available = func(id pce.LinkID) units.Bandwidth { return y.links[id].Free() }
	return r
}

// Link returns the pool of the direction of a link that leaves a router.
func (y *Layout) Link(name, from string) (Pool, bool) {
	id, ok := y.linkID[[2]string{name, from}]
	if !ok {
		return Pool{}, false
	}
	return y.links[id], true
}

// between lists the tunnels from one PE to another that are up.
func (y *Layout) between(from, to string) ([]string, *Refusal) {
	all := y.byEnds[[2]string{from, to}]
	if len(all) == 0 {
		return nil, noRoute("no tunnel leads from %s to %s", from, to)
	}
	up := slices.DeleteFunc(slices.Clone(all), func(name string) bool { return !y.Tunnels[name].Up() })
	if len(up) == 0 {
		return nil, noRoute("tunnel %s is down: %s", all[0], y.Tunnels[all[0]].Reason)
	}
	return up, nil
}

// Move is one tunnel's placement before and after an edit. Either may be nil.
type Move struct {
	Name          string
	Before, After *Placement
}

// Rerouted reports whether the tunnel is new, or has gained, changed or lost its path.
func (m Move) Rerouted() bool {
	return m.After != nil && (m.Before == nil ||
		!slices.Equal(m.Before.Links, m.After.Links) || !slices.Equal(m.Before.Path.Nodes, m.After.Path.Nodes))
}

// Moves lists, in name order, the tunnels whose placement differs in the next layout.
func (y *Layout) Moves(next *Layout) []Move {
	var moves []Move
	for name, before := range y.Tunnels {
		if next.Tunnels[name] == nil {
			moves = append(moves, Move{Name: name, Before: before})
		}
	}
	for name, after := range next.Tunnels {
		m := Move{Name: name, Before: y.Tunnels[name], After: after}
		if m.Rerouted() || m.Before.ID != after.ID || m.Before.Reason != after.Reason {
			moves = append(moves, m)
		}
	}
	slices.SortFunc(moves, func(a, b Move) int { return strings.Compare(a.Name, b.Name) })
	return moves
}
