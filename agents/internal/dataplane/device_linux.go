package dataplane

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"

	"github.com/trunkline-sdn/trunkline/agents/internal/isolation"
)

var errNoInterface = errors.New("there is no such interface")

// A device is an interface that carries something of ours: a port's own, or one that a port sits on.
type device struct {
	// port is nil if ports only sit on it.
	port *port
	// above has the interfaces of the ports that sit on it.
	above []string
	// installed has, by the name of each part, the version of it that this process has put there.
	installed map[string]any
}

// A part is one thing that a device must have, and that others can undo.
type part struct {
	name string
	// version is comparable, and changes whenever the part has to be installed anew.
	version any
	present func() bool
	install func() error
}

// reconcile gives each interface what the ports need of it, takes ours off all others, and lists what fails.
// It checks for what others have undone only on the interfaces that have changed. It is called with the lock held.
func (h *host) reconcile() {
	h.problems = nil
	s, err := h.takeSnapshot()
	if err != nil {
		h.fail("lo", err)
		return
	}
	before := h.devices
	h.devices = h.planDevices(s)
	h.applySysctls()
	for _, link := range s.links {
		index := link.Attrs().Index
		d := h.devices[index]
		if d == nil {
			h.fail(link.Attrs().Name, h.release(s, link))
			continue
		}
		if old := before[index]; old != nil {
			d.installed = old.installed
		}
		h.setUp(s, link, d)
	}
	h.fail("lo", h.removeUnusedAttachments())
	clear(h.changed)
	h.resolveUDPPaths()
	slices.SortStableFunc(h.problems, func(a, b *InterfaceError) int { return cmp.Compare(a.Interface, b.Interface) })
}

func (h *host) removeUnusedAttachments() (failed error) {
	attachments := h.objects.Maps["attachments"]
	err := each(attachments, func(index uint32, _ attachmentValue) {
		if d := h.devices[int(index)]; d == nil || d.port == nil {
			failed = errors.Join(failed, remove(attachments, index))
		}
	})
	return errors.Join(err, failed)
}

// planDevices finds each port's interface and those beneath it. A port without one that will do is down.
func (h *host) planDevices(s *snapshot) map[int]*device {
	devices := make(map[int]*device, len(h.ports))
	deviceOf := func(link netlink.Link) *device {
		index := link.Attrs().Index
		if devices[index] == nil {
			devices[index] = &device{installed: map[string]any{}}
		}
		return devices[index]
	}
	for _, p := range h.ports {
		link := s.byName[p.iface]
		if err := h.checkInterface(p, link); err != nil {
			h.fail(p.iface, errors.Join(err, h.enter(p, nil)))
			continue
		}
		deviceOf(link).port = p
		for _, lower := range s.beneath(link) {
			d := deviceOf(lower)
			d.above = append(d.above, p.iface)
		}
	}
	return devices
}

// checkInterface says why a link, which may be nil, cannot be a port's.
func (h *host) checkInterface(p *port, link netlink.Link) error {
	if link == nil {
		return errNoInterface
	}
	program, ours := h.xdpPrograms[xdpID(link)]
	known := h.devices[link.Attrs().Index]
	// An address that turns up on a working site's interface must not let the site into the kernel.
	workingSite := program.name == programSite || known != nil && known.port != nil && known.port.site != nil
	switch {
	case link.Attrs().EncapType != "ether":
		return fmt.Errorf("it is of type %s, not Ethernet", link.Attrs().EncapType)
	case xdpID(link) != 0 && !ours:
		return errors.New("it has another XDP program; remove that")
	case p.site != nil && !workingSite:
		// A site's programs would cut off whoever manages the router through the interface.
		return isolation.Check(h.netlink, link)
	}
	return nil
}

// setUp installs a device's parts. A port forwards as long as it has its programs.
func (h *host) setUp(s *snapshot, link netlink.Link, d *device) {
	name := link.Attrs().Name
	parts := []part{h.queuesPart(s, link, d.port)}
	// Frames are merged where they come in, which is never a VLAN or a bond.
	if len(s.lowers[link.Attrs().Index]) == 0 {
		parts = append(parts, h.offloadsPart(link))
	}
	for _, shared := range parts {
		if err := h.ensure(link, d, shared); err != nil {
			h.problems = append(h.problems, &InterfaceError{Interface: name, Err: err, Above: slices.Sorted(slices.Values(d.above))})
		}
	}
	p := d.port
	if p == nil {
		h.fail(name, h.detach(s, link))
		delete(d.installed, partFilter)
		delete(d.installed, partXDP)
		return
	}
	if s.displaced[link.Attrs().Index] {
		delete(d.installed, partXDP)
	}
	p.flags &^= isTrunk
	if s.hasVLANs(link) {
		p.flags |= isTrunk
	}
	// The programs must find their entries from the first frame on, and tc must be ready for what XDP hands it.
	err := h.writeAttachment(uint32(link.Attrs().Index), p.attachment(link))
	if err == nil {
		err = h.ensure(link, d, h.filterPart(link, p))
	}
	if err == nil {
		err = h.ensure(link, d, h.xdpPart(s, link, p))
	}
	if err != nil {
		link = nil
	}
	h.fail(p.iface, errors.Join(err, h.enter(p, link)))
}

// ensure installs a part that is new, has changed or was undone. Only the last is a repair.
func (h *host) ensure(link netlink.Link, d *device, wanted part) error {
	installed := d.installed[wanted.name] == wanted.version
	if installed && (!h.changed[link.Attrs().Index] || wanted.present()) {
		return nil
	}
	delete(d.installed, wanted.name)
	if err := wanted.install(); err != nil {
		return err
	}
	d.installed[wanted.name] = wanted.version
	if installed && len(h.repairs) < maxRepairs {
		h.repairs = append(h.repairs, Repair{link.Attrs().Name, wanted.name})
	}
	return nil
}

// release takes all that is ours off an interface. Its offloads stay off.
func (h *host) release(s *snapshot, link netlink.Link) error {
	return errors.Join(h.detach(s, link), h.removeQueues(s, link))
}

func (h *host) removeAll() error {
	programs, err := h.survey()
	if err != nil {
		return err
	}
	for id, info := range programs {
		h.xdpPrograms[id] = xdpProgram{name: info.Name}
	}
	s, err := h.takeSnapshot()
	if err != nil {
		return err
	}
	for _, link := range s.links {
		err = errors.Join(err, h.release(s, link))
	}
	return err
}

// fail lists a problem, unless err is nil.
func (h *host) fail(iface string, err error) {
	if err != nil {
		h.problems = append(h.problems, &InterfaceError{Interface: iface, Err: err})
	}
}

func (h *host) listProblems() []*InterfaceError {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Concat(h.problems, h.sysctlProblems)
}

func (h *host) takeRepairs() []Repair {
	h.mu.Lock()
	defer h.mu.Unlock()
	repairs := h.repairs
	h.repairs = nil
	return repairs
}
