package dataplane

import (
	"fmt"

	"github.com/trunkline-sdn/trunkline/agents/internal/kernel"
)

// The values of rp_filter (RFC 3704 §2).
const (
	strictReversePath = "1"
	looseReversePath  = "2"
)

var familyNames = [2]string{"ipv4", "ipv6"}

// readSysctl returns "" for a setting that the kernel lacks.
func readSysctl(protocol, iface, name string) string {
	value, _ := kernel.ReadSysctl(protocol, iface, name)
	return value
}

// followSysctls brings the ports and the ways of MPLS-in-UDP in line with settings of which no event tells.
func (h *host) followSysctls() {
	if h.applySysctls() {
		h.reconcile()
		return
	}
	h.resolveUDPPaths()
}

// applySysctls sees to the settings of the core interfaces, and reports whether a port's flags have changed.
func (h *host) applySysctls() (changed bool) {
	h.sysctlProblems = nil
	err := h.inNamespace(func() error {
		h.kernelHasMPLS = readSysctl("mpls", "lo", "input") != ""
		cores := 0
		for _, p := range h.ports {
			if p.site != nil || p.border != nil {
				continue
			}
			cores++
			before := p.flags
			p.flags &^= kernelTakesLabels
			if h.kernelHasMPLS && readSysctl("mpls", p.iface, "input") == "1" {
				p.flags |= kernelTakesLabels
			}
			changed = changed || p.flags != before
			if err := loosenReversePath(p.iface); err != nil {
				h.sysctlProblems = append(h.sysctlProblems, &InterfaceError{Interface: p.iface, Err: err})
			}
		}
		// bpf_fib_lookup finds no route for an interface that does not forward.
		protocol := familyNames[family(h.self)]
		if cores > 0 && cores < len(h.ports) && readSysctl(protocol, "lo", "forwarding") == "0" {
			return fmt.Errorf("MPLS-in-UDP needs the sysctl net.%s.conf.lo.forwarding=1", protocol)
		}
		return nil
	})
	if err != nil {
		h.sysctlProblems = append(h.sysctlProblems, &InterfaceError{Interface: "lo", Err: err})
	}
	return changed
}

// loosenReversePath ends strict filtering on a core interface. In a backbone, what comes
// from a router, by a tunnel or by the IGP, need not come by the route that leads to it.
func loosenReversePath(iface string) error {
	own := readSysctl("ipv4", iface, "rp_filter")
	// The kernel goes by the larger of the two values.
	if own == "" || max(own, readSysctl("ipv4", "all", "rp_filter")) != strictReversePath {
		return nil
	}
	if err := kernel.WriteSysctl("ipv4", iface, "rp_filter", looseReversePath); err != nil {
		return fmt.Errorf("make its rp_filter loose: %w", err)
	}
	return nil
}
