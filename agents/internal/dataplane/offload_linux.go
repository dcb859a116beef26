package dataplane

import (
	"fmt"
	"maps"
	"slices"

	"github.com/vishvananda/netlink"
)

// mergingOffloads join a flow's packets into one frame that no link could carry. Generic
// XDP turns them off only on its own interface, and not on a VLAN's parent or a bond's members.
var mergingOffloads = []string{"rx-gro", "rx-gro-hw", "rx-lro"}

func (h *host) offloadsPart(link netlink.Link) part {
	name := link.Attrs().Name
	present := func() bool {
		on, err := h.offloadsToStop(name)
		return err == nil && len(on) == 0
	}
	install := func() error {
		on, err := h.offloadsToStop(name)
		if err != nil || len(on) == 0 {
			return err
		}
		if err := h.ethtool.Change(name, on); err != nil {
			return fmt.Errorf("turn off %v: %w", slices.Sorted(maps.Keys(on)), err)
		}
		if !present() {
			return fmt.Errorf("its driver keeps %v on, so large TCP transfers will stall", slices.Sorted(maps.Keys(on)))
		}
		return nil
	}
	return part{"offload settings", true, present, install}
}

// offloadsToStop returns the merging offloads that are on, in the form that turns them off.
func (h *host) offloadsToStop(iface string) (map[string]bool, error) {
	features, err := h.ethtool.Features(iface)
	if err != nil {
		return nil, fmt.Errorf("read its offloads: %w", err)
	}
	change := make(map[string]bool)
	for _, name := range mergingOffloads {
		if features[name] {
			change[name] = false
		}
	}
	return change, nil
}
