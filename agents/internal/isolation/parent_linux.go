package isolation

import (
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A CE on a VLAN can leave the tag out, and its frames then arrive on the VLAN's parent. So a
// parent is isolated too while it has no use of its own: no address, no master, and no place in the network.

// parentsOf returns the indexes of the interfaces beneath a VLAN, or none for any other link.
func parentsOf(link netlink.Link) (parents []int) {
	// With a namespace ID, the parent is in another namespace.
	for link != nil && link.Type() == "vlan" && link.Attrs().NetNsID < 0 {
		parents = append(parents, link.Attrs().ParentIndex)
		link, _ = netlink.LinkByIndex(link.Attrs().ParentIndex)
	}
	return parents
}

// reconcileParents isolates the unused parents of the edges, and releases those that have a use again or no edge left.
func (g *Guard) reconcileParents() {
	needed := make(map[int]bool)
	for _, e := range g.edges {
		for _, index := range e.parents {
			needed[index] = true
			g.parents[index] = nil
		}
	}
	for index := range g.parents {
		err := g.reconcileParent(index, needed[index])
		if err == nil && !needed[index] {
			delete(g.parents, index)
		} else {
			g.parents[index] = err
		}
	}
}

func (g *Guard) reconcileParent(index int, needed bool) error {
	link, err := netlink.LinkByIndex(index)
	if isMissing(err) {
		return nil
	} else if err != nil {
		return err
	}
	name := link.Attrs().Name
	inNetwork := g.edges[name] != nil || slices.Contains(g.backbone, name)
	if needed && !inNetwork && Check(&netlink.Handle{}, link) == nil {
		err = setFilter(index, parentHandle, parentRules())
	} else {
		_, err = deleteFilter(index, parentHandle)
	}
	if err != nil {
		return fmt.Errorf("interface %q, which has sites' VLANs: %w", name, err)
	}
	return nil
}

// parentRules let in what a parent needs to get an address, so that one which is to be
// managed through cannot be locked out. They also pass what is for a macvlan on it, or not IP.
func parentRules() []rule {
	const (
		// packetTypeAt is the offset at which classic BPF finds whether a frame is for the interface's own MAC.
		packetTypeAt = -0x1000 + 4
		dhcpPorts    = 67<<16 | 68
	)
	toIPv6 := func(prefix, mask uint32) rule {
		return append(wordIs(etherTypeAt, unix.ETH_P_IPV6), field{at: ipv6DestinationAt, size: 2, value: prefix, mask: mask})
	}
	rules := []rule{
		{{at: packetTypeAt, size: 4, value: unix.PACKET_OTHERHOST}},
		toIPv6(0xfe80, 0xffc0),
		toIPv6(0xff02, 0xffff),
		slices.Concat(wordIs(etherTypeAt, unix.ETH_P_IP), byteIs(ipv4At, 0x45), byteIs(ipv4ProtocolAt, unix.IPPROTO_UDP),
			rule{{at: ipv4PayloadAt, size: 4, value: dhcpPorts}}),
	}
	for _, kind := range []uint32{unix.ETH_P_ARP, unix.ETH_P_LLDP, unix.ETH_P_SLOW, unix.ETH_P_PAE, unix.ETH_P_PPP_DISC, unix.ETH_P_PPP_SES} {
		rules = append(rules, wordIs(etherTypeAt, kind))
	}
	return rules
}
