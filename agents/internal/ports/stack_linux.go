package ports

import (
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/agents/internal/namespace"
)

const (
	stackDevice = "site"
	// stackMTU is the least that IPv6 allows. It spares the stack from following the link's.
	stackMTU = 1280
)

// A stack is the kernel's TCP for one site: a network namespace without a name,
// whose TUN device has the PE's link addresses and leads only to the CE.
type stack struct {
	namespace *os.File
	tun       *os.File
}

func newStack(links []Link, mtu int) (*stack, error) {
	s := &stack{}
	err := namespace.InNew(func() (err error) {
		if s.namespace, err = os.Open("/proc/thread-self/ns/net"); err != nil {
			return err
		}
		if s.tun, err = openTUN(); err != nil {
			return err
		}
		return addressStack(links, min(mtu, stackMTU))
	})
	if err != nil {
		s.close()
		return nil, fmt.Errorf("make a network namespace with a TUN device for BGP: %w", err)
	}
	return s, nil
}

func openTUN() (*os.File, error) {
	request, err := unix.NewIfreq(stackDevice)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("open /dev/net/tun: %w", err)
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), stackDevice), nil
}

func addressStack(links []Link, mtu int) error {
	device, err := netlink.LinkByName(stackDevice)
	if err != nil {
		return err
	}
	// Go finds out which families the machine has by binding to loopback, wherever it first needs to know.
	loopback := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}}
	err = errors.Join(netlink.LinkSetUp(loopback), netlink.LinkSetMTU(device, mtu), netlink.LinkSetUp(device))
	for _, l := range links {
		whole := net.CIDRMask(l.CE.BitLen(), l.CE.BitLen())
		err = errors.Join(err,
			netlink.AddrAdd(device, &netlink.Addr{IPNet: &net.IPNet{IP: l.Address.Addr().AsSlice(), Mask: whole}, Flags: unix.IFA_F_NODAD}),
			// The hop limit suits a CE that checks it (RFC 5082).
			netlink.RouteAdd(&netlink.Route{LinkIndex: device.Attrs().Index, Dst: &net.IPNet{IP: l.CE.AsSlice(), Mask: whole}, Hoplimit: 255}))
	}
	return err
}

func (s *stack) within(f func() error) error {
	return namespace.Visit(func() error {
		return control(s.namespace, func(fd int) error { return unix.Setns(fd, unix.CLONE_NEWNET) })
	}, f)
}

// pump hands on what the stack sends, until it is closed or a deadline passes.
// It then hands on what is left, so that a last word to the CE is not lost.
func (s *stack) pump(send func(packet []byte)) {
	buffer := make([]byte, stackMTU)
	for {
		n, err := s.tun.Read(buffer)
		if err != nil && control(s.tun, func(fd int) (err error) { n, err = unix.Read(fd, buffer); return err }) != nil {
			return
		}
		send(buffer[:n])
	}
}

// close takes files that are nil or closed already. The namespace goes with its last socket.
func (s *stack) close() {
	_ = s.tun.Close()
	_ = s.namespace.Close()
}
