package dataplane

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/agents/internal/kernel"
)

// Programs are not attached by BPF links, which would end with the
// process unless pinned. Replacing one by netlink is atomic.

const (
	partFilter = "tc filter"
	partXDP    = "XDP program"
)

// An xdpProgram is one of ours. It is current if it does what the one that this process has loaded does.
type xdpProgram struct {
	name    string
	current bool
}

// filterPart is the tc program that sends what XDP has decided on, and keeps a site from the kernel.
func (h *host) filterPart(link netlink.Link, p *port) part {
	name := programRelay
	if p.site != nil {
		name = programGate
	}
	index := link.Attrs().Index
	install := func() error {
		err := kernel.EnsureClsact(h.netlink, index)
		if err == nil {
			err = h.setFilter(index, netlink.HANDLE_MIN_INGRESS, name)
		}
		if err != nil {
			return fmt.Errorf("add a tc filter, which needs the kernel's clsact and cls_bpf: %w", err)
		}
		if err := h.setShortcut(index, h.objects.Programs[programRelay]); err != nil {
			return fmt.Errorf("attach the tcx program: %w", err)
		}
		return nil
	}
	present := func() bool { return h.hasFilter(link, netlink.HANDLE_MIN_INGRESS, name) }
	return part{partFilter, name, present, install}
}

// filterAt names our filter, which comes before all others.
func filterAt(index int, parent uint32) netlink.FilterAttrs {
	return netlink.FilterAttrs{LinkIndex: index, Parent: parent, Handle: 1, Priority: 1, Protocol: unix.ETH_P_ALL}
}

// setFilter attaches a tc program. Under an HTB, the class ID tells it whose classes it chooses among.
func (h *host) setFilter(index int, parent uint32, program string) error {
	filter := &netlink.BpfFilter{FilterAttrs: filterAt(index, parent), Fd: h.objects.Programs[program].FD(), Name: program, DirectAction: true}
	if parent != netlink.HANDLE_MIN_INGRESS {
		filter.ClassId = parent
	}
	return h.netlink.FilterReplace(filter)
}

func (h *host) hasFilter(link netlink.Link, parent uint32, program string) bool {
	// Without the list, the filter is set again, and that says what is wrong.
	filters, _ := retryDump(func() ([]netlink.Filter, error) { return h.netlink.FilterList(link, parent) })
	return slices.ContainsFunc(filters, func(f netlink.Filter) bool {
		attached, isBPF := f.(*netlink.BpfFilter)
		return isBPF && attached.Name == program
	})
}

func (h *host) xdpPart(s *snapshot, link netlink.Link, p *port) part {
	name := programCore
	if p.site != nil {
		name = programSite
	}
	present := func() bool { return h.xdpPrograms[xdpID(link)] == xdpProgram{name, true} }
	install := func() error {
		if present() {
			return nil
		}
		if err := h.setXDP(s, link, h.objects.Programs[name].FD()); err != nil {
			return fmt.Errorf("attach the XDP program: %w", err)
		}
		return nil
	}
	return part{partXDP, name, present, install}
}

// noProgram, in place of a descriptor, detaches.
const noProgram = -1

// setXDP uses generic XDP, on which the handoff to tc rests.
//
// The kernel refuses any change beneath an interface that has a program. So ours come off those
// first, and reconcile, which works upward, puts them back. Meanwhile their gates drop what sites send.
func (h *host) setXDP(s *snapshot, link netlink.Link, fd int) error {
	index := link.Attrs().Index
	for _, upper := range s.uppers[index] {
		if _, ours := h.xdpPrograms[xdpID(upper)]; !ours {
			continue
		}
		if err := h.setXDP(s, upper, noProgram); err != nil {
			return err
		}
		s.displaced[upper.Attrs().Index] = true
	}
	message := nl.NewIfInfomsg(unix.AF_UNSPEC)
	message.Index = int32(index)
	xdp := nl.NewRtAttr(unix.IFLA_XDP|unix.NLA_F_NESTED, nil)
	xdp.AddRtAttr(unix.IFLA_XDP_FD, nl.Uint32Attr(uint32(fd)))
	xdp.AddRtAttr(unix.IFLA_XDP_FLAGS, nl.Uint32Attr(unix.XDP_FLAGS_SKB_MODE))
	err := h.request(unix.RTM_SETLINK, 0, message, xdp)
	if err == nil && fd == noProgram {
		link.Attrs().Xdp = nil
	}
	return err
}

// detach takes our programs off an interface, if it has them. The clsact qdisc stays, as others may use it.
func (h *host) detach(s *snapshot, link netlink.Link) error {
	index := link.Attrs().Index
	_, hasXDP := h.xdpPrograms[xdpID(link)]
	if !hasXDP && !s.displaced[index] {
		return nil
	}
	if err := h.setXDP(s, link, noProgram); err != nil && !errors.Is(err, unix.ENODEV) {
		return fmt.Errorf("detach the XDP program: %w", err)
	}
	filter := &netlink.BpfFilter{FilterAttrs: filterAt(index, netlink.HANDLE_MIN_INGRESS), Fd: -1}
	return errors.Join(h.setShortcut(index, nil), unlessAbsent(h.netlink.FilterDel(filter)))
}

// unlessAbsent forgives the ways in which tc says that there is nothing to delete.
func unlessAbsent(err error) error {
	if errors.Is(err, unix.ENODEV) || errors.Is(err, unix.ENOENT) || errors.Is(err, unix.EINVAL) {
		return nil
	}
	return err
}
