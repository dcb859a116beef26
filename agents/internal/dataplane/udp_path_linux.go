package dataplane

import (
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
)

// pathMTULifetime is how long a path's MTU is believed before larger packets try again (RFC 1191 §6.3).
const pathMTULifetime = 10 * time.Minute

// A udpPath is what the programs cannot find out themselves about the way of MPLS-in-UDP to a PE.
type udpPath struct {
	udpPathValue
	learnt time.Time
}

func (h *host) inheritUDPPaths() error {
	return each(h.objects.Maps["udp_paths"], func(pe address, v udpPathValue) { h.udpPaths[pe] = udpPath{v, time.Now()} })
}

// setUDPPath is called with the lock held. A write that fails is made again with the next change, or the next error from the path.
func (h *host) setUDPPath(pe address, path udpPath) {
	kernel := h.objects.Maps["udp_paths"]
	if path.udpPathValue == (udpPathValue{}) {
		if _, known := h.udpPaths[pe]; known && remove(kernel, &pe) == nil {
			delete(h.udpPaths, pe)
		}
		return
	}
	if path.udpPathValue == h.udpPaths[pe].udpPathValue || kernel.Put(&pe, &path.udpPathValue) == nil {
		h.udpPaths[pe] = path
	}
}

// learnPathMTU takes what a router on the way to a PE has reported. An error never raises an MTU (RFC 1191 §3).
func (h *host) learnPathMTU(pe netip.Addr, mtu int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	path := h.udpPaths[pe.As16()]
	if path.MTU == 0 || uint32(mtu) <= path.MTU {
		path.MTU, path.learnt = uint32(mtu), time.Now()
		h.setUDPPath(pe.As16(), path)
	}
}

// resolveUDPPaths forgets old MTUs, and notes by which interface each PE is reached if
// the kernel's route may push labels. It is called with the lock held.
func (h *host) resolveUDPPaths() {
	for pe, path := range h.udpPaths {
		if path.MTU != 0 && time.Since(path.learnt) > pathMTULifetime {
			path.MTU = 0
			h.setUDPPath(pe, path)
		}
	}
	if !h.kernelHasMPLS {
		return
	}
	for _, pe := range h.pes {
		path := h.udpPaths[pe.As16()]
		path.Index = 0
		routes, err := h.netlink.RouteGetWithOptions(pe.AsSlice(), &netlink.RouteGetOptions{SrcAddr: h.self.AsSlice()})
		if err == nil && len(routes) > 0 && routes[0].Encap != nil {
			path.Index = uint32(routes[0].LinkIndex)
		}
		h.setUDPPath(pe.As16(), path)
	}
}
