package controller

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"slices"
	"syscall"

	"github.com/trunkline-sdn/trunkline/internal/dial"
)

var errInUse = errors.New("is in use: is another controller, a demo or a lab running?")

// checkExposure refuses to go without TLS by mistake.
func (cfg Config) checkExposure() error {
	if cfg.TLS.Set() && cfg.Insecure {
		return errors.New("--insecure is for a controller without TLS: give one or the other")
	}
	if cfg.TLS.Set() || cfg.Insecure {
		return nil
	}
	addresses := cfg.Listen
	if cfg.HTTP != "" {
		addresses = append(slices.Clone(addresses), cfg.HTTP)
	}
	for _, address := range addresses {
		network, where, err := dial.Split(address)
		if err != nil {
			return err
		}
		if network != "tcp" {
			continue
		}
		at, err := net.ResolveTCPAddr(network, where)
		if err != nil {
			return err
		}
		if !at.IP.IsLoopback() {
			return fmt.Errorf("%s is beyond loopback, and without TLS whoever reaches it is an admin: "+
				`run "trunkline controller" with --tls-ca, --tls-cert and --tls-key, or with --insecure`, address)
		}
	}
	return nil
}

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
		return nil, fmt.Errorf("%s %w", address, errInUse)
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
