package isolation

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// An inUseError says that an interface serves another purpose than an edge's.
type inUseError struct {
	reason string
	// byOperator is false for an address from DHCP or a router advertisement, which the far end may have caused.
	byOperator bool
}

func (e *inUseError) Error() string { return e.reason }

func isRepurposed(err error) bool {
	inUse, ok := errors.AsType[*inUseError](err)
	return ok && inUse.byOperator
}

func hasLeasedAddress(err error) bool {
	inUse, ok := errors.AsType[*inUseError](err)
	return ok && !inUse.byOperator
}

// Check says why an interface may not be a site's, or returns nil. It changes nothing.
func Check(h *netlink.Handle, link netlink.Link) error {
	attrs := link.Attrs()
	if attrs.EncapType != "ether" {
		return fmt.Errorf("it is of type %s, and a site needs Ethernet", attrs.EncapType)
	}
	if attrs.MasterIndex != 0 {
		return &inUseError{reason: "it is part of a bridge, bond or VRF; name an interface that stands alone", byOperator: true}
	}
	// Refusing an address also saves a core or management interface that was named by mistake.
	addresses, err := addressesBehind(h, link)
	if err != nil {
		return fmt.Errorf("list its addresses: %w", err)
	}
	if len(addresses) == 0 {
		return nil
	}
	return &inUseError{
		reason: fmt.Sprintf("it has the address %v in the kernel; "+
			"check that the site names the right interface, and only then remove the address", addresses[0].IPNet),
		byOperator: slices.ContainsFunc(addresses, isStatic),
	}
}

// addressesBehind returns the addresses that are reached by a link's untagged frames: its own, and those of a macvlan or ipvlan on it.
func addressesBehind(h *netlink.Handle, link netlink.Link) ([]netlink.Addr, error) {
	all, err := h.AddrList(nil, netlink.FAMILY_ALL)
	isBehind := func(index int) bool {
		if index == link.Attrs().Index {
			return true
		}
		holder, err := h.LinkByIndex(index)
		if err != nil || holder.Type() != "macvlan" && holder.Type() != "ipvlan" {
			return false
		}
		return holder.Attrs().ParentIndex == link.Attrs().Index && holder.Attrs().NetNsID < 0
	}
	return slices.DeleteFunc(all, func(a netlink.Addr) bool { return isAutomatic(a) || !isBehind(a.LinkIndex) }), err
}

// check says why an interface may not be a border's. One without an address may, as it is about to get the link's.
func (b Border) check(h *netlink.Handle, link netlink.Link) error {
	if link.Attrs().EncapType != "ether" {
		return fmt.Errorf("it is of type %s, and a peering needs Ethernet", link.Attrs().EncapType)
	}
	all, err := h.AddrList(link, netlink.FAMILY_ALL)
	if err != nil {
		return fmt.Errorf("list its addresses: %w", err)
	}
	if slices.ContainsFunc(all, func(a netlink.Addr) bool { return a.IP.Equal(b.Own.AsSlice()) }) {
		return nil
	}
	others := slices.DeleteFunc(all, isAutomatic)
	if len(others) == 0 {
		return nil
	}
	return &inUseError{
		reason:     fmt.Sprintf("it has the address %v, and not the peering's %v", others[0].IPNet, b.Own),
		byOperator: slices.ContainsFunc(others, isStatic),
	}
}

// isAutomatic picks the IPv6 link-local address that the kernel gives every interface.
func isAutomatic(a netlink.Addr) bool { return a.IP.To4() == nil && a.IP.IsLinkLocalUnicast() }

func isStatic(a netlink.Addr) bool { return a.Flags&unix.IFA_F_PERMANENT != 0 }
