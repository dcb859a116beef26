package ports

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
)

// findEnds fills in what stated leaves open, from what the kernel knows of the interface.
func findEnds(link netlink.Link, stated Ends) (Ends, error) {
	family, name, bits := netlink.FAMILY_V4, "IPv4", 32
	if stated.IPv6 {
		family, name, bits = netlink.FAMILY_V6, "IPv6", 128
	}
	ends := Ends{stated.IPv6, stated.Own.WithZone(""), stated.Neighbour.WithZone("")}
	for _, a := range []netip.Addr{ends.Own, ends.Neighbour} {
		if a.IsValid() && (a.BitLen() != bits || !isHost(a)) {
			return Ends{}, fmt.Errorf("%v is not a unicast %s address", a, name)
		}
	}
	addresses, err := netlink.AddrList(link, family)
	if err != nil {
		return Ends{}, fmt.Errorf("list its addresses: %w", err)
	}
	if ends.Own.IsValid() {
		addresses = slices.DeleteFunc(addresses, func(a netlink.Addr) bool { return addrFrom(a.IP).Unmap() != ends.Own })
		if len(addresses) == 0 {
			return Ends{}, fmt.Errorf("it does not have the address %v; add it, or mend the link's a_address or b_address", ends.Own)
		}
	} else if len(addresses) == 0 {
		return Ends{}, fmt.Errorf("it has no %s address; add one", name)
	}
	// Taking the lowest prefers fe80::1 to an address that the kernel made up.
	own := slices.MinFunc(addresses, func(a, b netlink.Addr) int {
		switch x, y := a.IP.IsLinkLocalUnicast(), b.IP.IsLinkLocalUnicast(); {
		case x == y:
			return addrFrom(a.IP).Compare(addrFrom(b.IP))
		case x:
			return 1
		}
		return -1
	})
	ends.Own = addrFrom(own.IP).Unmap()
	if !ends.Neighbour.IsValid() {
		ends.Neighbour = otherHost(own)
	}
	if !ends.Neighbour.IsValid() {
		entries, err := netlink.NeighList(link.Attrs().Index, family)
		if err != nil {
			return Ends{}, fmt.Errorf("list its neighbours: %w", err)
		}
		entries = slices.DeleteFunc(entries, func(n netlink.Neigh) bool { return n.State&netlink.NUD_PERMANENT == 0 })
		if len(entries) != 1 {
			return Ends{}, fmt.Errorf("its address %v does not tell the neighbour's; state the link's a_address and b_address", own.IPNet)
		}
		ends.Neighbour = addrFrom(entries[0].IP).Unmap()
	}
	if ends.Neighbour == ends.Own {
		return Ends{}, fmt.Errorf("both ends have the address %v; mend the link's a_address or b_address", ends.Own)
	}
	return ends, nil
}

// otherHost is the peer of an address, or the other host of a subnet of two, or else zero.
func otherHost(a netlink.Addr) netip.Addr {
	if a.Peer != nil && !a.Peer.IP.Equal(a.IP) {
		return addrFrom(a.Peer.IP).Unmap()
	}
	b := addrFrom(a.IP).Unmap().AsSlice()
	last := &b[len(b)-1]
	switch ones, bits := a.Mask.Size(); {
	case bits-ones == 1:
		*last ^= 1
	case bits-ones == 2 && (*last&3 == 1 || *last&3 == 2):
		*last ^= 3
	default:
		return netip.Addr{}
	}
	return addrFrom(b)
}
