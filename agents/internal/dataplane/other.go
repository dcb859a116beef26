//go:build !linux

package dataplane

import (
	"fmt"
	"net/netip"

	"github.com/cilium/ebpf"
)

var errNeedsLinux = fmt.Errorf("%w: it needs Linux", ErrUnavailable)

// No host is ever opened on this system.
type host struct{ carriers chan Carrier }

// Probe always fails on this system.
func Probe() error { return errNeedsLinux }

func openHost() (*host, error) { return nil, errNeedsLinux }

func (*host) load(int) (*ebpf.Collection, bool, error)  { return nil, false, errNeedsLinux }
func (*host) start() error                              { return errNeedsLinux }
func (*host) configure(Config) error                    { return errNeedsLinux }
func (*host) sendLabelled(portID, []byte) (bool, error) { return false, errNeedsLinux }
func (*host) sendInUDP(_, _ netip.Addr, _ []byte) error { return errNeedsLinux }
func (*host) removeAll() error                          { return errNeedsLinux }
func (*host) close()                                    {}
func (*host) listProblems() []*InterfaceError           { return nil }
func (*host) takeRepairs() []Repair                     { return nil }
func (*host) mtu(portID) uint32                         { return 0 }
