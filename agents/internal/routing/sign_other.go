//go:build !linux

package routing

import (
	"errors"
	"net/netip"
	"syscall"
)

func sign(syscall.RawConn, netip.Addr, Password) error {
	return errors.New("a TCP MD5 password needs Linux")
}
