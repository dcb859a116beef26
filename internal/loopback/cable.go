package loopback

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"sync/atomic"

	"github.com/trunkline-sdn/trunkline/agents"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A cable carries a link's datagrams between its two ends, unless it is cut.
type cable struct {
	routers [2]string
	ends    [2]netip.AddrPort
	conn    *net.UDPConn
	cut     atomic.Bool
	ended   chan struct{}
}

func (s *System) layCables(spec *network.Network) error {
	for _, name := range s.cuttable {
		link := spec.Links[name]
		if link == nil {
			return fmt.Errorf("no link %q", name)
		}
		port, err := s.ports.pick()
		if err != nil {
			return err
		}
		c := &cable{routers: [2]string{link.A, link.B}, ends: s.wiring.Links[name], ended: make(chan struct{})}
		if c.conn, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(port)); err != nil {
			return err
		}
		s.cables[name] = c
		go c.carry()
	}
	return nil
}

func (c *cable) carry() {
	defer close(c.ended)
	for buffer := make([]byte, 1<<16); ; {
		n, from, err := c.conn.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		for i, end := range c.ends {
			if from == end && !c.cut.Load() {
				_, _ = c.conn.WriteToUDPAddrPort(buffer[:n], c.ends[1-i]) // RSVP repeats what is lost.
			}
		}
	}
}

func (c *cable) close() {
	_ = c.conn.Close()
	<-c.ended
}

// wiringOf puts each cable in the place of the router's neighbour.
func (s *System) wiringOf(router string) *agents.Loopback {
	w := s.wiring
	w.Links = maps.Clone(w.Links)
	for name, c := range s.cables {
		ends, far := c.ends, 0
		if router == c.routers[0] {
			far = 1
		}
		ends[far] = c.conn.LocalAddr().(*net.UDPAddr).AddrPort()
		w.Links[name] = ends
	}
	return &w
}

// Cut has a link of WithCuttable lose every packet, or none again. Its routers find out by their Hellos.
func (s *System) Cut(link string, cut bool) { s.cables[link].cut.Store(cut) }
