// Package lsp is a router's RSVP-TE (RFC 3209): it signals the controller's
// routes as a head-end, and serves any neighbour's LSPs in transit and as a
// tail-end, also across other tunnels (RFC 4206). Refreshes, retransmission and
// keys are package softstate's.
//
// It does no I/O, starts no goroutine and reads no clock. One goroutine gives a
// Node events, and collects with Drain how packets are to be forwarded and what
// to tell the controller.
package lsp

import (
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Node is the RSVP-TE state of one router.
type Node struct {
	layer *softstate.Layer

	net   *network.Network // nil until Configure
	self  *network.Router
	links map[string]*link

	overlay overlay

	sessions map[rsvp.Session]*session
	serial   uint64 // of the latest LSP
	labels   labels

	tunnels map[string]*tunnel // those that start here
	touched []*tunnel

	out Output
}

// Output is what has changed. The data plane must have it before the layer's
// packets are sent, since a Resv invites traffic under its label.
type Output struct {
	Swaps   []Swap
	Entries []Entry
	Reports []*pb.TunnelReport
	// LinksChanged means that LinkReports has news that must not wait.
	LinksChanged bool
}

// A Swap says what becomes of packets that arrive with a label.
type Swap struct {
	In rsvp.Label
	// Tag names the LSP, so that it can have the same label after a restart. See Recover.
	Tag uint64
	// They leave by a Link, or enter the Tunnel of that ID. With neither, the label is no longer in use.
	Link   string
	Tunnel uint32
	// Out replaces the label. The implicit null label pops it.
	Out rsvp.Label
}

// An Entry says how packets enter a tunnel that starts here.
type Entry struct {
	ID uint32
	// Link is where they leave. Without one, the tunnel has no LSP.
	Link   string
	Labels []rsvp.Label // outermost first
}

// New returns a node without links.
func New(layer *softstate.Layer) *Node {
	n := &Node{
		layer:    layer,
		links:    make(map[string]*link),
		overlay:  overlay{byName: make(map[string]*link), byID: make(map[rsvp.InterfaceID]*link), peers: make(map[netip.Addr]*peer)},
		sessions: make(map[rsvp.Session]*session),
		labels:   labels{taken: make(map[rsvp.Label]bool), recovered: make(map[uint64]rsvp.Label), last: anyLabel(layer.Now())},
		tunnels:  make(map[string]*tunnel),
	}
	n.labels.sweep.Fire = n.sweepLabels
	return n
}

// Drain finishes the work that events have begun, and returns and forgets what
// has changed. Call it before the layer's Drain.
func (n *Node) Drain() Output {
	n.tendTunnels()
	out := n.out
	n.out = Output{}
	return out
}

// address is how the router names itself in errors: by what the controller knows it as.
func (n *Node) address() netip.Addr {
	if n.self.Address.IsValid() {
		return n.self.Address
	}
	return n.self.ID()
}

// An arrival is a message and the link that it came in on.
type arrival struct {
	*softstate.Arrival
	link *link
}

func (n *Node) receive(a arrival) {
	switch {
	case a.Type == rsvp.Hello:
		n.onHello(a)
	case a.Fault != nil:
		n.refuse(a, softstate.DropUnsupported, fault{a.Fault.Code, a.Fault.Value})
	case a.Session.Kind != rsvp.SessionLSP:
		// RFC 4804 §4.3: the core takes no part in a flow's own signaling.
		n.refuse(a, softstate.DropUnsupported, errNoRoute)
	case a.Type == rsvp.Path:
		n.onPath(a)
	case a.Type == rsvp.Resv:
		n.onResv(a)
	case a.Type == rsvp.PathErr:
		n.onPathErr(a)
	case a.Type == rsvp.ResvErr:
		n.onResvErr(a)
	case a.Type == rsvp.PathTear:
		n.onPathTear(a)
	case a.Type == rsvp.ResvTear:
		n.onResvTear(a)
	default:
		a.Drop(softstate.DropUnsupported)
	}
}
