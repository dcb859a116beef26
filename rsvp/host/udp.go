package host

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

const (
	attachRetry   = 100 * time.Millisecond
	attachRefresh = 2 * time.Second
)

// udpConn is unconnected, so that a PE that restarts causes no errors on it.
type udpConn struct {
	socket *net.UDPConn
	port   netip.AddrPort
	buffer []byte
	// unread is the length of the datagram in buffer that ended the wait to attach.
	unread int

	stop      context.CancelFunc
	attaching sync.WaitGroup
}

// DialUDP attaches to a site port of the demo, which must be on loopback. It
// needs no privileges. It waits until the port answers or ctx ends.
//
// Each datagram is one whole IP packet. An empty datagram asks the port for a
// copy of all that it sends to the site; the port answers with another.
func DialUDP(ctx context.Context, port netip.AddrPort) (Conn, error) {
	port = netip.AddrPortFrom(port.Addr().Unmap(), port.Port())
	if !port.Addr().IsLoopback() || port.Port() == 0 {
		return nil, fmt.Errorf("a site port is a loopback address with a port, such as 127.0.0.1:7470, not %v", port)
	}
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(port.Addr(), 0)))
	if err != nil {
		return nil, err
	}
	_ = socket.SetReadBuffer(socketBuffer) // With less, refreshes make up for what a burst loses.

	c := &udpConn{socket: socket, port: port, buffer: make([]byte, maxPacketLen)}
	open, stop := context.WithCancel(context.Background())
	c.stop = stop
	attached := make(chan struct{})
	c.attaching.Go(func() { c.attach(open, attached) })

	keep := context.AfterFunc(ctx, func() { socket.Close() })
	c.unread, err = c.read()
	if !keep() {
		err = context.Cause(ctx)
	}
	if err != nil {
		c.Close()
		return nil, fmt.Errorf("no answer from the site port %v (is the demo running?): %w", port, err)
	}
	close(attached)
	return c, nil
}

func (c *udpConn) attach(ctx context.Context, attached <-chan struct{}) {
	ticker := time.NewTicker(attachRetry)
	defer ticker.Stop()
	for {
		_, _ = c.socket.WriteToUDPAddrPort(nil, c.port) // The next tick tries again.
		select {
		case <-ctx.Done():
			return
		case <-attached:
			attached = nil
			ticker.Reset(attachRefresh)
		case <-ticker.C:
		}
	}
}

// read waits for a datagram from the site port.
func (c *udpConn) read() (int, error) {
	for {
		n, from, err := c.socket.ReadFromUDPAddrPort(c.buffer)
		if err != nil || from == c.port {
			return n, err
		}
	}
}

func (c *udpConn) ReadPacket() (rsvp.Packet, error) {
	n := c.unread
	c.unread = 0
	for {
		if n > 0 {
			if p, err := rsvp.ParsePacket(c.buffer[:n]); err == nil {
				return p, nil
			}
		}
		var err error
		if n, err = c.read(); err != nil {
			return rsvp.Packet{}, err
		}
	}
}

func (c *udpConn) WritePacket(p rsvp.Packet) error {
	b, err := p.Append(make([]byte, 0, 512))
	if err == nil {
		_, err = c.socket.WriteToUDPAddrPort(b, c.port)
	}
	return err
}

func (c *udpConn) Close() error {
	c.stop()
	c.attaching.Wait()
	return c.socket.Close()
}
