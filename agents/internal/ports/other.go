//go:build !linux

package ports

import (
	"errors"
	"net"
	"net/netip"
)

var errNeedsLinux = errors.New("RSVP on real interfaces needs Linux; elsewhere only links over UDP work")

// OpenSite needs Linux.
func OpenSite(string, []Link, Deliver) (Port, error) { return nil, errNeedsLinux }

// OpenBGPSite needs Linux.
func OpenBGPSite(string, []Link, Deliver) (BGPSite, error) { return nil, errNeedsLinux }

// OpenCore needs Linux.
func OpenCore(netip.Addr, Deliver) (Port, error) { return nil, errNeedsLinux }

// OpenLink needs Linux.
func OpenLink(string, Ends, Deliver) (Port, Ends, error) { return nil, Ends{}, errNeedsLinux }

// growBuffers takes the largest size that the system allows.
func growBuffers(conn *net.UDPConn) {
	for size := socketBuffer; size > 0; size /= 2 {
		if conn.SetReadBuffer(size) == nil && conn.SetWriteBuffer(size) == nil {
			return
		}
	}
}
