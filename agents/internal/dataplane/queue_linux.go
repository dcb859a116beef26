package dataplane

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/units"
)

// The handles of our qdiscs. The root is one HTB, or else an mq with an HTB for each transmit queue.
const (
	singleRoot   = 0x746c << 16
	parallelRoot = 0x746b << 16
	// perQueueHTB plus the number of a transmit queue is the major of its HTB.
	perQueueHTB = 0x4000
)

// The first HTB classes of the two sets of queues, as in bpf/queue.h.
const (
	ownQueues  = 0x10
	vlanQueues = 0x20
)

// bestEffortPriority plus a class is the skb priority of that class, as in bpf/queue.h.
const bestEffortPriority = 0x74000000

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

// A queuePlan is the queues that an interface shall have. The zero plan is none.
type queuePlan struct {
	root uint32
	rate units.Bandwidth
	mtu  int
	// freeBytes is what the shaper leaves out of each frame.
	freeBytes int
	// split gives the frames of the interface's VLANs queues of their own, which the rate does not bound.
	split bool
}

// planQueues puts queues where packets can wait: on an interface that is shaped, and on one
// that has a driver beneath it. A VLAN or a bond passes each frame on at once. The port may be nil.
func planQueues(s *snapshot, link netlink.Link, p *port) queuePlan {
	a := link.Attrs()
	plan := queuePlan{root: singleRoot, mtu: a.MTU, freeBytes: ethernetLen + labelSize*freeLabels}
	switch {
	case p != nil && p.rate != 0:
		// A rate for the whole interface takes one shaper, however many transmit queues there are.
		plan.rate, plan.split = p.rate, s.hasVLANs(link)
		if p.site != nil {
			plan.freeBytes = ethernetLen
		}
	case len(s.lowers[a.Index]) > 0:
		return queuePlan{}
	case link.Type() == "veth" && len(s.uppers[a.Index]) == 0:
		// A veth takes any rate.
		return queuePlan{}
	case a.NumTxQueues > 1:
		// One qdisc at the root would make all cores share its lock.
		plan.root = parallelRoot
	}
	return plan
}

func (plan queuePlan) ranker() string {
	if plan.split {
		return programSplit
	}
	return programRank
}

// A queueSet is eight HTB classes from first on, beneath one that has their common rate.
type queueSet struct {
	parent, first uint32
	// rate is the set's, and own what each class has without borrowing, in bytes a second.
	rate, own uint64
}

// sets builds strict priority, for PRIO is missing from many kernels. HTB serves classes that stay within their
// own rates in order of priority, and after them those that borrow. So all of an HTB's classes do the one or the other.
func (plan queuePlan) sets() []queueSet {
	const borrowing = 1
	if plan.rate == 0 {
		return []queueSet{{1, ownQueues, unshaped, unshaped}}
	}
	sets := []queueSet{{1, ownQueues, uint64(plan.rate+7) / 8, borrowing}}
	if plan.split {
		sets = append(sets, queueSet{2, vlanQueues, unshaped, borrowing})
	}
	return sets
}

// classes returns those of one HTB, each parent before its leaves.
func (plan queuePlan) classes(index int, handle uint32) (classes []*netlink.HtbClass) {
	frame := uint64(plan.mtu + ethernetLen)
	for _, set := range plan.sets() {
		// HTB refuses a rate whose low 32 bits are 0.
		rate, own := set.rate|1, set.own|1
		burst := max(shaperBurst, time.Duration(2*frame*uint64(time.Second)/rate))
		ticks := uint32(min(burst/htbTick, math.MaxUint32))
		parent := netlink.HtbClass{
			ClassAttrs: netlink.ClassAttrs{LinkIndex: index, Parent: handle, Handle: handle + set.parent},
			Rate:       rate, Ceil: rate, Buffer: ticks, Cbuffer: ticks, Quantum: uint32(frame),
		}
		classes = append(classes, &parent)
		for c := BestEffort; c <= NetworkControl; c++ {
			leaf := parent
			leaf.Parent, leaf.Handle = parent.Handle, handle+set.first+uint32(c)
			leaf.Rate, leaf.Prio = own, uint32(NetworkControl-c)
			classes = append(classes, &leaf)
		}
	}
	return classes
}

// queuesPart is one queue for each class, in strict priority.
func (h *host) queuesPart(s *snapshot, link netlink.Link, p *port) part {
	plan := planQueues(s, link, p)
	present := func() bool { return plan == queuePlan{} || h.hasQueues(s.qdiscs[link.Attrs().Index], link, plan) }
	install := func() error {
		if plan == (queuePlan{}) {
			return h.removeQueues(s, link)
		}
		if err := h.setQueues(s, link, plan); err != nil {
			return fmt.Errorf("set up its queues, which need the kernel's HTB and cls_bpf: %w", err)
		}
		return nil
	}
	return part{"queues", plan, present, install}
}

// An htbPlace is where one of our HTBs belongs.
type htbPlace struct{ parent, handle uint32 }

// htbPlaces finds them among an interface's qdiscs. An mq lists a child for each transmit queue that is in use.
func htbPlaces(qdiscs []netlink.Qdisc, plan queuePlan) (places []htbPlace) {
	if plan.root == singleRoot {
		return []htbPlace{{netlink.HANDLE_ROOT, singleRoot}}
	}
	for _, q := range childrenOf(qdiscs, parallelRoot) {
		_, queue := netlink.MajorMinor(q.Attrs().Parent)
		places = append(places, htbPlace{q.Attrs().Parent, netlink.MakeHandle(perQueueHTB+queue, 0)})
	}
	return places
}

