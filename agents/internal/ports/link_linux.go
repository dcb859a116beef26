package ports

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// alertRSVP is the value of an IPv6 Router Alert on an RSVP message (RFC 2711 §2.1).
const alertRSVP = 1

// A backbone is the port of a backbone link. It hears through a packet socket,
// and so does not depend on the kernel's routes or on forwarding being on.
type backbone struct {
	reader
	name  string
	index int
	ends  Ends

	in, out *os.File
	sockets sockets
	lastID  atomic.Uint32
}

type sockets []*os.File

// Close fails for all but its first caller, whose job it then is.
func (s sockets) Close() error {
	for _, socket := range s {
		if err := socket.Close(); err != nil {
			return err
		}
	}
	return nil
}

// OpenLink carries RSVP-TE on an interface that has its addresses in the kernel,
// and returns the ends filled in. Own defaults to the interface's address, global
// before link-local. Neighbour defaults to its peer, or the other host of a subnet
// of two, or the only permanent neighbour entry.
//
// Every packet is sent to the neighbour, whatever its addresses are. The port
// delivers the RSVP packets that have Router Alert or are for Own. While it is open
// the kernel does not forward them, and sends no ICMP error unless it has no route
// to their destination.
func OpenLink(iface string, stated Ends, deliver Deliver) (Port, Ends, error) {
	b := &backbone{name: iface}
	if err := b.open(stated); err != nil {
		b.sockets.Close()
		return nil, Ends{}, fmt.Errorf("backbone interface %q: %w", iface, explain(err))
	}
	b.start(b.sockets, func() error { return fmt.Errorf("backbone interface %q: %w", iface, b.read(deliver)) })
	return b, b.ends, nil
}

func (b *backbone) open(stated Ends) error {
	link, err := netlink.LinkByName(b.name)
	if err != nil {
		return err
	}
	b.name, b.index = link.Attrs().Name, link.Attrs().Index
	if b.ends, err = findEnds(link, stated); err != nil {
		return err
	}
	b.lastID.Store(rand.Uint32())
	family, etherType := unix.AF_INET, uint16(etherIPv4)
	// An RSVP socket on the interface keeps the kernel from answering that the protocol is unknown.
	var sinkOptions, outOptions []option
	if b.ends.IPv6 {
		family, etherType = unix.AF_INET6, etherIPv6
		// Only an IPPROTO_RAW socket may ask, and unless isolated it takes the packets of all namespaces.
		outOptions = []option{{unix.IPPROTO_IPV6, unix.IPV6_ROUTER_ALERT_ISOLATE, 1}, {unix.IPPROTO_IPV6, unix.IPV6_ROUTER_ALERT, alertRSVP}}
	} else {
		sinkOptions = []option{{unix.IPPROTO_IP, unix.IP_ROUTER_ALERT, 1}}
		outOptions = []option{{unix.SOL_SOCKET, unix.SO_DONTROUTE, 1}}
	}
	onLink := option{unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, b.index}
	if _, err := b.socket(family, unix.SOCK_RAW, rsvp.Protocol, verdict(0), append([]option{onLink}, sinkOptions...)); err != nil {
		return err
	}
	// It sends our own IP header, and takes the address that it is given as the next hop.
	if b.out, err = b.socket(family, unix.SOCK_RAW, unix.IPPROTO_RAW, verdict(0), append([]option{onLink}, outOptions...)); err != nil {
		return err
	}
	// With protocol 0 it hears nothing until it has its filter and is bound.
	if b.in, err = b.socket(unix.AF_PACKET, unix.SOCK_DGRAM, 0, linkFilter(b.index, b.ends), nil); err != nil {
		return err
	}
	return control(b.in, func(fd int) error {
		return os.NewSyscallError("bind", unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: networkOrder(etherType), Ifindex: b.index}))
	})
}

type option struct{ level, name, value int }

func (b *backbone) socket(family, kind, protocol int, p program, options []option) (*os.File, error) {
	filter, err := assemble(p)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Socket(family, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
	if err != nil {
		return nil, fmt.Errorf("open a raw socket: %w", err)
	}
	file := os.NewFile(uintptr(fd), b.name)
	b.sockets = append(b.sockets, file)
	growBuffers(file)
	if err := attach(fd, filter); err != nil {
		return nil, err
	}
	for _, o := range options {
		if err := unix.SetsockoptInt(fd, o.level, o.name, o.value); err != nil {
			return nil, fmt.Errorf("socket option %d: %w", o.name, err)
		}
	}
	return file, nil
}

// mtu asks through the socket, which knows its own network namespace.
func (b *backbone) mtu() (mtu int, err error) {
	err = control(b.in, func(fd int) (err error) {
		_, mtu, err = boundTo(fd, b.name, b.index)
		return err
	})
	return mtu, err
}

func (b *backbone) read(deliver Deliver) error {
	buffer, fragments := make([]byte, maxFrame), reassembly{}
	for {
		if _, err := b.mtu(); err != nil {
			return err
		}
		fragments.expire(time.Now())
		err := b.in.SetReadDeadline(time.Now().Add(probeInterval))
		for err == nil {
			var n int
			if n, err = b.in.Read(buffer); err != nil {
				break
			}
			if p, ok := fragments.receive(buffer[:n], time.Now()); ok && (p.RouterAlert || p.Dst == b.ends.Own) {
				deliver(p)
			}
		}
		// The socket carries on by itself when the link comes back.
		if !errors.Is(err, os.ErrDeadlineExceeded) && !errors.Is(err, unix.ENETDOWN) {
			return err
		}
	}
}

func (b *backbone) Send(p rsvp.Packet) error {
	if err := b.Err(); err != nil {
		return err
	}
	if err := b.send(p); err != nil {
		return fmt.Errorf("send to %v on %q: %w", b.ends.Neighbour, b.name, err)
	}
	return nil
}

func (b *backbone) send(p rsvp.Packet) error {
	if p.Dst.Is6() != b.ends.IPv6 {
		return fmt.Errorf("the destination %v is of the other family", p.Dst)
	}
	mtu, err := b.mtu()
	if err != nil {
		return err
	}
	id := b.lastID.Add(1)
	for uint16(id) == 0 {
		// The kernel would give each fragment an ID of its own.
		id = b.lastID.Add(1)
	}
	packets, err := split(p, mtu, id)
	if err != nil {
		return err
	}
	var to unix.Sockaddr = &unix.SockaddrInet6{Addr: b.ends.Neighbour.As16(), ZoneId: uint32(b.index)}
	if !b.ends.IPv6 {
		to = &unix.SockaddrInet4{Addr: b.ends.Neighbour.As4()}
	}
	return control(b.out, func(fd int) error {
		for _, packet := range packets {
			if err := unix.Sendto(fd, packet, 0, to); err != nil {
				return err
			}
		}
		return nil
	})
}
