package decode

import (
	"fmt"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// IP protocol numbers.
const (
	protoHopByHop    = 0
	protoIPv4        = 4
	protoUDP         = 17
	protoIPv6        = 41
	protoRouting     = 43
	protoFragment    = 44
	protoAH          = 51
	protoDestination = 60
	protoMPLS        = 137 // RFC 4023 §3
)

const (
	portMPLS = 6635 // RFC 7510 §3

	ipv4HeaderLen = 20
	ipv6HeaderLen = 40

	ipv4RouterAlert = 148
	ipv6RouterAlert = 5
)

// ip reads a packet. Unlike rsvp.ParsePacket, it takes whatever a capture kept of
// it, and ignores the header's checksum, which a network card may fill in later.
func (s *scanner) ip(t *trail, b []byte) {
	switch {
	case len(b) >= ipv4HeaderLen && b[0]>>4 == 4 && s.enter(t):
		s.ipv4(t, b)
	case len(b) >= ipv6HeaderLen && b[0]>>4 == 6 && s.enter(t):
		total := ipv6HeaderLen + int(be.Uint16(b[4:]))
		t.address(b[8:24], b[24:40], b[7], total > len(b))
		s.payload(t, b[6], b[ipv6HeaderLen:min(total, len(b))])
	}
}

func (t *trail) address(src, dst []byte, ttl uint8, cut bool) {
	t.Src, _ = netip.AddrFromSlice(src)
	t.Dst, _ = netip.AddrFromSlice(dst)
	t.TTL, t.RouterAlert, t.cut = ttl, false, cut
}

func (s *scanner) ipv4(t *trail, b []byte) {
	header, total, protocol := 4*int(b[0]&0x0f), int(be.Uint16(b[2:])), b[9]
	t.address(b[12:16], b[16:20], b[8], total > len(b))
	if header < ipv4HeaderLen || total < header {
		if protocol == rsvp.Protocol {
			s.emit(unreadable(t.Origin, fmt.Sprintf("malformed IPv4 packet: header length %d and total length %d", header, total)))
		}
		return
	}
	header = min(header, len(b))
	t.RouterAlert = hasOption(b[ipv4HeaderLen:header], ipv4RouterAlert, 1, 0)
	data := b[header:min(total, len(b))]
	if field := be.Uint16(b[6:]); field&0x3fff != 0 {
		s.fragment(t, fragment{id: uint32(protocol)<<16 | uint32(be.Uint16(b[4:])), protocol: protocol, offset: 8 * int(field&0x1fff), more: field&0x2000 != 0, data: data})
		return
	}
	s.payload(t, protocol, data)
}

// hasOption searches the options of either version of IP. They differ in the
// one-byte padding option, and in how many bytes an option's length leaves out.
func hasOption(b []byte, want, padding uint8, uncounted int) bool {
	for len(b) >= 2 && b[0] != want {
		size := int(b[1]) + uncounted
		if b[0] == padding {
			size = 1
		} else if size < 2 {
			return false
		}
		b = b[min(size, len(b)):]
	}
	return len(b) >= 2
}

func (s *scanner) payload(t *trail, protocol uint8, b []byte) {
	switch protocol {
	case rsvp.Protocol:
		s.message(t.Origin, b, t.cut)
	case protoIPv4, protoIPv6:
		s.ip(t, b)
	case protoMPLS:
		s.mpls(t, b)
	case protoUDP:
		if len(b) >= 8 && be.Uint16(b[2:]) == portMPLS {
			s.mpls(t, b[8:])
		}
	case protoHopByHop, protoRouting, protoFragment, protoDestination, protoAH:
		if len(b) >= 2 && s.enter(t) {
			s.extension(t, protocol, b)
		}
	}
}

// extension reads an extension header (RFC 8200 §4).
func (s *scanner) extension(t *trail, kind uint8, b []byte) {
	next, size := b[0], 8+8*int(b[1])
	switch kind {
	case protoFragment:
		size = 8
	case protoAH:
		size = 8 + 4*int(b[1]) // RFC 4302 §2.2
	}
	switch {
	case size > len(b):
		s.payload(t, next, nil)
	case kind == protoFragment && be.Uint16(b[2:])&0xfff9 != 0:
		field := be.Uint16(b[2:])
		s.fragment(t, fragment{id: be.Uint32(b[4:]), protocol: next, offset: int(field &^ 7), more: field&1 != 0, data: b[size:]})
	default:
		t.RouterAlert = t.RouterAlert || kind == protoHopByHop && hasOption(b[2:size], ipv6RouterAlert, 0, 2)
		s.payload(t, next, b[size:])
	}
}
