package ports

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Where a socket address of each family has the IP address.
const ipv4AddrAt, ipv6AddrAt = unsafe.Offsetof(unix.RawSockaddrInet4{}.Addr), unsafe.Offsetof(unix.RawSockaddrInet6{}.Addr)

type core struct {
	reader
	conn    *net.IPConn
	address netip.Addr
}

// OpenCore receives the RSVP packets for the router's loopback address, and
// sends from that address. The kernel routes, fragments and reassembles. RSVP-TE
// with Router Alert is left to the port of the link that it came by.
func OpenCore(address netip.Addr, deliver Deliver) (Port, error) {
	if !isHost(address) && !address.IsLoopback() {
		return nil, fmt.Errorf("the core port needs the router's unicast address, not %v", address)
	}
	network, level := "ip4", unix.IPPROTO_IP
	options := map[int]int{unix.IP_TOS: rsvp.TrafficClass, unix.IP_MTU_DISCOVER: unix.IP_PMTUDISC_DONT}
	if address.Is6() {
		network, level = "ip6", unix.IPPROTO_IPV6
		options = map[int]int{unix.IPV6_TCLASS: rsvp.TrafficClass, unix.IPV6_RECVHOPLIMIT: 1, unix.IPV6_RECVHOPOPTS: 1, unix.IPV6_RECVPKTINFO: 1}
	}
	conn, err := net.ListenIP(fmt.Sprint(network, ":", rsvp.Protocol), &net.IPAddr{IP: address.AsSlice()})
	if errors.Is(err, unix.EADDRNOTAVAIL) {
		return nil, fmt.Errorf("open the core port: no interface has the address %v; add it to the loopback", address)
	} else if err != nil {
		return nil, fmt.Errorf("open the core port: %w", explain(err))
	}
	for option, value := range options {
		if err := control(conn, func(fd int) error { return unix.SetsockoptInt(fd, level, option, value) }); err != nil {
			conn.Close()
			return nil, fmt.Errorf("open the core port: socket option %d: %w", option, err)
		}
	}
	growBuffers(conn)
	c := &core{conn: conn, address: address}
	c.start(conn, func() error { return c.read(deliver) })
	return c, nil
}

func (c *core) read(deliver Deliver) error {
	// A hop-by-hop header can have 2 KiB.
	buffer, ancillary, from := make([]byte, maxFrame), make([]byte, 4096), make([]byte, unix.SizeofSockaddrInet6)
	socket, err := c.conn.SyscallConn()
	if err != nil {
		return err
	}
	for {
		n, m, err := recvmsg(socket, buffer, ancillary, from)
		if err != nil {
			return err
		}
		var p rsvp.Packet
		if data := bytes.Clone(buffer[:n]); c.address.Is4() {
			p, err = rsvp.ParsePacket(data)
		} else {
			p, err = ipv6Packet(addrFrom(from[ipv6AddrAt:][:16]), ancillary[:m], data)
		}
		if err == nil && p.Dst == c.address && (!p.RouterAlert || !rsvp.IsTE(p.Payload)) {
			deliver(p)
		}
	}
}

// ipv6Packet puts together what a raw IPv6 socket reports in pieces (RFC 3542 §6).
func ipv6Packet(src netip.Addr, ancillary, payload []byte) (rsvp.Packet, error) {
	messages, err := unix.ParseSocketControlMessage(ancillary)
	p := rsvp.Packet{Src: src, Payload: payload}
	for _, m := range messages {
		switch m.Header.Type {
		case unix.IPV6_PKTINFO:
			p.Dst = addrFrom(m.Data[:16])
		case unix.IPV6_HOPLIMIT:
			p.TTL = uint8(native.Uint32(m.Data))
		case unix.IPV6_HOPOPTS:
			// Behind a bare IPv6 header, the options read as any packet's do.
			header := append(make([]byte, ipv6Len), m.Data...)
			header[0], header[ipv6Len] = 0x60, rsvp.Protocol
			be.PutUint16(header[4:], uint16(len(m.Data)))
			options, err := rsvp.ParsePacket(header)
			p.RouterAlert = err == nil && options.RouterAlert
		}
	}
	return p, err
}

func (c *core) Send(p rsvp.Packet) error {
	if p.Src != c.address {
		return fmt.Errorf("the core port sends from %v, not from %v", c.address, p.Src)
	}
	header, err := rsvp.Packet{Src: p.Src, Dst: p.Dst, RouterAlert: p.RouterAlert}.Append(nil)
	if err != nil {
		return err
	}
	to := make([]byte, unix.SizeofSockaddrInet6)
	var level, ttl, options int32
	if p.Dst.Is4() {
		native.PutUint16(to, unix.AF_INET)
		copy(to[ipv4AddrAt:], p.Dst.AsSlice())
		header = header[ipv4Len:]
		level, ttl, options = unix.IPPROTO_IP, unix.IP_TTL, unix.IP_RETOPTS
	} else {
		native.PutUint16(to, unix.AF_INET6)
		copy(to[ipv6AddrAt:], p.Dst.AsSlice())
		header = header[ipv6Len:]
		level, ttl, options = unix.IPPROTO_IPV6, unix.IPV6_HOPLIMIT, unix.IPV6_HOPOPTS
	}
	ancillary := controlMessage(level, ttl, native.AppendUint32(nil, uint32(p.TTL)))
	if p.RouterAlert {
		ancillary = append(ancillary, controlMessage(level, options, header)...)
	}
	if err := control(c.conn, func(fd int) error { return sendmsg(fd, p.Payload, ancillary, to) }); err != nil {
		return fmt.Errorf("send to %v: %w", p.Dst, err)
	}
	return nil
}

func controlMessage(level, kind int32, data []byte) []byte {
	b := make([]byte, unix.CmsgSpace(len(data)))
	header := (*unix.Cmsghdr)(unsafe.Pointer(&b[0]))
	header.Level, header.Type = level, kind
	header.SetLen(unix.CmsgLen(len(data)))
	copy(b[unix.CmsgLen(0):], data)
	return b
}
