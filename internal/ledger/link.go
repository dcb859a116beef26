package ledger

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// LinkPool is one direction of a link, as DS-TE shares it among class types and priorities (RFC 4124).
type LinkPool struct {
	te *network.TE
	// held[c][p] is what class type c has booked at hold priority p or stronger.
	// It is nil until something is booked.
	held   [][network.WeakestPriority + 1]units.Bandwidth
	shares []share
}

// share is what one tunnel has booked on one link direction. That need not be the tunnel's size.
type share struct {
	holder          *Placement
	bandwidth       units.Bandwidth
	class, priority uint8
}

func (k *LinkPool) add(s share) {
	if k.held == nil {
		k.held = make([][network.WeakestPriority + 1]units.Bandwidth, len(k.te.Constraints))
	}
	k.shares = append(k.shares, s)
	k.count(s, s.bandwidth)
}

// remove takes away a tunnel's share, which must be there.
func (k *LinkPool) remove(holder *Placement) {
	i := slices.IndexFunc(k.shares, func(s share) bool { return s.holder == holder })
	k.count(k.shares[i], -k.shares[i].bandwidth)
	k.shares = slices.Delete(k.shares, i, i+1)
}

func (k *LinkPool) count(s share, bandwidth units.Bandwidth) {
	for p := s.priority; p <= network.WeakestPriority; p++ {
		k.held[s.class][p] += bandwidth
	}
}

// unreserved is what a tunnel of a class type could get if it preempted all that
// a set-up priority allows: "Unreserved TE-Class" in RFC 4125 §4 and RFC 4127 §5.
func (k *LinkPool) unreserved(class, setup uint8) units.Bandwidth {
	constraints := k.te.Constraints
	if int(class) >= len(constraints) {
		return 0
	}
	room := constraints[class]
	var above units.Bandwidth // what class type c and those above it hold
	for c := len(k.held) - 1; c >= 0; c-- {
		above += k.held[c][setup]
		switch {
		case k.te.Model == network.RDM && c <= int(class):
			room = min(room, constraints[c]-above)
		case k.te.Model == network.MAM && c == int(class):
			room -= k.held[c][setup]
		}
	}
	return min(room, k.te.Reservable-above)
}

// free is what a tunnel of a class type can get without preempting.
func (k *LinkPool) free(class uint8) units.Bandwidth {
	return k.unreserved(class, network.WeakestPriority)
}

// Total returns what all class types together may book, and have booked.
func (k *LinkPool) Total() Pool {
	total := Pool{Size: k.te.Reservable, Claims: len(k.shares)}
	for _, class := range k.held {
		total.Used += class[network.WeakestPriority]
	}
	return total
}

// Classes returns each bandwidth constraint, and what counts against it.
func (k *LinkPool) Classes() []Pool {
	classes := make([]Pool, len(k.te.Constraints))
	for c := range classes {
		classes[c].Size = k.te.Constraints[c]
		for _, s := range k.shares {
			if int(s.class) == c || k.te.Model == network.RDM && int(s.class) > c {
				classes[c].Used += s.bandwidth
				classes[c].Claims++
			}
		}
	}
	return classes
}
