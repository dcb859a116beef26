// Package signaling is a PE's RSVP: the soft state of RFC 2205, carried across
// an L3VPN by RFC 6016 and aggregated onto tunnels by RFC 4804.
//
// It does no I/O, starts no goroutine and reads no clock. One goroutine gives a
// Node events and the time, and collects with Drain what to send and what to
// ask of the controller.
//
// State is kept in the forms that it has between PEs, with route
// distinguishers, so that two VPNs with equal addresses cannot meet. The
// distinguishers are taken off as a message leaves for a site.
package signaling

import (
	"hash/maphash"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Core stands for the backbone wherever a site's name is expected.
const Core = ""

// Node is the RSVP state of one PE.
type Node struct {
	routes  *vrf.Table
	random  *rand.Rand
	seed    maphash.Seed
	address netip.Addr
	refresh time.Duration
	core    *port
	sites   map[string]*port
	tunnels map[netip.Addr][]Tunnel // by tail-end

	paths    map[pathKey]*path
	sessions map[sessionKey]*session
	portUses map[portUseKey]portUse
	serial   uint64 // of the latest Path state

	admission admission
	clock     clock
	out       Output
	in, tx    rsvp.Message // reused for every message
	encoded   []byte
}

// Output is what a Node wants done.
type Output struct {
	Packets []Packet
	// Holds are for the controller, in order. Synced follows them.
	Holds  []Hold
	Synced bool
}

// Packet is a packet and the site that it leaves for, or Core.
type Packet struct {
	Port string
	rsvp.Packet
}

// New returns a node without sites, which looks routes up in a table that the
// caller keeps current. The seed decides the jitter of its refreshes.
func New(now time.Time, routes *vrf.Table, seed uint64) *Node {
	return &Node{
		routes:   routes,
		random:   rand.New(rand.NewPCG(seed, 0)),
		seed:     maphash.MakeSeed(),
		core:     &port{},
		sites:    make(map[string]*port),
		paths:    make(map[pathKey]*path),
		sessions: make(map[sessionKey]*session),
		portUses: make(map[portUseKey]portUse),
		admission: admission{
			claims:     make(map[flow.ID]*claim),
			statements: make(map[uint64]statement),
			released:   make(map[flow.ID]uint64),
		},
		clock: clock{start: now},
	}
}

// Advance moves the clock, and does whatever has come due. Every other event
// happens at the time last given here.
func (n *Node) Advance(now time.Time) { n.clock.advance(now) }

// NextDeadline is when Advance next has work to do.
func (n *Node) NextDeadline() (time.Time, bool) { return n.clock.next() }

// Drain returns and forgets what the node wants done.
func (n *Node) Drain() Output {
	out := n.out
	n.out = Output{}
	return out
}
