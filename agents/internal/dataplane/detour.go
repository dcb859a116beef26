package dataplane

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Detour is the way to a router of another AS, for packets that no tunnel takes there.
// It names either an interface, or an ASBR of this AS.
type Detour struct {
	Interface string
	ASBR      netip.Addr
	// Label goes above the router's own. It may be missing, or a null, if the router is the interface's neighbour.
	Label rsvp.Label
}

// SetDetours makes these the only detours, but for those that Open took over, which stay until Sweep.
func (p *Plane) SetDetours(detours map[netip.Addr]Detour) error {
	return p.locked(func() error {
		want := make(map[address]detourValue, len(detours))
		for to, d := range detours {
			v, err := p.encodeDetour(d)
			if !isUnicast(to) {
				err = errors.New("it is not a unicast address")
			}
			if err != nil {
				return fmt.Errorf("detour to %v: %w", to, err)
			}
			want[to.As16()] = v
		}
		return p.detours.replace(want)
	})
}

func (p *Plane) encodeDetour(d Detour) (detourValue, error) {
	switch {
	case d.Interface == "" && isUnicast(d.ASBR):
		return detourValue{Via: d.ASBR.As16(), Label: d.Label}, checkLabel(d.Label)
	case d.Interface == "" || d.ASBR.IsValid():
		return detourValue{}, errors.New("it needs either an interface, or an ASBR's unicast address")
	case d.Label.IsNull():
		return detourValue{Port: p.coreID(d.Interface)}, nil
	}
	return detourValue{Port: p.coreID(d.Interface), Label: d.Label}, checkLabel(d.Label)
}
