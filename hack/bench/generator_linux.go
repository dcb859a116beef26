package main

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/traffic"
)

// packetSize counts the IP header.
const packetSize = 64

// A generator sends frames from site a to site b. Over veths, the thread that
// sends a frame also does the work of every hop, so its pace is the network's.
type generator struct {
	fd     int
	frames [][]byte
	// arrived reads site b's counter of frames.
	arrived func() (int, error)

	sent, before int
	spent        time.Duration
}

// flowEnds returns the source and destination of the flow with a number.
type flowEnds func(n int) (from, to netip.AddrPort)

// newGenerator takes the names of the interfaces that frames leave site a by, enter pe1 by, and enter site b by.
func (b *testbed) newGenerator(out, gateway, in string, ends flowEnds) (*generator, error) {
	find := func(node, name string) (attrs *netlink.LinkAttrs, err error) {
		err = traffic.Inside(b.namespace(node), func() error {
			link, err := netlink.LinkByName(name)
			if err == nil {
				attrs = link.Attrs()
			}
			return err
		})
		return attrs, err
	}
	g := &generator{arrived: func() (int, error) {
		link, err := find("b", in)
		if err != nil {
			return 0, err
		}
		return int(link.Statistics.RxPackets), nil
	}}
	own, err := find("a", out)
	next, nextErr := find("pe1", gateway)
	if err := errors.Join(err, nextErr); err != nil {
		return nil, err
	}
	if g.frames, err = framesOfAllFlows(own.HardwareAddr, next.HardwareAddr, ends); err != nil {
		return nil, err
	}
	err = traffic.Inside(b.namespace("a"), func() (err error) {
		g.fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		return err
	})
	if err != nil {
		return nil, err
	}
	if err = unix.Bind(g.fd, &unix.SockaddrLinklayer{Ifindex: own.Index}); err == nil {
		err = g.warmUp()
	}
	if err != nil {
		g.close()
		return nil, err
	}
	return g, nil
}

// openSinks keeps site b from answering packets with ICMP errors. Nobody reads the sockets.
func (b *testbed) openSinks() (closeAll func(), err error) {
	var sinks []*net.UDPConn
	err = traffic.Inside(b.namespace("b"), func() error {
		_, first := callEnds(0)
		for port := range callPorts {
			sink, err := net.ListenUDP("udp4", &net.UDPAddr{IP: hostB.AsSlice(), Port: int(first.Port()) + port})
			if err != nil {
				return err
			}
			if sinks = append(sinks, sink); sink.SetReadBuffer(0) != nil {
				return errors.New("a socket's buffer cannot be set")
			}
		}
		return nil
	})
	return func() {
		for _, sink := range sinks {
			_ = sink.Close()
		}
	}, err
}

func framesOfAllFlows(src, dst net.HardwareAddr, ends flowEnds) ([][]byte, error) {
	frames := make([][]byte, flows)
	for i := range frames {
		from, to := ends(i)
		buffer := gopacket.NewSerializeBuffer()
		ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: udp, SrcIP: from.Addr().AsSlice(), DstIP: to.Addr().AsSlice()}
		header := &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}
		err := errors.Join(header.SetNetworkLayerForChecksum(ip), gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
			&layers.Ethernet{SrcMAC: src, DstMAC: dst, EthernetType: layers.EthernetTypeIPv4}, ip, header, make(gopacket.Payload, packetSize-20-8)))
		if err != nil {
			return nil, err
		}
		frames[i] = buffer.Bytes()
	}
	return frames, nil
}

// warmUp sends each flow's packet once, and starts the count after that.
func (g *generator) warmUp() (err error) {
	if _, err = g.send(len(g.frames)); err == nil {
		g.sent, g.spent = 0, 0
		g.before, err = g.arrived()
	}
	return err
}

func (g *generator) send(count int) (time.Duration, error) {
	start := time.Now()
	for range count {
		if _, err := unix.Write(g.fd, g.frames[g.sent%len(g.frames)]); err != nil {
			return 0, err
		}
		g.sent++
	}
	spent := time.Since(start)
	g.spent += spent
	return spent, nil
}

// rate returns how many packets have arrived for each second of sending.
func (g *generator) rate() (float64, error) {
	arrived, err := g.arrived()
	if arrived = min(arrived-g.before, g.sent); err == nil && arrived < g.sent*99/100 {
		err = fmt.Errorf("only %d of %d packets arrived", arrived, g.sent)
	}
	return float64(arrived) / g.spent.Seconds(), err
}

func (g *generator) close() { _ = unix.Close(g.fd) }
