package host

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"

	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// rawConn joins a socket of each family. Both write whole packets, which gives
// each its own source address and Router Alert option.
type rawConn struct {
	v4, v6   *net.IPConn // v6 is nil on a kernel without IPv6.
	arrivals chan arrival

	closeOnce sync.Once
	closed    chan struct{}
	readers   sync.WaitGroup
}

type arrival struct {
	packet rsvp.Packet
	err    error
}

// ListenRaw opens raw sockets for IP protocol 46, in both families. They get
// every RSVP packet addressed to this machine, as do those of other programs.
// It needs root or CAP_NET_RAW, and works only on Linux. Packets are not
// fragmented, and those read from IPv6 do not report RouterAlert.
func ListenRaw() (Conn, error) {
	c := &rawConn{arrivals: make(chan arrival), closed: make(chan struct{})}
	var err error
	if c.v4, err = listenIP("ip4", unix.IPPROTO_IP, unix.IP_HDRINCL); err != nil {
		return nil, err
	}
	c.v6, err = listenIP("ip6", unix.IPPROTO_IPV6, unix.IPV6_HDRINCL, unix.IPV6_RECVPKTINFO, unix.IPV6_RECVHOPLIMIT)
	if err != nil && !errors.Is(err, unix.EAFNOSUPPORT) {
		c.v4.Close()
		return nil, err
	}
	c.readers.Go(func() { c.pump(c.readIPv4) })
	if c.v6 != nil {
		c.readers.Go(func() { c.pump(c.readIPv6) })
	}
	return c, nil
}

// listenIP opens one socket and turns on the given options.
func listenIP(network string, level int, options ...int) (*net.IPConn, error) {
	socket, err := net.ListenIP(fmt.Sprintf("%s:%d", network, rsvp.Protocol), nil)
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("raw RSVP sockets need root or CAP_NET_RAW: %w", err)
	}
	if err != nil {
		return nil, err
	}
	var optionErr error
	control, err := socket.SyscallConn()
	if err == nil {
		err = control.Control(func(fd uintptr) {
			if unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer) != nil {
				_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer) // As much as is allowed.
			}
			for _, option := range options {
				optionErr = errors.Join(optionErr, unix.SetsockoptInt(int(fd), level, option, 1))
			}
		})
	}
	if err = errors.Join(err, optionErr); err != nil {
		socket.Close()
		return nil, fmt.Errorf("setting up the raw %s socket: %w", network, err)
	}
	return socket, nil
}

// pump hands one socket's packets to ReadPacket. While that lags, they wait in the socket.
func (c *rawConn) pump(read func(buffer []byte) (rsvp.Packet, error)) {
	buffer := make([]byte, maxPacketLen)
	for {
		p, err := read(buffer)
		p.Payload = bytes.Clone(p.Payload)
		select {
		case c.arrivals <- arrival{p, err}:
		case <-c.closed:
			return
		}
		if err != nil {
			return
		}
	}
}

func (c *rawConn) readIPv4(buffer []byte) (rsvp.Packet, error) {
	for {
		n, _, _, _, err := c.v4.ReadMsgIP(buffer, nil)
		if err != nil {
			return rsvp.Packet{}, err
		}
		if p, err := rsvp.ParsePacket(buffer[:n]); err == nil {
			return p, nil
		}
	}
}

// readIPv6 rebuilds the header from control messages, as the kernel strips it.
func (c *rawConn) readIPv6(buffer []byte) (rsvp.Packet, error) {
	control := ipv6.NewControlMessage(ipv6.FlagDst | ipv6.FlagHopLimit)
	for {
		n, controlLen, _, from, err := c.v6.ReadMsgIP(buffer, control)
		if err != nil {
			return rsvp.Packet{}, err
		}
		var header ipv6.ControlMessage
		if header.Parse(control[:controlLen]) == nil && len(header.Dst) == net.IPv6len {
			src, _ := netip.AddrFromSlice(from.IP)
			return rsvp.Packet{Src: src, Dst: netip.AddrFrom16([16]byte(header.Dst)), TTL: uint8(header.HopLimit), Payload: buffer[:n]}, nil
		}
	}
}

func (c *rawConn) ReadPacket() (rsvp.Packet, error) {
	select {
	case a := <-c.arrivals:
		return a.packet, a.err
	case <-c.closed:
		return rsvp.Packet{}, net.ErrClosed
	}
}

func (c *rawConn) WritePacket(p rsvp.Packet) error {
	b, err := p.Append(make([]byte, 0, 512))
	if err != nil {
		return err
	}
	socket := c.v4
	if p.Dst.Is6() {
		if socket = c.v6; socket == nil {
			return fmt.Errorf("cannot send to %v: this kernel has no IPv6", p.Dst)
		}
	}
	_, err = socket.WriteToIP(b, &net.IPAddr{IP: p.Dst.AsSlice()})
	return err
}

func (c *rawConn) Close() (err error) {
	c.closeOnce.Do(func() {
		close(c.closed)
		if err = c.v4.Close(); c.v6 != nil {
			err = errors.Join(err, c.v6.Close())
		}
		c.readers.Wait()
	})
	return err
}
