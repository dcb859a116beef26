package dataplane

import (
	"math"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// The handles of the queues, which bpf/queue.h knows too.
const (
	queueRoot  = 0x746c << 16
	queueLink  = queueRoot + 1
	firstQueue = queueRoot + 0x10
)

const (
	ethernetLen = 14
	labelSize   = 4
	// Reservations count IP bytes, so a link that is booked in full needs its
	// Ethernet headers and labels for free. The shaper forgives this many labels.
	freeLabels = 4

	// unshaped is more bytes a second than any interface sends.
	unshaped = 1 << 38
	// shaperBurst is how late the shaper's timer may be without a loss of rate.
	shaperBurst = 5 * time.Millisecond
	// htbTick is the unit of HTB's buffers.
	htbTick = 64 * time.Nanosecond
)

// setQueues gives an interface one queue for each class, in strict priority.
// Queues that are there are changed in place, and keep their packets.
func (h *host) setQueues(link netlink.Link, want hold) error {
	index := link.Attrs().Index
	// A veth takes any rate, so without a shaper nothing would ever wait.
	if want.rate == 0 && link.Type() == "veth" {
		return h.removeQueues(index)
	}
	if err := h.addRoot(link, want.site); err != nil {
		return err
	}
	// PRIO is missing from many kernels. In HTB, classes that have next to no rate
	// of their own borrow the link's in order of priority.
	rate, own := uint64(want.rate+7)/8, uint64(1)
	if rate == 0 {
		rate, own = unshaped, unshaped
	}
	// HTB refuses a rate whose low 32 bits are 0.
	rate, own = rate|1, own|1
	frame := uint64(want.mtu + ethernetLen)
	burst := max(shaperBurst, time.Duration(2*frame*uint64(time.Second)/rate))
	ticks := uint32(min(burst/htbTick, math.MaxUint32))
	class := &netlink.HtbClass{ClassAttrs: netlink.ClassAttrs{LinkIndex: index, Parent: queueRoot, Handle: queueLink},
		Rate: rate, Ceil: rate, Buffer: ticks, Cbuffer: ticks, Quantum: uint32(frame)}
	if err := h.netlink.ClassReplace(class); err != nil {
		return err
	}
	for c := BestEffort; c <= NetworkControl; c++ {
		class.Parent, class.Handle, class.Rate, class.Prio = queueLink, firstQueue+uint32(c), own, uint32(NetworkControl-c)
		if err := h.netlink.ClassReplace(class); err != nil {
			return err
		}
		err := h.request(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_REPLACE,
			&nl.TcMsg{Ifindex: int32(index), Parent: class.Handle, Handle: queueRoot + uint32(c+1)<<16},
			nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("bfifo")), nl.NewRtAttr(nl.TCA_OPTIONS, nl.Uint32Attr(queueBytes(c, rate, frame))))
		if err != nil {
			return err
		}
	}
	return h.netlink.FilterReplace(&netlink.BpfFilter{
		FilterAttrs: filterAt(index, queueRoot), Fd: h.objects.Programs[programRank].FD(), Name: programRank})
}

// queueBytes keeps best effort's delay low. The other classes are policed or
// trusted, and have room for bursts that come together.
func queueBytes(c Class, rate, frame uint64) uint32 {
	if c == BestEffort {
		return uint32(min(max(rate/20, 16*frame), 4<<20))
	}
	return uint32(min(max(rate/4, 1<<20), 16<<20))
}

func (h *host) hasRoot(link netlink.Link) (bool, error) {
	qdiscs, err := retryDump(func() ([]netlink.Qdisc, error) { return h.netlink.QdiscList(link) })
	return slices.ContainsFunc(qdiscs, func(q netlink.Qdisc) bool { return q.Attrs().Handle == queueRoot }), err
}

func (h *host) addRoot(link netlink.Link, site bool) error {
	if there, err := h.hasRoot(link); there || err != nil {
		return err
	}
	free := ethernetLen + labelSize*freeLabels
	if site {
		free = ethernetLen
	}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_HTB_INIT, (&nl.TcHtbGlob{Version: 3, Rate2Quantum: 10, Defcls: firstQueue - queueRoot}).Serialize())
	// In struct tc_sizespec, only the overhead is set.
	const stabBase = 1
	sizes := make([]byte, 24)
	native.PutUint32(sizes[4:], uint32(int32(-free)))
	stab := nl.NewRtAttr(nl.TCA_STAB, nil)
	stab.AddRtAttr(stabBase, sizes)
	return h.request(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_REPLACE,
		&nl.TcMsg{Ifindex: int32(link.Attrs().Index), Parent: netlink.HANDLE_ROOT, Handle: queueRoot},
		nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("htb")), options, stab)
}

// removeQueues names our handle, so the kernel refuses to delete another's qdisc.
func (h *host) removeQueues(index int) error {
	return unlessAbsent(h.request(unix.RTM_DELQDISC, 0, &nl.TcMsg{Ifindex: int32(index), Parent: netlink.HANDLE_ROOT, Handle: queueRoot}))
}
