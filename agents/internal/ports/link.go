package ports

import (
	"bytes"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Ends are the addresses of a backbone link in one family. In a request, Own
// and Neighbour may be zero.
type Ends struct {
	IPv6           bool
	Own, Neighbour netip.Addr
}

type linkUDP struct {
	udpPort
	neighbour netip.AddrPort
}

// OpenLinkUDP stands in for OpenLink without privileges. It listens at own, and
// speaks only with neighbour, whatever a packet's addresses are.
func OpenLinkUDP(own, neighbour netip.AddrPort, deliver Deliver) (Port, error) {
	if err := checkLoopback(neighbour); err != nil {
		return nil, err
	}
	l := &linkUDP{neighbour: neighbour}
	err := l.open(own, func(from netip.AddrPort, datagram []byte) {
		if p, err := rsvp.ParsePacket(bytes.Clone(datagram)); err == nil && from == neighbour {
			deliver(p)
		}
	})
	if err != nil {
		return nil, err
	}
	return l, nil
}

func (l *linkUDP) Send(p rsvp.Packet) error { return l.send(p, l.neighbour) }
