package controller

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"syscall"

	"github.com/trunkline-sdn/trunkline/internal/dial"
)

func listen(addresses []string) ([]net.Listener, error) {
	if len(addresses) == 0 {
		addresses = []string{dial.DefaultAddress}
	}
	var listeners []net.Listener
	for _, address := range addresses {
		l, err := listenOn(address)
		if err != nil {
			closeAll(listeners)
			return nil, err
		}
		listeners = append(listeners, l)
	}
	return listeners, nil
}

func listenOn(address string) (net.Listener, error) {
	network, where, err := dial.Split(address)
	if err != nil {
		return nil, err
	}
	if network == "unix" {
		removeStaleSocket(where)
	}
	l, err := net.Listen(network, where)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%s is in use: is another controller, a demo or a lab running?", address)
	}
	return l, err
}

// removeStaleSocket clears what a killed controller left: a socket that nobody answers.
func removeStaleSocket(path string) {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return
	}
	conn, err := net.Dial("unix", path)
	if err == nil {
		_ = conn.Close()
	} else if errors.Is(err, syscall.ECONNREFUSED) {
		_ = os.Remove(path)
	}
}

func closeAll(listeners []net.Listener) {
	for _, l := range listeners {
		_ = l.Close()
	}
}
