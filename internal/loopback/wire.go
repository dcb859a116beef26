package loopback

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// wire chooses a free port for every PE, router with a depth, site and end of a link.
func (c *portClaims) wire(spec *network.Network) (w agents.Loopback, err error) {
	w = agents.Loopback{Routers: make(map[netip.Addr]netip.AddrPort), Sites: make(map[string]netip.AddrPort), Links: make(map[string][2]netip.AddrPort)}
	for name := range spec.Links {
		var ends [2]netip.AddrPort
		for i := range ends {
			if ends[i], err = c.pick(); err != nil {
				return w, err
			}
		}
		w.Links[name] = ends
	}
	for _, router := range spec.Routers {
		if router.Role != network.PE && router.Depth == 0 {
			continue
		}
		if w.Routers[router.Address], err = c.pick(); err != nil {
			return w, err
		}
		for _, site := range router.Sites {
			if w.Sites[site.Name], err = c.pick(); err != nil {
				return w, err
			}
		}
	}
	return w, nil
}

// Ports come from below the range that kernels give to outgoing connections,
// where one could take a port while its agent is starting or stopped.
const firstPort, endOfPorts = 20_000, 32_768

// portClaims keeps ports for a System, also while nothing listens on them. Each is
// even, and is claimed by a socket on the odd port above it. Other processes see
// that claim, and the kernel ends it however this one ends.
type portClaims []*net.UDPConn

// pick claims a port that is free for both TCP and UDP.
func (c *portClaims) pick() (netip.AddrPort, error) {
	const pairs = (endOfPorts - firstPort) / 2
	local := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	var err error
	for start, i := rand.IntN(pairs), 0; i < pairs; i++ {
		port := netip.AddrPortFrom(local, uint16(firstPort+(start+i)%pairs*2))
		var claim *net.UDPConn
		if claim, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(local, port.Port()+1))); err != nil {
			continue
		}
		if err = checkFree(port); err == nil {
			*c = append(*c, claim)
			return port, nil
		}
		_ = claim.Close()
	}
	return netip.AddrPort{}, fmt.Errorf("no loopback port from %d to %d is free: %w", firstPort, endOfPorts-1, err)
}

func checkFree(port netip.AddrPort) error {
	tcp, err := net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(port))
	if err != nil {
		return err
	}
	udp, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(port))
	if err == nil {
		err = udp.Close()
	}
	return errors.Join(err, tcp.Close())
}

func (c *portClaims) release() {
	for _, claim := range *c {
		_ = claim.Close()
	}
	*c = nil
}
