package border

import (
	"crypto/sha256"
	"fmt"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// LoopbackLabel is the label of the router's own address in option C. Routes that cross have the ones after it.
const LoopbackLabel = network.MinBorderLabel

// Tag tells the next run of the agent whose a label was.
type Tag struct {
	Speaker string
	// Destination is a hash, since the data plane has little room for tags.
	Destination [16]byte
}

type holder struct {
	speaker string
	key     vrf.Key
}

func (h holder) tag() Tag {
	sum := sha256.Sum256(fmt.Appendf(nil, "%x %t %v", h.key.RD[:], h.key.Global, h.key.Prefix))
	return Tag{h.speaker, [16]byte(sum[:])}
}

type lease struct {
	label rsvp.Label
	tag   Tag
	// round is the latest call of assign that wanted it.
	round uint64
}

// labels gives each destination a label of its own on each side.
type labels struct {
	held  map[holder]*lease
	round uint64
	// recovered has the labels from before a restart whose routes have not come back.
	recovered map[Tag]rsvp.Label
	taken     map[rsvp.Label]bool
	last, max rsvp.Label
}

func newLabels() labels {
	return labels{held: make(map[holder]*lease), recovered: make(map[Tag]rsvp.Label), taken: make(map[rsvp.Label]bool), last: LoopbackLabel, max: network.MaxBorderLabel}
}

// Recover keeps a label from before a restart, which peers still use, for its route, and reports
// whether it may stay. It comes between the first Configure and the first Plan. The route's speaker then
// waits, so that its End-of-RIB does not withdraw what the other side has yet to send again (RFC 4724 §4.1).
func (t *Table) Recover(tag Tag, label rsvp.Label) bool {
	l := &t.labels
	if label <= LoopbackLabel || label > l.max {
		return false
	}
	l.last = max(l.last, label)
	if g := t.peerings[tag.Speaker]; len(t.peerings) == 0 || tag.Speaker != Inside && (g == nil || g.Option == network.Multihop) {
		return false
	}
	l.recovered[tag], l.taken[label] = label, true
	return true
}

// Recovering reports whether routes from before a restart are still awaited.
func (t *Table) Recovering() bool { return len(t.labels.recovered) > 0 }

// EndRecovery gives those routes up, and returns their labels.
func (t *Table) EndRecovery() (lost []rsvp.Label) {
	for _, label := range t.labels.recovered {
		lost = append(lost, label)
		delete(t.labels.taken, label)
	}
	clear(t.labels.recovered)
	return lost
}

func (l *labels) awaited() map[string]bool {
	speakers := make(map[string]bool)
	for tag := range l.recovered {
		speakers[tag.Speaker] = true
	}
	return speakers
}

// assign labels the crossings, and frees the labels of all others.
func (l *labels) assign(all []crossing) {
	l.round++
	for i := range all {
		c := &all[i]
		h := holder{nameOf(c.to), c.route.Key()}
		held := l.held[h]
		if held == nil {
			tag := h.tag()
			if held = (&lease{label: l.take(tag), tag: tag}); held.label == 0 {
				continue
			}
			l.held[h] = held
		}
		c.label, c.tag, held.round = held.label, held.tag, l.round
	}
	for h, held := range l.held {
		if held.round != l.round {
			delete(l.held, h)
			delete(l.taken, held.label)
		}
	}
}

func (l *labels) full() bool { return len(l.taken) >= int(l.max-LoopbackLabel) }

// take goes round all labels before it uses one again, so that a stale route
// at a peer does not lead into another VPN. It returns 0 if none is left.
func (l *labels) take(tag Tag) rsvp.Label {
	if label, ok := l.recovered[tag]; ok {
		delete(l.recovered, tag)
		return label
	}
	if l.full() {
		return 0
	}
	for {
		if l.last++; l.last > l.max {
			l.last = LoopbackLabel + 1
		}
		if !l.taken[l.last] {
			l.taken[l.last] = true
			return l.last
		}
	}
}
