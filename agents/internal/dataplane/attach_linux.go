package dataplane

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/units"
)

// A hold is what we have put on an interface. That of an earlier process has only site.
type hold struct {
	site, current bool
	mtu           int
	rate          units.Bandwidth
}

// Programs are not attached by BPF links, which would end with the
// process unless pinned. Replacing one by netlink is atomic.
func (h *host) attach(link netlink.Link, want hold) error {
	index := link.Attrs().Index
	have, held := h.held[index]
	if have == want {
		return nil
	}
	if link.Attrs().EncapType != "ether" {
		return fmt.Errorf("it is of type %s, not Ethernet", link.Attrs().EncapType)
	}
	if !held && xdpProgram(link) != 0 {
		return errors.New("it has another XDP program; remove that")
	}
	if held && have.site != want.site {
		if err := h.release(index); err != nil {
			return err
		}
	}
	h.held[index] = hold{site: want.site}
	if err := h.setQueues(link, want); err != nil {
		return fmt.Errorf("set up its queues, which need the kernel's HTB and cls_bpf: %w", err)
	}
	xdp, tc := programCore, programRelay
	if want.site {
		xdp, tc = programSite, programGate
	}
	err := h.netlink.QdiscAdd(&netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: index, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT}})
	if err == nil || errors.Is(err, unix.EEXIST) {
		err = h.netlink.FilterReplace(&netlink.BpfFilter{
			FilterAttrs: filterAt(index, netlink.HANDLE_MIN_INGRESS), Fd: h.objects.Programs[tc].FD(), Name: tc, DirectAction: true})
	}
	if err != nil {
		return fmt.Errorf("add a tc filter, which needs the kernel's clsact and cls_bpf: %w", err)
	}
	if err := h.setShortcut(index, h.objects.Programs[programRelay]); err != nil {
		return fmt.Errorf("attach the tcx program: %w", err)
	}
	if err := h.setXDP(index, h.objects.Programs[xdp].FD()); err != nil {
		return fmt.Errorf("attach the XDP program: %w", err)
	}
	h.held[index] = want
	return nil
}

// filterAt names our filter, which comes before all others.
func filterAt(index int, parent uint32) netlink.FilterAttrs {
	return netlink.FilterAttrs{LinkIndex: index, Parent: parent, Handle: 1, Priority: 1, Protocol: unix.ETH_P_ALL}
}

// setXDP uses generic XDP, on which the handoff to tc rests. An fd of -1 detaches.
func (h *host) setXDP(index, fd int) error {
	link := nl.NewIfInfomsg(unix.AF_UNSPEC)
	link.Index = int32(index)
	xdp := nl.NewRtAttr(unix.IFLA_XDP|unix.NLA_F_NESTED, nil)
	xdp.AddRtAttr(unix.IFLA_XDP_FD, nl.Uint32Attr(uint32(fd)))
	xdp.AddRtAttr(unix.IFLA_XDP_FLAGS, nl.Uint32Attr(unix.XDP_FLAGS_SKB_MODE))
	return h.request(unix.RTM_SETLINK, 0, link, xdp)
}

// release takes all that is ours off an interface. The clsact qdisc stays, as others may use it.
func (h *host) release(index int) error {
	if err := h.setXDP(index, -1); err != nil && !errors.Is(err, unix.ENODEV) {
		return fmt.Errorf("detach from interface %d: %w", index, err)
	}
	delete(h.held, index)
	return errors.Join(h.removeQueues(index), h.setShortcut(index, nil),
		unlessAbsent(h.netlink.FilterDel(&netlink.BpfFilter{FilterAttrs: filterAt(index, netlink.HANDLE_MIN_INGRESS), Fd: -1})))
}

// unlessAbsent forgives the ways in which tc says that there is nothing to delete.
func unlessAbsent(err error) error {
	if errors.Is(err, unix.ENODEV) || errors.Is(err, unix.ENOENT) || errors.Is(err, unix.EINVAL) {
		return nil
	}
	return err
}

func (h *host) removeAll() error {
	_, err := h.survey()
	for index := range h.held {
		err = errors.Join(err, h.release(index))
	}
	return err
}
