// Package listen opens the daemons' listeners, and has the rules that both keep to without
// TLS: which addresses they may use, and which local user has which role.
package listen

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"net/url"
	"os"
	"strings"
	"syscall"

	"github.com/trunkline-sdn/trunkline/internal/dial"
)

// ErrInUse means that another process listens at an address.
var ErrInUse = errors.New("is in use")

// On listens at host:port or unix:///path.
func On(address string) (net.Listener, error) {
	network, where, err := dial.Split(address)
	if err != nil {
		return nil, err
	}
	if network == "unix" {
		removeStaleSocket(where)
	}
	l, err := net.Listen(network, where)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%s %w", address, ErrInUse)
	}
	return l, err
}

// removeStaleSocket clears what a killed daemon left: a socket that nobody answers.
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

// BeyondLoopback reports whether other machines could reach an address.
func BeyondLoopback(address string) (bool, error) {
	network, where, err := dial.Split(address)
	if err != nil || network != "tcp" {
		return false, err
	}
	at, err := net.ResolveTCPAddr(network, where)
	if err != nil {
		return false, err
	}
	return !at.IP.IsLoopback(), nil
}

// OwnHost reports whether the Host of an HTTP request is an IP address, localhost, or the name
// that the server listens on. That stops DNS rebinding, by which a site points its own name at this machine.
func OwnHost(hostPort, name string) bool {
	host := (&url.URL{Host: hostPort}).Hostname()
	_, err := netip.ParseAddr(host)
	return err == nil || strings.EqualFold(host, "localhost") || strings.EqualFold(host, name)
}
