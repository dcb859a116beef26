package ports

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

var native = binary.NativeEndian

func networkOrder(v uint16) uint16 { return native.Uint16(be.AppendUint16(nil, v)) }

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
		return fmt.Errorf("%w (run the agent as root, or with the capabilities of its systemd unit)", err)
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

// sendmsg and recvmsg are for sockets that never block. So the scheduler is not told of them, which
// would wake its monitor and often hand the goroutine's work to another thread.

// sendmsg sends to a socket address, or with none to where the socket is bound.
func sendmsg(fd int, data, ancillary, to []byte) error {
	_, _, err := rawMessage(unix.SYS_SENDMSG, fd, data, ancillary, to)
	return err
}

// recvmsg waits until a socket has something, and returns how much of each buffer that has filled.
func recvmsg(socket syscall.RawConn, data, ancillary, from []byte) (n, noted int, err error) {
	failed := socket.Read(func(fd uintptr) bool {
		n, noted, err = rawMessage(unix.SYS_RECVMSG, int(fd), data, ancillary, from)
		return !errors.Is(err, unix.EAGAIN)
	})
	return n, noted, cmp.Or(failed, err)
}

func rawMessage(call uintptr, fd int, data, ancillary, address []byte) (n, noted int, err error) {
	vector := unix.Iovec{Base: unsafe.SliceData(data)}
	vector.SetLen(len(data))
	header := unix.Msghdr{Name: unsafe.SliceData(address), Namelen: uint32(len(address)), Iov: &vector, Iovlen: 1, Control: unsafe.SliceData(ancillary)}
	header.SetControllen(len(ancillary))
	done, _, errno := unix.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(&header)), unix.MSG_DONTWAIT)
	if errno != 0 {
		return 0, 0, errno
	}
	return int(done), int(header.Controllen), nil
}
