package listen

import (
	"net/netip"

	"golang.org/x/sys/unix"
)

func unixPeerOwner(fd int) (uid, error) {
	credentials, err := unix.GetsockoptXucred(fd, unix.SOL_LOCAL, unix.LOCAL_PEERCRED)
	if err != nil {
		return "", err
	}
	return uidOf(credentials.Uid), nil
}

// tcpSocketOwner asks the lsof that comes with macOS, whose kernel tells this only through a C library.
func tcpSocketOwner(source, destination netip.AddrPort) (uid, error) {
	if !source.Addr().IsLoopback() {
		return "", errNoOwner
	}
	return askLsof("/usr/sbin/lsof", source, destination)
}
