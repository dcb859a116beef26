package dataplane

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/cilium/ebpf"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Class is an MPLS traffic class (RFC 3270), and so a queue. The higher is served first.
type Class uint8

// Reserved traffic has a class from 1 to MaxReserved.
const (
	BestEffort  Class = 0
	MaxReserved Class = 6
	// NetworkControl is for routing and signaling alone.
	NetworkControl Class = 7
)

// TunnelID is any number but 0. It should be the same after a restart, as a hash of a name is.
type TunnelID uint64

// Tunnel is the head-end of an LSP.
type Tunnel struct {
	// To is the PE at its end. A reserved packet enters only while its route leads
	// to that PE, since its VPN label would mean something else to any other.
	To        netip.Addr
	Interface string
	// Labels are pushed above the VPN label, the outermost first. Implicit nulls
	// are left out, and at most MaxLabels remain.
	Labels []rsvp.Label
	// Class marks reserved packets whose reservation has no class of its own.
	Class Class
	// MTU, unless 0, bounds the IP packets beneath the labels. So does the interface's.
	MTU int
	// Owner is at most MaxOwner bytes of any kind, kept for the next process.
	Owner string
}

// SetTunnel adds or replaces a tunnel. Each packet takes the old way or the new, whole.
func (p *Plane) SetTunnel(id TunnelID, t Tunnel) error {
	return p.locked(func() error {
		labels, err := newStack(t.Labels)
		err = errors.Join(err, checkMTU(t.MTU), checkClass(t.Class), checkOwner(t.Owner))
		if id == 0 || t.Interface == "" || !isUnicast(t.To) {
			err = errors.New("it needs an ID, an interface and the address of its end")
		}
		if err != nil {
			return fmt.Errorf("tunnel %d: %w", id, err)
		}
		_, known := p.tunnels.entries[id]
		err = p.tunnels.set(id, tunnelValue{
			MTU: uint32(t.MTU), Port: p.coreID(t.Interface), To: t.To.As16(), Stack: labels, Class: uint32(t.Class), Owner: newOwner(t.Owner)})
		if err != nil || known {
			return err
		}
		return p.objects.Maps["tunnel_counts"].Put(id, make([]Count, ebpf.MustPossibleCPU()))
	})
}

// DeleteTunnel removes a tunnel and its counters, if it is there.
func (p *Plane) DeleteTunnel(id TunnelID) error {
	return p.locked(func() error { return p.deleteTunnel(id) })
}

func (p *Plane) deleteTunnel(id TunnelID) error {
	return errors.Join(p.tunnels.delete(id), remove(p.objects.Maps["tunnel_counts"], &id))
}

// SetClassWay chooses the tunnel to a PE for the packets of a class that have none of their own: those
// that are swapped toward it and, in BestEffort, a site's unreserved ones. With the ID 0, and while
// the tunnel is missing or its interface down, they go as BestEffort does. That in turn goes by the
// PE's Detour, or as MPLS-in-UDP (RFC 7510) by the kernel's route, which must leave by a core interface.
func (p *Plane) SetClassWay(pe netip.Addr, class Class, id TunnelID) error {
	if !isUnicast(pe) {
		return fmt.Errorf("a PE needs a unicast address, not %v", pe)
	}
	if err := checkClass(class); err != nil {
		return err
	}
	return p.locked(func() error {
		key := peerKey{pe.As16(), uint32(class)}
		if id == 0 {
			return p.peers.delete(key)
		}
		return p.peers.set(key, id)
	})
}

// SiteAndPE stands for the unreserved packets of one site for one PE.
type SiteAndPE struct {
	Site string
	PE   netip.Addr
}

// SetOwnTunnels makes these the only tunnels that sites' unreserved packets take ahead of the
// choice of SetClassWay. Those that Open took over stay until Sweep.
func (p *Plane) SetOwnTunnels(tunnels map[SiteAndPE]TunnelID) error {
	want := make(map[ownTunnelKey]TunnelID, len(tunnels))
	for k, id := range tunnels {
		want[ownTunnelKey{idOfSite(k.Site), k.PE.As16()}] = id
	}
	return p.locked(func() error { return p.ownTunnels.replace(want) })
}

// Send sends a whole IP packet of the agent's to a PE under that PE's label (RFC
// 6016 §3.1). It goes the best-effort way, but in the class NetworkControl. A
// packet that does not fit the first link is refused.
func (p *Plane) Send(pe netip.Addr, label rsvp.Label, packet []byte) error {
	err := p.locked(func() error {
		if !isUnicast(pe) || len(packet) < 20 {
			return errors.New("it needs a unicast address and an IP packet")
		}
		if err := checkLabel(label); err != nil {
			return err
		}
		labelled := append(appendControlLabel(nil, label, true), packet...)
		return p.sendToward(pe, labelled)
	})
	if err != nil {
		return fmt.Errorf("send to %v under label %d: %w", pe, label, err)
	}
	return nil
}

// sendToward chooses as way_to_pe does in bpf/way.h.
func (p *Plane) sendToward(pe netip.Addr, labelled []byte) error {
	if sent, err := p.sendInTunnel(pe, labelled); sent || err != nil {
		return err
	}
	if d, ok := p.detours.entries[pe.As16()]; ok {
		if d.Label != 0 {
			labelled = append(appendControlLabel(nil, d.Label, false), labelled...)
		}
		if d.Port != 0 {
			sent, err := p.host.sendLabelled(d.Port, labelled)
			if !sent && err == nil {
				err = fmt.Errorf("interface %q is down or has no neighbour", p.nameOf(d.Port))
			}
			return err
		}
		pe = d.Via.addr()
		if sent, err := p.sendInTunnel(pe, labelled); sent || err != nil {
			return err
		}
	}
	return p.host.sendInUDP(p.settings.Address.addr(), pe, labelled)
}

func (p *Plane) sendInTunnel(pe netip.Addr, labelled []byte) (bool, error) {
	t, ok := p.tunnels.entries[p.peers.entries[peerKey{PE: pe.As16()}]]
	if !ok || t.To != pe.As16() {
		return false, nil
	}
	var outer []byte
	for _, l := range t.Stack.slice() {
		outer = appendControlLabel(outer, l, false)
	}
	return p.host.sendLabelled(t.Port, append(outer, labelled...))
}

// appendControlLabel appends a label stack entry (RFC 3032 §2.1).
func appendControlLabel(b []byte, l rsvp.Label, bottom bool) []byte {
	entry := uint32(l)<<12 | uint32(NetworkControl)<<9 | 255
	if bottom {
		entry |= 1 << 8
	}
	return be.AppendUint32(b, entry)
}

func checkClass(c Class) error {
	if c > MaxReserved {
		return fmt.Errorf("class %d is above the highest for reserved traffic, %d", c, MaxReserved)
	}
	return nil
}
