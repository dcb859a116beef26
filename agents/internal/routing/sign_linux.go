package routing

import (
	"cmp"
	"fmt"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

// sign makes a socket sign what it sends to a peer, and take nothing unsigned
// from it (RFC 2385). An empty password undoes that.
func sign(socket syscall.RawConn, peer netip.Addr, secret Password) error {
	option := unix.TCPMD5Sig{Keylen: uint16(len(secret))}
	copy(option.Key[:], secret)
	// Data starts at the port. In IPv6 the flow label follows that.
	if peer.Is4() {
		option.Addr.Family = unix.AF_INET
		copy(option.Addr.Data[2:], peer.AsSlice())
	} else {
		option.Addr.Family = unix.AF_INET6
		copy(option.Addr.Data[6:], peer.AsSlice())
	}
	var refused error
	err := socket.Control(func(fd uintptr) {
		refused = unix.SetsockoptTCPMD5Sig(int(fd), unix.IPPROTO_TCP, unix.TCP_MD5SIG, &option)
	})
	if err = cmp.Or(err, refused); err != nil {
		return fmt.Errorf("set the TCP MD5 password: %w", err)
	}
	return nil
}
