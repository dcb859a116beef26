// Package ports carries RSVP packets between a PE and its sites, between routers'
// own addresses, and over backbone links. It owns the sockets and what lies below
// RSVP: neighbours, fragments, and TCP for the sites' BGP. It looks
// inside a message only to tell RSVP-TE from the rest, and keeps no RSVP state.
package ports

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Port is an open way to a site, the core or a neighbour. It is safe for concurrent use.
type Port interface {
	// Send does not wait for the network. When a queue is full it drops the
	// packet and returns an error.
	Send(rsvp.Packet) error
	// Done is closed once the port has been closed or has died, as when its
	// interface is deleted. A link that goes down does not end the port.
	Done() <-chan struct{}
	// Err is nil until Done is closed, and then says why: net.ErrClosed after Close.
	Err() error
	// Close waits for the reader, and so for a call of Deliver to return.
	Close() error
}

// BGPSite is the port of a site that also speaks BGP.
type BGPSite interface {
	Port
	// Within runs f where sockets have the PE's link addresses, and reach the CE's BGP and nothing else.
	Within(f func() error) error
}

// Deliver is called from the port's reader. The payload is the callee's to keep.
type Deliver func(rsvp.Packet)

// Link is one address family of an access link.
type Link struct {
	// Address is the PE's address, with the length of the link's subnet.
	Address netip.Prefix
	CE      netip.Addr
}

const (
	// socketBuffer holds a burst of about ten thousand messages.
	socketBuffer = 8 << 20
	// maxFrame holds the largest IP packet behind an Ethernet header.
	maxFrame = ethernetLen + ipv6Len + 0xffff
)

// reader runs the one goroutine of a port, which ends with its socket.
type reader struct {
	socket io.Closer
	done   chan struct{}
	err    error
}

func (r *reader) start(socket io.Closer, read func() error) {
	r.socket, r.done = socket, make(chan struct{})
	go func() {
		defer close(r.done)
		r.err = read()
		// A socket that will not close again was ended by Close.
		if socket.Close() != nil {
			r.err = net.ErrClosed
		}
	}()
}

func (r *reader) Done() <-chan struct{} { return r.done }

func (r *reader) Err() error {
	select {
	case <-r.done:
		return r.err
	default:
		return nil
	}
}

func (r *reader) Close() error {
	// The only error is that the socket is closed already.
	_ = r.socket.Close()
	<-r.done
	return nil
}

func checkLinks(links []Link) error {
	if len(links) == 0 || len(links) > 2 || len(links) == 2 && links[0].CE.Is4() == links[1].CE.Is4() {
		return errors.New("it needs one link for IPv4, one for IPv6, or both")
	}
	for _, l := range links {
		if pe := l.Address.Addr(); !l.Address.IsValid() || pe.BitLen() != l.CE.BitLen() || pe == l.CE || !isHost(pe) || !isHost(l.CE) {
			return fmt.Errorf("the PE (%v) and the CE (%v) need two unicast addresses of one family", l.Address, l.CE)
		}
	}
	return nil
}

func isHost(a netip.Addr) bool { return !a.Is4In6() && (a.IsGlobalUnicast() || a.IsLinkLocalUnicast()) }
