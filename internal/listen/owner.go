package listen

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"
)

var (
	errNoOwner    = errors.New("no process on this machine holds its other end")
	errHiddenUser = errors.New("the daemon's user namespace hides the user who made this connection")
)

// ownerOfPeer asks the kernel which user has the other end of a connection.
func ownerOfPeer(conn net.Conn) (uid, error) {
	switch conn := conn.(type) {
	case *net.UnixConn:
		var owner uid
		err := withSocket(conn, func(fd int) (err error) {
			owner, err = unixPeerOwner(fd)
			return err
		})
		return owner, err
	case *net.TCPConn:
		owner, err := tcpSocketOwner(endpoint(conn.RemoteAddr()), endpoint(conn.LocalAddr()))
		if err != nil {
			return "", err
		}
		// Once a connection is reset, another user's may take its ports. While this end is connected, none can have.
		return owner, withSocket(conn, func(fd int) error {
			_, err := syscall.Getpeername(fd)
			return err
		})
	}
	return "", fmt.Errorf("a %T has no owner", conn)
}

func withSocket(conn syscall.Conn, use func(fd int) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var failed error
	err = raw.Control(func(fd uintptr) { failed = use(int(fd)) })
	return cmp.Or(err, failed)
}

func endpoint(address net.Addr) netip.AddrPort {
	at := address.(*net.TCPAddr)
	return endpointOf(at.IP, uint16(at.Port))
}

// endpointOf gives an IPv4 address one form, also where an IPv6 socket has it.
func endpointOf(ip net.IP, port uint16) netip.AddrPort {
	address, _ := netip.AddrFromSlice(ip)
	return netip.AddrPortFrom(address.Unmap(), port)
}
