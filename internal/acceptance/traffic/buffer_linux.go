package traffic

import (
	"errors"
	"net"

	"golang.org/x/sys/unix"
)

// deepen gives a socket buffers beyond the machine's limit. Then a reader that is late
// loses nothing, and packets that wait in a router's queue do not hold up their sender.
func deepen(conn *net.UDPConn) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	const size = 32 << 20
	var in, out error
	err = raw.Control(func(fd uintptr) {
		in = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, size)
		out = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, size)
	})
	return errors.Join(err, in, out)
}