func childrenOf(qdiscs []netlink.Qdisc, handle uint32) []netlink.Qdisc {
	return slices.DeleteFunc(slices.Clone(qdiscs), func(q netlink.Qdisc) bool { return q.Attrs().Parent&^0xffff != handle })
}

func hasQdisc(qdiscs []netlink.Qdisc, handle uint32) bool {
	return slices.ContainsFunc(qdiscs, func(q netlink.Qdisc) bool { return q.Attrs().Handle == handle })
}

func (h *host) hasQueues(qdiscs []netlink.Qdisc, link netlink.Link, plan queuePlan) bool {
	// Without the list, the queues are set again, and that says what is wrong.
	listed, _ := retryDump(func() ([]netlink.Class, error) { return h.netlink.ClassList(link, netlink.HANDLE_NONE) })
	classes := make(map[uint32]*netlink.HtbClass, len(listed))
	for _, c := range listed {
		classes[c.Attrs().Handle], _ = c.(*netlink.HtbClass)
	}
	for _, place := range htbPlaces(qdiscs, plan) {
		want := plan.classes(link.Attrs().Index, place.handle)
		fifos := slices.DeleteFunc(childrenOf(qdiscs, place.handle), func(q netlink.Qdisc) bool { return q.Type() != "bfifo" })
		if len(fifos) < len(want)-len(plan.sets()) || !h.hasFilter(link, place.handle, plan.ranker()) {
			return false
		}
		if slices.ContainsFunc(want, func(c *netlink.HtbClass) bool { return !isAlike(classes[c.Handle], c) }) {
			return false
		}
	}
	return hasQdisc(qdiscs, plan.root)
}

// isAlike compares what decides who gets the link. A class that is missing is nil.
func isAlike(have, want *netlink.HtbClass) bool {
	return have != nil && have.Rate == want.Rate && have.Ceil == want.Ceil && have.Prio == want.Prio
}

// setQueues changes queues that are there in place, so that they keep their packets.
func (h *host) setQueues(s *snapshot, link netlink.Link, plan queuePlan) error {
	index := link.Attrs().Index
	qdiscs := s.qdiscs[index]
	if plan.root == parallelRoot && !hasQdisc(qdiscs, parallelRoot) {
		err := h.setQdisc(index, netlink.HANDLE_ROOT, parallelRoot, "mq")
		if err == nil {
			qdiscs, err = retryDump(func() ([]netlink.Qdisc, error) { return h.netlink.QdiscList(link) })
		}
		if err != nil {
			return err
		}
	}
	for _, place := range htbPlaces(qdiscs, plan) {
		if !hasQdisc(qdiscs, place.handle) {
			if err := h.addHTB(index, place, plan); err != nil {
				return err
			}
		}
		if err := h.fillHTB(index, place.handle, plan); err != nil {
			return err
		}
	}
	return nil
}

func (h *host) setQdisc(index int, parent, handle uint32, kind string, attributes ...nl.NetlinkRequestData) error {
	header := []nl.NetlinkRequestData{
		&nl.TcMsg{Ifindex: int32(index), Parent: parent, Handle: handle}, nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated(kind)),
	}
	return h.request(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, append(header, attributes...)...)
}

func (h *host) addHTB(index int, place htbPlace, plan queuePlan) error {
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_HTB_INIT, (&nl.TcHtbGlob{Version: 3, Rate2Quantum: 10, Defcls: ownQueues}).Serialize())
	// In struct tc_sizespec, only the overhead is set.
	const stabBase = 1
	sizes := make([]byte, 24)
	native.PutUint32(sizes[4:], uint32(int32(-plan.freeBytes)))
	stab := nl.NewRtAttr(nl.TCA_STAB, nil)
	stab.AddRtAttr(stabBase, sizes)
	return h.setQdisc(index, place.parent, place.handle, "htb", options, stab)
}

// fillHTB gives an HTB its classes, a queue beneath each leaf, and the program that chooses among them.
func (h *host) fillHTB(index int, handle uint32, plan queuePlan) error {
	for _, class := range plan.classes(index, handle) {
		if err := h.netlink.ClassReplace(class); err != nil {
			return err
		}
		if class.Parent == handle {
			continue
		}
		bytes := queueBytes(NetworkControl-Class(class.Prio), class.Ceil, uint64(class.Quantum))
		if err := h.setQdisc(index, class.Handle, netlink.HANDLE_NONE, "bfifo", nl.NewRtAttr(nl.TCA_OPTIONS, nl.Uint32Attr(bytes))); err != nil {
			return err
		}
	}
	return h.setFilter(index, handle, plan.ranker())
}

// queueBytes keeps best effort's delay low. The other classes are policed or
// trusted, and have room for bursts that come together.
func queueBytes(c Class, rate, frame uint64) uint32 {
	if c == BestEffort {
		return uint32(min(max(rate/20, 16*frame), 4<<20))
	}
	return uint32(min(max(rate/4, 1<<20), 16<<20))
}

// removeQueues leaves another's qdisc where it is.
func (h *host) removeQueues(s *snapshot, link netlink.Link) (err error) {
	index := link.Attrs().Index
	for _, root := range []uint32{singleRoot, parallelRoot} {
		if hasQdisc(s.qdiscs[index], root) {
			message := &nl.TcMsg{Ifindex: int32(index), Parent: netlink.HANDLE_ROOT, Handle: root}
			err = errors.Join(err, unlessAbsent(h.request(unix.RTM_DELQDISC, 0, message)))
		}
	}
	return err
}
