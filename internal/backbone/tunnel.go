package backbone

import (
	"cmp"
	"iter"
	"slices"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// Origin is why a tunnel exists.
type Origin uint8

// The origins.
const (
	Configured Origin = iota
	OnDemand
	Meshed
	// Outer tunnels carry other tunnels, and no flows.
	Outer
)

// Tunnel is a pool for flows or for other tunnels, and a claim on what lies beneath it.
// Only its Backbone changes it.
type Tunnel struct {
	*network.Tunnel
	ID     uint32 // unique at the head-end, and kept for the tunnel's life
	Origin Origin
	// Active is the LSP that the head-end has confirmed, and Next is to replace it. Any may be nil.
	Active, Next, Standby *LSP
	// Size is what it may carry, and Load what it does. Size outlasts an LSP
	// that has failed for as long as another is being set up.
	Size, Load units.Bandwidth
	// Reason says why it is down, or is not as its spec asks.
	Reason string
	// PreemptedBy names the tunnel that took its place, until it has another.
	PreemptedBy string
	Resizes     uint64
	Gone        bool

	depth   uint8
	layered bool // its network has outer tunnels that it might ride
	reach   reach
	lastLSP uint16
	// explicitNull means that tail-ends ask for a label on the last hop.
	explicitNull bool
	// asked is what requests that wait would add to the load.
	asked units.Bandwidth
	// An outer tunnel's riders have their part of the load, and its askers wait for theirs.
	riders, askers map[*Tunnel]units.Bandwidth
	guard          guard
	effort

	changed, shifted bool
}

// effort is what a tunnel remembers of its attempts. None of it is stored.
type effort struct {
	hint     []Hop // the way to try first, while it has no LSP
	shun     *Link // is suspected of its latest failure
	failures int   // in a row
	// optimize has it look for a better path, and threatened for any other.
	optimize, threatened bool
	// stuck means that it waits for the network to loosen before it looks for a path again.
	stuck bool
	// It does not ask for as much as denied again until deniedUntil.
	denied units.Bandwidth
	denial error

	deniedUntil time.Time
	retryAt     time.Time // ends the pause after failures
	resizedAt   time.Time
	aheadAt     time.Time // is when it may next try to grow ahead of need
	leanUntil   time.Time // until then it keeps no headroom
	hopeUntil   time.Time // ends its wait for others' headroom
	emptySince  time.Time

	appointment
}

// An LSP is one path and size of a tunnel.
type LSP struct {
	ID        uint16
	Bandwidth units.Bandwidth
	Hops      []Hop
	// Status is what the head-end last said of it, or nil.
	Status *pb.LspStatus

	funnel *funnel
	// gated means that it waits for what lies beneath it, and has not been ordered.
	gated bool
	// outdated means that it must be replaced, even by one that is just like it.
	outdated bool
}

// A Hop crosses a link or rides an outer tunnel. It is comparable.
type Hop struct {
	Link  *Link
	Outer *Tunnel
}

func (h Hop) ends() (from, to string) {
	if h.Outer != nil {
		return h.Outer.From, h.Outer.To
	}
	return h.Link.From, h.Link.To
}

// Ordered reports whether an LSP, which may be nil, is in its head-end's order.
func (l *LSP) Ordered() bool { return l != nil && !l.gated }

func (l *LSP) has(h Hop) bool { return l != nil && slices.Contains(l.Hops, h) }

// linksOf yields the links under some hops, through all outer tunnels.
func linksOf(hops []Hop) iter.Seq[*Link] {
	return func(yield func(*Link) bool) { walk(hops, yield) }
}

func walk(hops []Hop, yield func(*Link) bool) bool {
	for _, h := range hops {
		if h.Outer == nil && !yield(h.Link) || h.Outer != nil && !walk(h.Outer.hops(), yield) {
			return false
		}
	}
	return true
}

// hops returns the way that a tunnel runs or, failing that, is about to.
func (t *Tunnel) hops() []Hop {
	if l := cmp.Or(t.Active, t.Next); l != nil {
		return l.Hops
	}
	return t.hint
}

// Open reports whether the tunnel takes new flows: its LSP is confirmed, and so are those that it rides.
func (t *Tunnel) Open() bool {
	return t.Active != nil && (!t.layered || !slices.ContainsFunc(t.Active.Hops, func(h Hop) bool { return h.Outer != nil && !h.Outer.Open() }))
}

// Alive reports whether the tunnel keeps the flows that it has.
func (t *Tunnel) Alive() bool { return t.Active != nil || t.Size > 0 }

// Undersized reports whether the tunnel has found no room for the least size that the network gives it.
func (t *Tunnel) Undersized() bool {
	return t.Active != nil && t.Next == nil && t.Active.Bandwidth < t.Sizing.Least(0) && t.Reason != ""
}

// ceiling is the size that the tunnel has, or will have once its head-end confirms.
func (t *Tunnel) ceiling() units.Bandwidth {
	if l := cmp.Or(t.Next, t.Active); l != nil {
		return l.Bandwidth
	}
	return 0
}

// confirms reports whether the head-end has a say in when an LSP is up.
func (t *Tunnel) confirms() bool { return t.Setup == network.Signaled || t.Setup == network.Funnel }

func (t *Tunnel) newLSP(size units.Bandwidth, hops []Hop) *LSP {
	taken := func(l *LSP) bool { return l != nil && l.ID == t.lastLSP }
	for t.lastLSP++; t.lastLSP == 0 || taken(t.Active) || taken(t.Next) || taken(t.Standby); {
		t.lastLSP++
	}
	return &LSP{ID: t.lastLSP, Bandwidth: size, Hops: hops}
}
