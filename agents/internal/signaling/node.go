// Package signaling is a PE's RSVP toward its customers: the Path and Resv state
// of RFC 2205, carried across an L3VPN by RFC 6016 and aggregated onto tunnels
// by RFC 4804. Refreshes, retransmission and keys are package softstate's.
//
// It does no I/O, starts no goroutine and reads no clock. One goroutine gives a
// Node events, and collects with Drain what to ask of the controller.
//
// State is kept in the forms that it has between PEs, with route
// distinguishers, so that two VPNs with equal addresses cannot meet. The
// distinguishers are taken off as a message leaves for a site. So an option B
// ASBR is a PE with a port for each peering, on which they stay on (RFC 6016 §5.2).
package signaling

import (
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// Core stands for the backbone wherever a site's name is expected.
const Core = softstate.OwnPort

// Node is the RSVP state of one PE.
type Node struct {
	layer    *softstate.Layer
	routes   *vrf.Table
	learning bool // BGP has yet to bring the routes

	net     *network.Network // nil until Configure
	self    *network.Router
	core    *port
	sites   map[string]*port // and the peerings of option B
	tunnels tunnels

	paths    index[pathKey, *path]
	sessions index[sessionKey, *session]
	portUses map[uint64]portUse
	interned interned
	serial   uint64 // of the latest Path state

	admission admission
	outcomes  Outcomes
	inflows   inflows
	shares    map[Way]*share
	sharesDue []*share
	reviews   []*reservation // those whose grants may have changed
	out       Output
	drained   Output       // the one before, whose slices the next one gets
	tx        rsvp.Message // reused for every message
	txFlows   []rsvp.FlowDescriptor
}

// Output is what a Node has to tell the data plane, and the controller: Holds in order, and then Synced.
type Output struct {
	Grants []Grant
	// Inflows has, for each peering with admission, the sum admitted from it, if that has changed. It starts at 0.
	Inflows map[string]units.Bandwidth
	Holds   []Hold
	Synced  bool
}

// New returns a node without sites. It opens a link of the layer for the Core
// and for each site and option B peering, and looks routes up in a table that the caller keeps current.
func New(layer *softstate.Layer, routes *vrf.Table) *Node {
	return &Node{
		layer:    layer,
		routes:   routes,
		sites:    make(map[string]*port),
		portUses: make(map[uint64]portUse),
		shares:   make(map[Way]*share),
		inflows:  inflows{make(map[string]units.Bandwidth), make(map[*claim][]inflow)},
		admission: admission{
			statements: make(map[uint64]statement),
			released:   make(map[flow.ID]uint64),
		},
	}
}

// Drain returns and forgets what the node has to tell. That lasts until the next Drain.
func (n *Node) Drain() Output {
	n.stateGrants()
	n.tendShares()
	out := n.out
	n.out, n.drained = Output{Grants: softstate.Emptied(n.drained.Grants), Holds: softstate.Emptied(n.drained.Holds)}, out
	return out
}

// message returns the node's one outgoing message, emptied. Its slices are
// borrowed from state, so they are let go of and not reused.
func (n *Node) message(kind rsvp.MessageType) *rsvp.Message {
	n.tx = rsvp.Message{Type: kind}
	return &n.tx
}

// send sends a message that is not refreshed. One for a hop that this PE stands in for goes nowhere.
func (n *Node) send(e softstate.Envelope, m *rsvp.Message) {
	if e.Dst != (netip.Addr{}) {
		n.layer.SendReliably(e, m)
	}
}
