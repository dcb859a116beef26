package backbone

import (
	"fmt"
	"maps"

	"github.com/trunkline-sdn/trunkline/units"
)

// Check works out what every link and outer tunnel holds afresh from the LSPs,
// and returns an error unless the books agree and none is overbooked.
func (b *Backbone) Check() error {
	shares := make(map[Hop]map[*Tunnel]units.Bandwidth)
	needs := make(map[*Link]map[risk]*byPriority)
	for t := range b.Tunnels("") {
		if err := t.check(); err != nil {
			return fmt.Errorf("tunnel %s: %w", t.Name, err)
		}
		for _, l := range [...]*LSP{t.Active, t.Next} {
			for i := 0; l != nil && i < len(l.Hops); i++ {
				if h := l.Hops[i]; h.Outer == nil || !l.gated {
					if shares[h] == nil {
						shares[h] = make(map[*Tunnel]units.Bandwidth)
					}
					shares[h][t] = max(shares[h][t], l.Bandwidth)
				}
			}
		}
		if t.Standby != nil {
			addNeeds(needs, t)
		}
	}
	for id := range b.links {
		k := &b.links[id]
		if err := k.check(shares[Hop{Link: k}], needs[k]); err != nil {
			return fmt.Errorf("link %s from %s: %w", k.Link.Name, k.From, err)
		}
	}
	for t := range b.Tunnels("") {
		if t.Origin != Outer {
			continue
		}
		if want := shares[Hop{Outer: t}]; !maps.Equal(t.riders, want) || t.Load != sum(want) || t.asked != sum(t.askers) || t.Load > t.Size {
			return fmt.Errorf("tunnel %s of %v is booked for %v, and its riders make %v", t.Name, t.Size, t.Load, sum(want))
		}
	}
	return nil
}

func sum(amounts map[*Tunnel]units.Bandwidth) (total units.Bandwidth) {
	for _, amount := range amounts {
		total += amount
	}
	return total
}

func (t *Tunnel) check() error {
	if t.Size < 0 || t.Size > t.Sizing.Max {
		return fmt.Errorf("its size of %v is out of range", t.Size)
	}
	for _, l := range [...]*LSP{t.Active, t.Next} {
		if l != nil && t.Size > l.Bandwidth {
			return fmt.Errorf("it has a size of %v, and an LSP of only %v", t.Size, l.Bandwidth)
		}
		for i := 0; l != nil && i < len(l.Hops); i++ {
			switch h := l.Hops[i]; {
			case h.Outer != nil && h.Outer.Gone:
				return fmt.Errorf("it rides tunnel %s, which is gone", h.Outer.Name)
			case h.Link != nil && h.Link.down():
				return fmt.Errorf("it crosses link %s, which is down", h.Link.Link.Name)
			case h.Link != nil && !l.funnel.admits(t, h.Link):
				return fmt.Errorf("it leaves its funnel at %s", h.Link.From)
			}
		}
	}
	if t.Standby != nil && (t.Active == nil || t.guard.of == t.Active && !diverse(t, t.Standby.Hops)) {
		return fmt.Errorf("its standby does not stand apart from its path")
	}
	return nil
}

func addNeeds(needs map[*Link]map[risk]*byPriority, t *Tunnel) {
	for _, h := range t.Standby.Hops {
		if needs[h.Link] == nil {
			needs[h.Link] = make(map[risk]*byPriority)
		}
		for _, r := range t.guard.risks {
			if needs[h.Link][r] == nil {
				needs[h.Link][r] = new(byPriority)
			}
			needs[h.Link][r].add(t.ClassType, t.HoldPriority, t.Standby.Bandwidth)
		}
	}
}

func (k *Link) check(shares map[*Tunnel]units.Bandwidth, needs map[risk]*byPriority) error {
	var want byPriority
	for _, need := range needs {
		for p := range need {
			for class := range need[p] {
				want[p][class] = max(want[p][class], need[p][class])
			}
		}
	}
	for t, share := range shares {
		if want.add(t.ClassType, t.HoldPriority, share); !k.hasClass(t.ClassType) {
			return fmt.Errorf("it has no class type %d for tunnel %s", t.ClassType, t.Name)
		}
	}
	switch {
	case !maps.Equal(k.shares, shares) || *k.holdings() != want:
		return fmt.Errorf("it is booked for %v, and its tunnels make %v", k.holdings()[weakest], want[weakest])
	case k.overbooked():
		return fmt.Errorf("it is overbooked with %v", want[weakest])
	}
	return nil
}
