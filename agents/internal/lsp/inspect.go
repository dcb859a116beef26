package lsp

import (
	"iter"
	"net/netip"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// State is a copy of the Path and Resv state of one LSP.
type State struct {
	Name         string // as its head-end gave it, so any bytes
	Head, Tail   netip.Addr
	TunnelID, ID uint16
	Bandwidth    units.Bandwidth
	Up           bool
	// In is zero at the head-end, and Out at the tail-end.
	In, Out Side
}

// Side is where an LSP meets a neighbour: on a Link, or in an outer Tunnel.
type Side struct {
	Link, Tunnel string
	Neighbour    netip.Addr
	Label        rsvp.Label // once the LSP is up
	Expires      time.Time
}

// Exists reports whether the LSP has this side.
func (s Side) Exists() bool { return s.Neighbour.IsValid() }

// Port returns the name that the side's link has in the layer.
func (s Side) Port() string {
	if s.Link == "" {
		return Adjacencies
	}
	return Port(s.Link)
}

// States yields every LSP, in no order. The node may change between two.
func (n *Node) States() iter.Seq[State] {
	return func(yield func(State) bool) {
		var states []State
		for _, s := range n.sessions {
			states = states[:0]
			for _, l := range s.lsps {
				states = append(states, n.stateOf(l))
			}
			for _, state := range states {
				if !yield(state) {
					return
				}
			}
		}
	}
}

func (n *Node) stateOf(l *lsp) State {
	s := State{
		Head: l.sender.Addr, Tail: l.session.id.Addr, TunnelID: l.session.id.Port, ID: l.sender.Port, Bandwidth: l.demand.bandwidth, Up: l.bound,
		In: l.in.side(l.inLabel, n.layer.Expiry(&l.lease)), Out: l.out.side(l.outLabel, n.layer.Expiry(&l.resvLease)),
	}
	if l.path != nil && l.path.HasAttribute {
		s.Name = string(l.path.Attribute.Name)
	}
	return s
}

// side takes a link that may be nil.
func (k *link) side(label rsvp.Label, expires time.Time) Side {
	switch {
	case k == nil:
		return Side{}
	case k.adjacency != nil:
		return Side{Tunnel: k.adjacency.order.GetName(), Neighbour: k.Neighbour, Label: label, Expires: expires}
	}
	return Side{Link: k.spec.Name, Neighbour: k.Neighbour, Label: label, Expires: expires}
}

// Neighbour returns the address and the name of the router at the far end of an open link.
func (n *Node) Neighbour(link string) (address netip.Addr, router string) {
	if k := n.links[link]; k != nil {
		return k.Neighbour, k.neighbour.Name
	}
	return netip.Addr{}, ""
}

// Len returns how many tunnels have an LSP that starts at, passes or ends at the router.
func (n *Node) Len() int { return len(n.sessions) }
