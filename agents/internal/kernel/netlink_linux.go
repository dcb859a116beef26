package kernel

import (
	"errors"
	"fmt"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Subscribe opens a socket for the news of some RTNLGRP groups, in the network namespace of the calling thread.
func Subscribe(groups ...int) (*os.File, error) {
	address := &unix.SockaddrNetlink{Family: unix.AF_NETLINK}
	for _, group := range groups {
		address.Groups |= 1 << (group - 1)
	}
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	socket := os.NewFile(uintptr(fd), "netlink")
	err = unix.Bind(fd, address)
	if err != nil {
		socket.Close()
		return nil, fmt.Errorf("subscribe to news of interfaces: %w", err)
	}
	return socket, nil
}

// EnsureClsact gives an interface the qdisc that holds its tc filters, unless it has one.
func EnsureClsact(h *netlink.Handle, index int) error {
	attrs := netlink.QdiscAttrs{LinkIndex: index, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT}
	err := h.QdiscAdd(&netlink.Clsact{QdiscAttrs: attrs})
	if errors.Is(err, unix.EEXIST) {
		return nil
	}
	return err
}
