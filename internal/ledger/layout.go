package ledger

import (
	"slices"
	"strings"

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

	links  []LinkPool               // by pce.LinkID
	linkID map[[2]string]pce.LinkID // by the link's name and the router that the direction leaves
}

// Placement is where one tunnel runs.
type Placement struct {
	Tunnel *network.Tunnel
	ID     uint32 // unique at the head-end, and kept for the tunnel's life
	Path   pce.Path
	Links  []string // the names of Path.Links
	MTU    uint32   // the smallest of its links
	Reason string   // why it has no path
	// PreemptedBy names the tunnel that took its place in the edit that made this layout.
	PreemptedBy string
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
		links:   make([]LinkPool, len(directions)),
		linkID:  make(map[[2]string]pce.LinkID, len(directions)),
	}
	for id, d := range directions {
		y.links[id].te = &d.Link.TE
		y.linkID[[2]string{d.Link.Name, d.From}] = pce.LinkID(id)
	}
	for name, t := range net.Tunnels {
		y.Tunnels[name] = &Placement{Tunnel: t}
	}
	return y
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

// Unreserved makes a request see the bandwidth that a tunnel of a class type
// could get: what is free, and what its set-up priority may preempt.
func (y *Layout) Unreserved(r pce.Request, class, setupPriority uint8) pce.Request {
	r.Available = func(id pce.LinkID) units.Bandwidth { return y.links[id].unreserved(class, setupPriority) }
	return r
}

// Reservable makes a request see the bandwidth that a class type could get if there were no tunnels.
func (y *Layout) Reservable(r pce.Request, class uint8) pce.Request {
	r.Available = func(id pce.LinkID) units.Bandwidth { return (&LinkPool{te: y.links[id].te}).free(class) }
	return r
}

// Link returns the direction of a link that leaves a router, or nil.
func (y *Layout) Link(name, from string) *LinkPool {
	if id, ok := y.linkID[[2]string{name, from}]; ok {
		return &y.links[id]
	}
	return nil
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
