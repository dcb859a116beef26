package isolation

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
)

// Check says why an interface may not be a site's, or returns nil. It changes nothing.
func Check(h *netlink.Handle, link netlink.Link) error {
	attrs := link.Attrs()
	if attrs.EncapType != "ether" {
		return fmt.Errorf("it is of type %s, and a site needs Ethernet", attrs.EncapType)
	}
	if attrs.MasterIndex != 0 {
		return errors.New("it is part of a bridge, bond or VRF; name an interface that stands alone")
	}
	// Refusing an address also saves a core or management interface that was named by mistake.
	addresses, err := h.AddrList(link, netlink.FAMILY_ALL)
	if err != nil {
		return fmt.Errorf("list its addresses: %w", err)
	}
	for _, a := range addresses {
		automatic := a.IP.To4() == nil && a.IP.IsLinkLocalUnicast()
		if !automatic {
			return fmt.Errorf("it has the address %v in the kernel; remove that, as the agent answers for the link itself", a.IPNet)
		}
	}
	return nil
}
