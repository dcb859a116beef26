package rsvp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
)

// Protocol is the IP protocol number of RSVP.
const Protocol = 46

// TrafficClass is the IPv4 TOS or IPv6 traffic class byte of the packets that
// this package builds: DSCP CS6, network control.
const TrafficClass = 0xc0

var (
	// ErrNotRSVP marks a sound IP packet of another protocol.
	ErrNotRSVP = errors.New("not an RSVP packet")
	// ErrFragment marks a fragment of an RSVP packet. Reassembly is the caller's job.
	ErrFragment = errors.New("fragment of an RSVP packet")
	// ErrMalformed marks bytes that break the format of IP or RSVP. A node
	// logs such a message and does not answer it (RFC 2205 appendix B).
	ErrMalformed = errors.New("malformed")
)

var be = binary.BigEndian

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w %s", ErrMalformed, fmt.Sprintf(format, args...))
}

// Packet is an IPv4 or IPv6 datagram that carries RSVP.
type Packet struct {
	Src, Dst netip.Addr
	// TTL is the IPv4 time to live or the IPv6 hop limit.
	TTL uint8
	// RouterAlert asks each router on the way to look inside (RFC 2113, RFC 2711).
	RouterAlert bool
	// Payload is the encoded RSVP message.
	Payload []byte
}

const (
	ipv4HeaderLen = 20
	ipv6HeaderLen = 40

	ipv4RouterAlert = 148
	ipv6RouterAlert = 5

	ipv6HopByHop    = 0
	ipv6Routing     = 43
	ipv6Fragment    = 44
	ipv6Destination = 60
)

// ParsePacket reads an IP datagram. The payload points into b, and bytes past
// the datagram's length, such as Ethernet padding, are ignored. The error
// matches ErrNotRSVP, ErrFragment or ErrMalformed.
func ParsePacket(b []byte) (Packet, error) {
	switch {
	case len(b) >= ipv4HeaderLen && b[0]>>4 == 4:
		return parseIPv4(b)
	case len(b) >= ipv6HeaderLen && b[0]>>4 == 6:
		return parseIPv6(b)
	}
	return Packet{}, malformed("packet: its %d bytes do not start with an IPv4 or IPv6 header", len(b))
}

func parseIPv4(b []byte) (Packet, error) {
	if b[9] != Protocol {
		return Packet{}, ErrNotRSVP
	}
	header, total := 4*int(b[0]&0x0f), int(be.Uint16(b[2:]))
	switch {
	case header < ipv4HeaderLen || total < header || total > len(b):
		return Packet{}, malformed("IPv4 packet: header length %d and total length %d in %d bytes", header, total, len(b))
	case checksum(b[:header]) != 0:
		return Packet{}, malformed("IPv4 packet: wrong header checksum")
	case be.Uint16(b[6:])&0x3fff != 0:
		return Packet{}, ErrFragment
	}
	p := Packet{Src: addrFrom(b[12:16]), Dst: addrFrom(b[16:20]), TTL: b[8], Payload: b[header:total]}
	for options := b[ipv4HeaderLen:header]; len(options) > 0 && options[0] != 0; {
		if options[0] == 1 { // No operation.
			options = options[1:]
			continue
		}
		if len(options) < 2 || options[1] < 2 || int(options[1]) > len(options) {
			return Packet{}, malformed("IPv4 packet: option %d has a wrong length", options[0])
		}
		p.RouterAlert = p.RouterAlert || options[0] == ipv4RouterAlert
		options = options[options[1]:]
	}
	return p, nil
}

