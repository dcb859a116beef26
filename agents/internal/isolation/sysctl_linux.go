package isolation

import (
	"errors"
	"io/fs"

	"github.com/trunkline-sdn/trunkline/agents/internal/kernel"
)

type sysctl struct{ protocol, name, value string }

// siteSysctls keep the kernel silent on a site's interface. They do not isolate it by
// themselves: they let broadcasts from 0.0.0.0 through, and a write to conf/all overrides them.
var siteSysctls = []sysctl{
	{"ipv4", "forwarding", "0"},
	// On an interface without an address, this refuses every source.
	{"ipv4", "rp_filter", "1"},
	{"ipv4", "arp_ignore", "8"},
	{"ipv4", "proxy_arp", "0"},
	{"ipv4", "accept_redirects", "0"},
	{"ipv6", "disable_ipv6", "1"},
	{"mpls", "input", "0"},
}

// set writes only a value that differs, since each write is an event for the guard.
func (s sysctl) set(iface, value string) error {
	now, err := kernel.ReadSysctl(s.protocol, iface, s.name)
	if err == nil && now != value {
		err = kernel.WriteSysctl(s.protocol, iface, s.name, value)
	}
	// A kernel that lacks IPv6 or MPLS lacks their settings too.
	if s.protocol != "ipv4" && errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func setSiteSysctls(iface string) error {
	for _, s := range siteSysctls {
		err := s.set(iface, s.value)
		if err != nil {
			return err
		}
	}
	return nil
}

// resetSysctls gives a former site's interface the settings of a new one.
func resetSysctls(iface string) error {
	for _, s := range siteSysctls {
		usual, err := kernel.ReadSysctl(s.protocol, "default", s.name)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err == nil {
			err = s.set(iface, usual)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
