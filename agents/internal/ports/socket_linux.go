package ports

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// control runs f on a socket's descriptor, which stays open meanwhile.
func control(conn syscall.Conn, f func(fd int) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	if failed := raw.Control(func(fd uintptr) { err = f(int(fd)) }); failed != nil {
		return failed
	}
	return err
}

// growBuffers goes past the system's limit where it has the privilege, and
// otherwise up to it. A port works with small buffers too.
func growBuffers(conn syscall.Conn) {
	_ = control(conn, func(fd int) error {
		for forced, plain := range map[int]int{unix.SO_RCVBUFFORCE: unix.SO_RCVBUF, unix.SO_SNDBUFFORCE: unix.SO_SNDBUF} {
			if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, socketBuffer) != nil {
				_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, plain, socketBuffer)
			}
		}
		return nil
	})
}

func explain(err error) error {
	if errors.Is(err, os.ErrPermission) {
		return fmt.Errorf("%w (run the agent as root)", err)
	}
	return err
}

func attach(fd int, filter []unix.SockFilter) error {
	if err := unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}); err != nil {
		return fmt.Errorf("attach a filter: %w", err)
	}
	return nil
}

// boundTo returns the MAC and MTU of the interface of a packet socket.
func boundTo(fd int, name string, index int) (address mac, mtu int, err error) {
	bound, err := unix.Getsockname(fd)
	if err != nil {
		return mac{}, 0, err
	}
	request, err := unix.NewIfreq(name)
	if err != nil {
		return mac{}, 0, err
	}
	link := bound.(*unix.SockaddrLinklayer)
	if link.Ifindex != index || unix.IoctlIfreq(fd, unix.SIOCGIFMTU, request) != nil {
		return mac{}, 0, errInterfaceGone
	}
	return mac(link.Addr[:]), int(request.Uint32()), nil
}
