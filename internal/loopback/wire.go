package loopback

import (
	"fmt"
	"io"
	"net"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// wire chooses a free port for every PE and site.
func wire(spec *network.Network) (w agents.Loopback, err error) {
	var taken portPicker
	defer taken.release()
	w = agents.Loopback{Routers: make(map[netip.Addr]netip.AddrPort), Sites: make(map[string]netip.AddrPort)}
	for _, router := range spec.Routers {
		if router.Role != network.PE {
			continue
		}
		if w.Routers[router.Address], err = taken.pick(); err != nil {
			return w, err
		}
		for _, site := range router.Sites {
			if w.Sites[site.Name], err = taken.pick(); err != nil {
				return w, err
			}
		}
	}
	return w, nil
}

// A portPicker holds the ports that it has picked, so that none is picked twice.
type portPicker []io.Closer

// pick returns a port that is free for both TCP and UDP.
func (p *portPicker) pick() (netip.AddrPort, error) {
	var err error
	for range 100 {
		var tcp *net.TCPListener
		if tcp, err = net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}); err != nil {
			break
		}
		*p = append(*p, tcp)
		port := tcp.Addr().(*net.TCPAddr).AddrPort()
		var udp *net.UDPConn
		if udp, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(port)); err == nil {
			*p = append(*p, udp)
			return port, nil
		}
	}
	return netip.AddrPort{}, fmt.Errorf("find a free loopback port: %w", err)
}

func (p *portPicker) release() {
	for _, socket := range *p {
		_ = socket.Close()
	}
}
