package dataplane

import (
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
)

// A snapshot is the kernel's interfaces and qdiscs at one moment, and how the interfaces are stacked.
type snapshot struct {
	// links has each interface after those that it sits on.
	links  []netlink.Link
	byName map[string]netlink.Link
	// lowers has what each interface sends through: a VLAN's parent, or a bond's members. uppers is the reverse.
	lowers, uppers map[int][]netlink.Link
	qdiscs         map[int][]netlink.Qdisc
	// displaced has the interfaces whose XDP programs have since had to make way for a change beneath them.
	displaced map[int]bool
}

// stackedTypes are the interfaces that send through their parent. A veth's parent is only its peer.
var stackedTypes = []string{"vlan", "macvlan", "macvtap", "ipvlan"}

// bundleTypes are the interfaces that send through their members.
var bundleTypes = []string{"bond", "team", "bridge"}

func (h *host) takeSnapshot() (*snapshot, error) {
	links, err := retryDump(h.netlink.LinkList)
	if err != nil {
		return nil, fmt.Errorf("list the interfaces: %w", err)
	}
	qdiscs, err := retryDump(func() ([]netlink.Qdisc, error) { return h.netlink.QdiscList(nil) })
	if err != nil {
		return nil, fmt.Errorf("list the qdiscs: %w", err)
	}
	s := &snapshot{
		links: links, byName: map[string]netlink.Link{}, displaced: map[int]bool{},
		lowers: map[int][]netlink.Link{}, uppers: map[int][]netlink.Link{}, qdiscs: map[int][]netlink.Qdisc{},
	}
	for _, q := range qdiscs {
		s.qdiscs[q.Attrs().LinkIndex] = append(s.qdiscs[q.Attrs().LinkIndex], q)
	}
	byIndex := make(map[int]netlink.Link, len(links))
	for _, link := range links {
		byIndex[link.Attrs().Index] = link
		for _, name := range namesOf(link) {
			s.byName[name] = link
		}
	}
	for _, link := range links {
		a := link.Attrs()
		// With a namespace ID, the parent's index is one of another namespace.
		if parent := byIndex[a.ParentIndex]; parent != nil && a.NetNsID < 0 && slices.Contains(stackedTypes, link.Type()) {
			s.stack(link, parent)
		}
		if master := byIndex[a.MasterIndex]; master != nil && slices.Contains(bundleTypes, master.Type()) {
			s.stack(master, link)
		}
	}
	slices.SortStableFunc(s.links, func(a, b netlink.Link) int { return s.height(a) - s.height(b) })
	return s, nil
}

func namesOf(link netlink.Link) []string {
	return append([]string{link.Attrs().Name}, link.Attrs().AltNames...)
}

func (s *snapshot) stack(upper, lower netlink.Link) {
	s.lowers[upper.Attrs().Index] = append(s.lowers[upper.Attrs().Index], lower)
	s.uppers[lower.Attrs().Index] = append(s.uppers[lower.Attrs().Index], upper)
}

// height is 0 for an interface that sits on no other.
func (s *snapshot) height(link netlink.Link) (height int) {
	for _, lower := range s.lowers[link.Attrs().Index] {
		height = max(height, s.height(lower)+1)
	}
	return height
}

// beneath returns all interfaces that a link's frames pass through.
func (s *snapshot) beneath(link netlink.Link) (all []netlink.Link) {
	for _, lower := range s.lowers[link.Attrs().Index] {
		all = append(append(all, lower), s.beneath(lower)...)
	}
	return all
}

func (s *snapshot) hasVLANs(link netlink.Link) bool {
	return slices.ContainsFunc(s.uppers[link.Attrs().Index], func(upper netlink.Link) bool { return upper.Type() == "vlan" })
}
