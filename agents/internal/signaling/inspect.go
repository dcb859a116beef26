package signaling

import (
	"cmp"
	"iter"
	"net/netip"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// Outcomes count what became of a node's requests for bandwidth.
type Outcomes struct {
	Admitted, Refused uint64 // by the controller
	Delegated         uint64 // out of a share
	Unanswered        uint64 // refused here, since the controller did not answer in time
}

// Outcomes returns the counts since the node's start.
func (n *Node) Outcomes() Outcomes { return n.outcomes }

// Len returns how many Path states and reservations the node has.
func (n *Node) Len() (paths, reservations int) { return n.paths.len(), n.admission.claims.len() }

// PathState is a copy of one sender's state. Its sites are Core for the backbone.
type PathState struct {
	Flow             flow.ID // without a style
	VPN              string
	From, To, Tunnel string
	// PreviousHop is zero if this PE stands in for the sender.
	PreviousHop, NextHop netip.Addr
	Rate                 rsvp.Rate
	Routed, Reserved     bool
	Expires              time.Time
}

// Paths yields all Path state, in no order. The node may change between two.
func (n *Node) Paths() iter.Seq[PathState] {
	return func(yield func(PathState) bool) {
		for p := range n.paths.all() {
			s := PathState{
				Flow: flow.ID{Session: p.received, Sender: p.sender}, VPN: p.in.vpn(), From: p.in.Name(),
				Rate: p.tspec.Rate, Routed: p.session != nil, Expires: n.layer.Expiry(&p.lease),
			}
			if p.origin == nil {
				s.PreviousHop = p.phop.Addr
			}
			if s.Routed {
				out := p.session.out
				s.Flow.Session, s.VPN, s.To, s.Reserved = p.session.id, cmp.Or(s.VPN, out.vpn()), out.Name(), p.isServed()
				if !out.isSite() {
					s.NextHop = p.nextHop
				}
				if p.tunnel != nil {
					s.Tunnel = p.tunnel.Name
				}
			}
			if !yield(s) {
				return
			}
		}
	}
}

func (p *path) isServed() bool {
	if r := p.reservation(); r != nil {
		for _, q := range r.requests {
			if q.granted.selects(r.style(), p) {
				return true
			}
		}
	}
	return false
}

// vpn is empty unless the port is a site.
func (p *port) vpn() string {
	if !p.isSite() {
		return ""
	}
	return p.site.VPN.Name
}

// ResvState is a copy of what one next hop asks of one reservation.
type ResvState struct {
	Flow       flow.ID
	VPN        string
	From       []string // shared, and not to be changed
	To, Tunnel string
	// NextHop is zero if this PE stands in for the receiver.
	NextHop   netip.Addr
	Requested rsvp.Rate
	Held      units.Bandwidth
	Waiting   bool
	Expires   time.Time
}

// Resvs yields all Resv state, in no order. The node may change between two.
func (n *Node) Resvs() iter.Seq[ResvState] {
	return func(yield func(ResvState) bool) {
		var states []ResvState
		for c := range n.admission.claims.all() {
			states = n.appendResvs(states[:0], c.owner)
			for _, s := range states {
				if !yield(s) {
					return
				}
			}
		}
	}
}

func (n *Node) appendResvs(states []ResvState, r *reservation) []ResvState {
	c, out := &r.claim, r.session.out
	s := ResvState{Flow: r.flow(), VPN: out.vpn(), From: c.held.From, To: out.Name(), Tunnel: c.tunnel, Held: c.held.Bandwidth}
	if c.waiting() {
		s.From = c.asked.From
	}
	if senders := r.paths(); s.VPN == "" && len(senders) > 0 {
		s.VPN = senders[0].in.vpn()
	}
	for _, q := range r.requests {
		if t := q.latest(); t != nil {
			s.NextHop, s.Waiting, s.Expires, s.Requested = q.nhop.Addr, q.asked != nil, n.layer.Expiry(&q.lease), t.flowspec.TSpec.Rate
			if t.flowspec.Service == rsvp.Guaranteed {
				s.Requested = t.flowspec.RSpec.Rate
			}
			states = append(states, s)
		}
	}
	return states
}
