package lsp

import (
	"fmt"
	"hash/fnv"
	"maps"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// labels are those that the router gives to LSPs in transit.
type labels struct {
	taken map[rsvp.Label]bool
	last  rsvp.Label
	// recovered has, by tag, the labels from before a restart whose LSPs have yet to come back.
	recovered map[uint64]rsvp.Label
	sweep     softstate.Timer
}

// anyLabel returns where a router starts to give labels. If it began at the same one after each
// boot, packets under its neighbours' old labels would be sent down other LSPs, to other PEs.
func anyLabel(now time.Time) rsvp.Label {
	return network.MinLSPLabel + rsvp.Label(uint64(now.UnixMicro())%uint64(network.MaxLSPLabel-network.MinLSPLabel))
}

// tag is the same for an LSP in every run of the agent.
func (l *lsp) tag() uint64 {
	h, s := fnv.New64a(), l.session.id
	fmt.Fprint(h, s.Addr, s.Port, s.Extended(), l.sender.Addr, l.sender.Port)
	return h.Sum64()
}

// Recover takes a Swap that the data plane still has from before a restart. Its
// LSP gets the same label when its Path comes again. If none comes for an RSVP
// lifetime, the label is given up.
func (n *Node) Recover(label rsvp.Label, tag uint64) {
	if twin, found := n.labels.recovered[tag]; found && twin != label {
		n.freeLabel(twin)
	}
	n.labels.taken[label], n.labels.recovered[tag] = true, label
	n.scheduleSweep()
}

func (n *Node) scheduleSweep() {
	if n.net != nil && len(n.labels.recovered) > 0 && !n.labels.sweep.Running() {
		n.layer.Set(&n.labels.sweep, n.net.RSVP.Lifetime())
	}
}

func (n *Node) sweepLabels() {
	for _, label := range slices.Sorted(maps.Values(n.labels.recovered)) {
		n.freeLabel(label)
	}
	clear(n.labels.recovered)
}

// allocateLabel goes round all labels before it uses one again, so that a late packet meets no other LSP.
func (n *Node) allocateLabel(l *lsp) bool {
	all := &n.labels
	if label, found := all.recovered[l.tag()]; found {
		delete(all.recovered, l.tag())
		l.inLabel = label
		return true
	}
	if len(all.taken) > int(network.MaxLSPLabel-network.MinLSPLabel) {
		return false
	}
	for {
		if all.last++; all.last > network.MaxLSPLabel {
			all.last = network.MinLSPLabel
		}
		if !all.taken[all.last] {
			l.inLabel, all.taken[all.last] = all.last, true
			return true
		}
	}
}

func (n *Node) freeLabel(label rsvp.Label) {
	delete(n.labels.taken, label)
	n.out.Swaps = append(n.out.Swaps, Swap{In: label})
}
