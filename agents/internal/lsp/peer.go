package lsp

import (
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A peer is the router at the other end of some adjacencies.
//
// The outer tunnels' own signaling watches the way there, so Hellos have only
// one job: to show that an agent has restarted. They end with the first answer.
type peer struct {
	address     netip.Addr
	adjacencies int
	own, theirs uint32 // instances
	timer       softstate.Timer
}

func (n *Node) meet(address netip.Addr) {
	o := &n.overlay
	p := o.peers[address]
	if p == nil {
		p = &peer{address: address, own: n.newInstance()}
		p.timer.Fire = func() {
			n.layer.Set(&p.timer, n.net.MPLS.HelloInterval)
			n.greet(p, false)
		}
		n.layer.Set(&p.timer, 0)
		o.peers[address], o.met = p, true
	}
	p.adjacencies++
}

func (n *Node) part(address netip.Addr) {
	o := &n.overlay
	p := o.peers[address]
	if p.adjacencies--; p.adjacencies == 0 {
		n.layer.Stop(&p.timer)
		delete(o.peers, address)
		o.met = true
	}
}

func (n *Node) greet(p *peer, ack bool) {
	n.layer.Send(n.overlay.To(p.address), &rsvp.Message{Type: rsvp.Hello, Instances: rsvp.Instances{Src: p.own, Dst: p.theirs, Ack: ack}})
}

func (n *Node) onGreeting(a *softstate.Arrival) {
	p, told := n.overlay.peers[a.Neighbour], a.Instances
	if a.Fault != nil || told.Src == 0 {
		a.Drop(softstate.DropMalformed)
		return
	}
	fresh := p.theirs != told.Src
	if p.theirs = told.Src; told.Dst == p.own {
		n.layer.Stop(&p.timer)
	}
	if !told.Ack {
		n.greet(p, true)
	}
	if fresh { // also the first time, when it may have dropped Paths for lack of its order
		n.remind(a.Link, func(k *link) bool { return k != nil && k.adjacency != nil && k.Neighbour == p.address })
	}
}
