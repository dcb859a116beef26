package backbone

import (
	"fmt"
	"iter"
	"math"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

const (
	labelSize = 4
	// deepestStack is the most labels that a customer's packet can have: the VPN's, its tunnel's, and one for each level of nesting.
	deepestStack = 1 + max(network.MaxLabels, 1+network.MaxDepth)
	// leastMTU is that of RFC 791. It keeps an absurd report from giving 0, which to an agent means no limit.
	leastMTU = 68
)

// interfaceMTUs has what the agents last reported of the interfaces at a link's routers a and b, or 0.
//
// A value outlasts its agent's connection and, by way of the journal, the controller. Forgetting it would
// raise tunnels' MTUs until the next report, and each change makes the head-end signal all its flows again.
type interfaceMTUs [2]uint32

// limit returns the largest IP packet that the interfaces carry under some labels.
func (m interfaceMTUs) limit(labels int) uint32 {
	limit := uint32(math.MaxUint32)
	overhead := uint32(labels) * labelSize
	for _, mtu := range m {
		if mtu != 0 {
			limit = min(limit, max(mtu, leastMTU+overhead)-overhead)
		}
	}
	return limit
}

// tight leaves out the values that have room for every label stack, and so can limit no tunnel.
func (m interfaceMTUs) tight(link *network.Link) interfaceMTUs {
	for side, mtu := range m {
		if mtu >= link.MTU+deepestStack*labelSize {
			m[side] = 0
		}
	}
	return m
}

// inherited keeps the values of the ends that an edit has left on the same interface.
func (m interfaceMTUs) inherited(old, link *network.Link) interfaceMTUs {
	for side := range m {
		if old.Ends[side].Interface != link.Ends[side].Interface {
			m[side] = 0
		}
	}
	return m
}

// sideOf returns the index of a router among a link's ends.
func sideOf(link *network.Link, router string) int {
	if router == link.B {
		return 1
	}
	return 0
}

// HearMTU takes the MTU of a router's interface on a link. With 0 it is unknown, and the last one stands.
// No tunnel moves for it.
func (b *Backbone) HearMTU(router, linkName string, mtu uint32) {
	link := b.Network.Links[linkName]
	if link == nil || router != link.A && router != link.B {
		return
	}
	forward := b.Link(link.Name, link.A)
	mtus := &forward.condition.mtus
	side := sideOf(link, router)
	if mtu == 0 || mtu == mtus[side] {
		return
	}
	before := mtus.tight(link)
	mtus[side] = mtu
	b.showLink(forward)
	if mtus.tight(link) == before {
		return
	}
	for _, k := range b.directions(link) {
		// A standby's record has the value too.
		for _, t := range append(inOrder(k.shares), inOrder(k.standbys())...) {
			b.change(t)
			b.changeRiders(t)
		}
	}
}

// MTU is the largest IP packet that fits, with its labels, on the links that the tunnel's packets take or are about to.
func (t *Tunnel) MTU() uint32 {
	mtu := t.mtuAlong(t.hops())
	if t.Next != nil {
		mtu = min(mtu, t.mtuAlong(t.Next.Hops))
	}
	return mtu
}

// ConfiguredMTU is MTU by the network alone, whatever the agents have reported.
func (t *Tunnel) ConfiguredMTU() uint32 {
	mtu := configuredMTU(t.hops())
	if t.Next != nil {
		mtu = min(mtu, configuredMTU(t.Next.Hops))
	}
	return mtu
}

func configuredMTU(hops []Hop) uint32 {
	mtu := uint32(math.MaxUint32)
	for k := range linksOf(hops) {
		mtu = min(mtu, k.Link.MTU)
	}
	return mtu
}

func (t *Tunnel) mtuAlong(hops []Hop) uint32 {
	mtu := configuredMTU(hops)
	for k, labels := range t.stacksAlong(hops) {
		mtu = min(mtu, k.condition.mtus.limit(labels))
	}
	return mtu
}

// stacksAlong yields each link under some hops, with the number of labels that a customer's packet has on it.
func (t *Tunnel) stacksAlong(hops []Hop) iter.Seq2[*Link, int] {
	// A packet of the global table has explicit null in place of a VPN label.
	beneath := 1
	if t.Origin == Outer {
		beneath++ // a rider's. Each rider counts its true stack for itself.
	}
	return func(yield func(*Link, int) bool) { t.walkStacks(hops, beneath, yield) }
}

func (t *Tunnel) walkStacks(hops []Hop, beneath int, yield func(*Link, int) bool) bool {
	for i, h := range hops {
		labels := beneath + t.ownLabels(i, len(hops))
		// An outer tunnel without an LSP is left out: it is booked on no link, so no report would reach its riders.
		more := true
		switch {
		case h.Outer == nil:
			more = yield(h.Link, labels)
		case h.Outer.Active != nil || h.Outer.Next != nil:
			more = h.Outer.walkStacks(h.Outer.hops(), labels, yield)
		}
		if !more {
			return false
		}
	}
	return true
}

// ownLabels returns how many labels the tunnel itself has on one of its hops.
func (t *Tunnel) ownLabels(hop, hops int) int {
	following := hops - 1 - hop
	switch {
	case t.Setup == network.SegmentRouted:
		return following // each router pops the label of the link that it sends on
	case t.Setup == network.External:
		return len(t.Labels) // where they come off is not known
	case t.Setup == network.Funnel && hops == 1:
		return 0 // the head-end pushes nothing
	case following == 0 && !t.explicitNull:
		return 0 // RFC 3031 §3.16: the penultimate hop has popped it
	}
	return 1
}

// NarrowInterfaces lists the interfaces that are too small for a packet in the tunnel, each with the MTU that it needs.
func (t *Tunnel) NarrowInterfaces(packet uint32) []*pb.InterfaceMtu {
	var narrow []*pb.InterfaceMtu
	paths := [][]Hop{t.hops()}
	if t.Active != nil && t.Next != nil {
		paths = append(paths, t.Next.Hops)
	}
	for _, hops := range paths {
		for k, labels := range t.stacksAlong(hops) {
			narrow = append(narrow, k.narrowInterfaces(packet+uint32(labels)*labelSize)...)
		}
	}
	return narrow
}

func (k *Link) narrowInterfaces(needed uint32) []*pb.InterfaceMtu {
	var narrow []*pb.InterfaceMtu
	for side, mtu := range k.condition.mtus {
		if mtu != 0 && mtu < needed {
			end := k.Link.Ends[side]
			narrow = append(narrow, &pb.InterfaceMtu{Link: k.Link.Name, Router: end.Router.Name, Interface: end.Interface, Mtu: mtu, NeededMtu: needed})
		}
	}
	return narrow
}

// mtuWarning names a link's interfaces that lack room for its configured MTU under the
// labels of a plain tunnel. Deeper stacks show in their own tunnels' MTUs.
func (b *Backbone) mtuWarning(link *network.Link) string {
	k := b.Link(link.Name, link.A)
	labels := uint32(2)
	joinsPEs := k.from.Role == network.PE && k.to.Role == network.PE
	if joinsPEs && !b.Network.MPLS.ExplicitNull {
		labels = 1
	}
	needed := link.MTU + labels*labelSize
	var parts []string
	for _, i := range k.narrowInterfaces(needed) {
		parts = append(parts, fmt.Sprintf("%s of %s has MTU %d", i.GetInterface(), i.GetRouter(), i.GetMtu()))
	}
	if len(parts) == 0 {
		return ""
	}
	return fmt.Sprintf("%s, but mtu %d needs %d with labels", strings.Join(parts, " and "), link.MTU, needed)
}
