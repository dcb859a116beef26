package main

import (
	"errors"
	"net"

	"golang.org/x/sys/unix"
)

// forceReadBuffer goes past the system's limit, which holds only some hundred packets.
func forceReadBuffer(conn *net.IPConn, size int) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	failed := raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, size) })
	return errors.Join(failed, err)
}
