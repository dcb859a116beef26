package dataplane

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/units"
)

// A port is a site's or a core interface, as configured and as last seen.
type port struct {
	id    portID
	iface string
	rate  units.Bandwidth
	// site is nil on a core interface, and neighbour is unset on a site's.
	site      *Site
	neighbour netip.Addr
	// border is set on a core interface that leads to another AS.
	border *Border

	// value is the entry in the map, whose Index is 0 unless the port works.
	value portValue
	// flags are those of its attachment.
	flags    uint8
	reported bool
}

func (h *host) configure(c Config) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	var all []*port
	for _, core := range c.Cores {
		all = append(all, &port{id: idOfCore(core.Interface), iface: core.Interface, rate: core.Rate, neighbour: core.Neighbour})
	}
	for _, b := range c.Borders {
		all = append(all, &port{id: idOfCore(b.Interface), iface: b.Interface, rate: b.Rate, neighbour: b.Neighbour, border: &b})
	}
	for _, site := range c.Sites {
		site.Links = append([]Link(nil), site.Links...)
		all = append(all, &port{id: idOfSite(site.Name), iface: site.Interface, rate: site.Rate, site: &site})
	}
	before := h.ports
	h.ports = make(map[portID]*port, len(all))
	for _, p := range all {
		if h.ports[p.id] = p; before[p.id] != nil {
			p.value, p.reported = before[p.id].value, before[p.id].reported
		}
	}
	// What is gone goes first, so that no packet of one site reaches its successor on the interface.
	ports := h.objects.Maps["ports"]
	var failed []error
	err := each(ports, func(id portID, _ portValue) {
		if h.ports[id] == nil {
			failed = append(failed, remove(ports, &id))
		}
	})
	h.self, h.pes = c.Address, slices.Clone(c.PEs)
	h.reconcile()
	for _, p := range all {
		h.solicit(p, false)
	}
	return errors.Join(append(failed, err)...)
}

// enter brings a port's entries in line with its interface. Without a link the port is down.
func (h *host) enter(p *port, link netlink.Link) error {
	var err error
	v := p.configured()
	if link != nil {
		a := link.Attrs()
		v.Index, v.Up = uint32(a.Index), flag(a.RawFlags&unix.IFF_LOWER_UP != 0)
		if v.MTU == 0 || v.MTU > uint32(a.MTU) {
			v.MTU = uint32(a.MTU)
		}
		copy(v.MAC[:], a.HardwareAddr)
		err = h.writeAttachment(v.Index, p.attachment(link))
	}
	wasUp := p.value.Up
	err = errors.Join(err, h.write(p, v))
	if !p.reported || v.Up != wasUp {
		p.reported = true
		h.report(Carrier{p.iface, v.Up != 0})
	}
	if v.Up > wasUp {
		h.solicit(p, true)
	}
	return err
}

func (p *port) attachment(link netlink.Link) attachmentValue {
	v := attachmentValue{Port: p.id, Border: flag(p.border != nil), Flags: p.flags}
	copy(v.MAC[:], link.Attrs().HardwareAddr)
	return v
}

// writeAttachment leaves an entry that is right alone, since a packet could see it torn while it is replaced.
func (h *host) writeAttachment(index uint32, v attachmentValue) error {
	attachments := h.objects.Maps["attachments"]
	var old attachmentValue
	if attachments.Lookup(index, &old) == nil && old == v {
		return nil
	}
	if err := attachments.Put(index, &v); err != nil {
		return fmt.Errorf("write its entry: %w", err)
	}
	return nil
}

func (h *host) mtu(id portID) uint32 {
	h.mu.Lock()
	defer h.mu.Unlock()
	if p := h.ports[id]; p != nil {
		return p.value.MTU
	}
	return 0
}

// configured returns the part of a port's entry that does not depend on the kernel.
func (p *port) configured() (v portValue) {
	name := p.iface
	if s := p.site; s != nil {
		name, v.Site, v.MTU, v.RSVP, v.DropExcess = s.Name, 1, uint32(s.MTU), flag(s.RSVP), flag(s.DropExcess)
		for _, l := range s.Links {
			v.PE[family(l.PE)], v.CE[family(l.CE)] = l.PE.As16(), l.CE.As16()
		}
	} else if p.neighbour.IsValid() {
		v.CE = [2]address{p.neighbour.As16(), p.neighbour.As16()}
	}
	if b := p.border; b != nil {
		if v.Border, v.PE[0] = 1, b.Own.As16(); b.MTU != 0 {
			v.MTU = uint32(b.MTU + labelSize)
		}
	}
	v.Name[0] = byte(copy(v.Name[1:], name))
	return v
}

// write stores a port's entry. A neighbour keeps its MAC until it is known to have another.
func (h *host) write(p *port, v portValue) error {
	ports := h.objects.Maps["ports"]
	var old portValue
	if err := unlessMissing(ports.Lookup(&p.id, &old)); err != nil {
		return err
	}
	v.ICMPDue = old.ICMPDue
	for i := range v.CE {
		if old.CE[i] == v.CE[i] && old.Index == v.Index {
			v.Neighbour[i] = old.Neighbour[i]
		}
	}
	if p.neighbour.IsValid() && v.Index != 0 {
		if n := h.kernelNeighbour(int(v.Index), p.neighbour); n.State&nudValid != 0 && len(n.HardwareAddr) == len(mac{}) {
			v.Neighbour = [2]mac{mac(n.HardwareAddr), mac(n.HardwareAddr)}
		}
	}
	if p.value = v; v == old {
		return nil
	}
	return ports.Put(&p.id, &v)
}

func flag(set bool) uint8 {
	if set {
		return 1
	}
	return 0
}
