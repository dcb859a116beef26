package ports

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

const (
	maxHosts     = 64
	hostLifetime = 10 * time.Second
)

func checkLoopback(endpoint netip.AddrPort) error {
	if !endpoint.Addr().IsLoopback() || endpoint.Port() == 0 {
		return fmt.Errorf("links over UDP need a loopback address and a port, not %v", endpoint)
	}
	return nil
}

// udpPort carries one whole IP packet in each datagram.
type udpPort struct {
	reader
	conn *net.UDPConn
}

func (u *udpPort) open(listen netip.AddrPort, receive func(from netip.AddrPort, datagram []byte)) (err error) {
	if err := checkLoopback(listen); err != nil {
		return err
	}
	if u.conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(listen)); err != nil {
		return err
	}
	growBuffers(u.conn)
	u.start(u.conn, func() error {
		for buffer := make([]byte, maxFrame); ; {
			n, from, err := u.conn.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return err
			}
			receive(from, buffer[:n])
		}
	})
	return nil
}

func (u *udpPort) send(p rsvp.Packet, to ...netip.AddrPort) error {
	datagram, err := p.Append(nil)
	if err != nil {
		return err
	}
	for _, endpoint := range to {
		_, failed := u.conn.WriteToUDPAddrPort(datagram, endpoint)
		err = errors.Join(err, failed)
	}
	return err
}

type coreUDP struct {
	udpPort
	routers map[netip.Addr]netip.AddrPort
}

// OpenCoreUDP stands in for OpenCore without privileges. It listens at
// routers[self], sends to routers[packet.Dst], and hears only those routers.
func OpenCoreUDP(self netip.Addr, routers map[netip.Addr]netip.AddrPort, deliver Deliver) (Port, error) {
	known := map[netip.AddrPort]bool{}
	for router, endpoint := range routers {
		if err := checkLoopback(endpoint); err != nil {
			return nil, fmt.Errorf("router %v: %w", router, err)
		}
		known[endpoint] = true
	}
	listen, ok := routers[self]
	if !ok {
		return nil, fmt.Errorf("router %v has no UDP endpoint to listen on", self)
	}
	c := &coreUDP{routers: maps.Clone(routers)}
	err := c.open(listen, func(from netip.AddrPort, datagram []byte) {
		if p, err := rsvp.ParsePacket(bytes.Clone(datagram)); err == nil && known[from] && p.Dst == self {
			deliver(p)
		}
	})
	if err != nil {
		return nil, err
	}
	return c, nil
}

func (c *coreUDP) Send(p rsvp.Packet) error {
	endpoint, ok := c.routers[p.Dst]
	if !ok {
		return fmt.Errorf("no router with the address %v has a UDP endpoint", p.Dst)
	}
	return c.send(p, endpoint)
}

type siteUDP struct {
	udpPort
	hosts hosts
}

// OpenSiteUDP stands in for OpenSite without privileges. A host attaches with
// an empty datagram, which gets an empty answer. Send copies each packet to the
// hosts heard in the last 10 s. While there are 64, new ones are ignored.
func OpenSiteUDP(listen netip.AddrPort, deliver Deliver) (Port, error) {
	s := &siteUDP{}
	err := s.open(listen, func(from netip.AddrPort, datagram []byte) {
		if len(datagram) == 0 {
			if s.hosts.hear(from, time.Now()) {
				// The host asks again if this is lost.
				_, _ = s.conn.WriteToUDPAddrPort(nil, from)
			}
		} else if p, err := rsvp.ParsePacket(bytes.Clone(datagram)); err == nil && s.hosts.hear(from, time.Now()) {
			deliver(p)
		}
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (s *siteUDP) Send(p rsvp.Packet) error { return s.send(p, s.hosts.list(time.Now())...) }

// hosts remembers when each host of a site was last heard.
type hosts struct {
	mu    sync.Mutex
	heard map[netip.AddrPort]time.Time
}

// hear reports whether the host is attached.
func (h *hosts) hear(host netip.AddrPort, now time.Time) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if _, ok := h.heard[host]; !ok {
		if h.expire(now); len(h.heard) >= maxHosts || !host.Addr().IsLoopback() {
			return false
		}
	}
	if h.heard == nil {
		h.heard = map[netip.AddrPort]time.Time{}
	}
	h.heard[host] = now
	return true
}

func (h *hosts) expire(now time.Time) {
	maps.DeleteFunc(h.heard, func(_ netip.AddrPort, at time.Time) bool { return now.Sub(at) > hostLifetime })
}

func (h *hosts) list(now time.Time) (list []netip.AddrPort) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.expire(now)
	for host := range h.heard {
		list = append(list, host)
	}
	return list
}