func parseIPv6(b []byte) (Packet, error) {
	total := ipv6HeaderLen + int(be.Uint16(b[4:]))
	if total > len(b) {
		return Packet{}, malformed("IPv6 packet: length %d in %d bytes", total, len(b))
	}
	p := Packet{Src: addrFrom(b[8:24]), Dst: addrFrom(b[24:40]), TTL: b[7]}
	next, rest := b[6], b[ipv6HeaderLen:total]
	for next != Protocol {
		if next != ipv6HopByHop && next != ipv6Routing && next != ipv6Fragment && next != ipv6Destination {
			return Packet{}, ErrNotRSVP
		}
		size := 8
		if next != ipv6Fragment && len(rest) >= size {
			size += 8 * int(rest[1])
		}
		if size > len(rest) {
			return Packet{}, malformed("IPv6 packet: extension header %d is cut short", next)
		}
		switch {
		case next == ipv6Fragment && be.Uint16(rest[2:])&0xfff9 != 0:
			if rest[0] != Protocol {
				return Packet{}, ErrNotRSVP
			}
			return Packet{}, ErrFragment
		case next == ipv6HopByHop:
			var err error
			if p.RouterAlert, err = hasIPv6RouterAlert(rest[2:size]); err != nil {
				return Packet{}, err
			}
		}
		next, rest = rest[0], rest[size:]
	}
	p.Payload = rest
	return p, nil
}

func hasIPv6RouterAlert(options []byte) (found bool, err error) {
	for len(options) > 0 {
		if options[0] == 0 { // Pad1.
			options = options[1:]
			continue
		}
		if len(options) < 2 || 2+int(options[1]) > len(options) {
			return false, malformed("IPv6 packet: hop-by-hop option %d has a wrong length", options[0])
		}
		found = found || options[0] == ipv6RouterAlert
		options = options[2+int(options[1]):]
	}
	return found, nil
}

// Append appends the whole datagram to b. On an error it returns b unchanged.
func (p Packet) Append(b []byte) ([]byte, error) {
	if !p.Src.IsValid() || p.Src.BitLen() != p.Dst.BitLen() {
		return b, fmt.Errorf("a packet needs two addresses of one family, not %v and %v", p.Src, p.Dst)
	}
	var alert []byte
	length := len(p.Payload)
	if p.Src.Is4() {
		length += ipv4HeaderLen
		if p.RouterAlert {
			alert = []byte{ipv4RouterAlert, 4, 0, 0}
		}
	} else if p.RouterAlert {
		// RFC 2711 §2.1: value 1 means RSVP. A PadN option fills the header.
		alert = []byte{Protocol, 0, ipv6RouterAlert, 2, 0, 1, 1, 0}
	}
	if length += len(alert); length > 0xffff {
		return b, fmt.Errorf("a payload of %d bytes does not fit in an IP packet", len(p.Payload))
	}
	start := len(b)
	if p.Src.Is4() {
		b = append(b, 0x45+byte(len(alert)/4), TrafficClass, byte(length>>8), byte(length), 0, 0, 0, 0, p.TTL, Protocol, 0, 0)
	} else {
		next := byte(Protocol)
		if p.RouterAlert {
			next = ipv6HopByHop
		}
		b = append(b, 0x60|TrafficClass>>4, TrafficClass&0x0f<<4, 0, 0, byte(length>>8), byte(length), next, p.TTL)
	}
	b = append(appendAddr(appendAddr(b, p.Src), p.Dst), alert...)
	if p.Src.Is4() {
		be.PutUint16(b[start+10:], checksum(b[start:]))
	}
	return append(b, p.Payload...), nil
}

// checksum is the Internet checksum of an even number of bytes. It is zero
// over bytes that hold their own correct checksum.
func checksum(b []byte) uint16 {
	var sum uint64
	for ; len(b) >= 4; b = b[4:] {
		sum += uint64(be.Uint32(b))
	}
	if len(b) >= 2 {
		sum += uint64(be.Uint16(b))
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}

// addrFrom reads an address of 4 or 16 bytes.
func addrFrom(b []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(b)
	return addr
}

func appendAddr(b []byte, addr netip.Addr) []byte {
	if addr.Is4() {
		octets := addr.As4()
		return append(b, octets[:]...)
	}
	octets := addr.As16()
	return append(b, octets[:]...)
}
