package ports

import (
	"encoding/binary"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/checksum"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

var be = binary.BigEndian

const (
	ethernetLen = 14
	ipv4Len     = 20
	ipv6Len     = 40

	etherIPv4 = 0x0800
	etherARP  = 0x0806
	etherIPv6 = 0x86dd

	protoHopByHop    = 0
	protoICMP        = 1
	protoRouting     = 43
	protoFragment    = 44
	protoICMPv6      = 58
	protoDestination = 60

	icmpEchoReply       = 0
	icmpEcho            = 8
	icmpv6Echo          = 128
	icmpv6EchoReply     = 129
	icmpv6Solicitation  = 135
	icmpv6Advertisement = 136
)

type mac [6]byte

var broadcast = mac{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

func (m mac) isGroup() bool { return m[0]&1 != 0 }
func (m mac) isHost() bool  { return m != mac{} && !m.isGroup() }

// groupMAC is where an IPv6 group's frames go (RFC 2464 §7).
func groupMAC(group netip.Addr) mac {
	a := group.As16()
	return mac{0x33, 0x33, a[12], a[13], a[14], a[15]}
}

func addrFrom(b []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(b)
	return addr
}

// sealIPv4 sets the checksum of an IPv4 header.
func sealIPv4(header []byte) {
	header[10], header[11] = 0, 0
	be.PutUint16(header[10:], checksum.Of(header))
}

func ipv4HeaderLen(packet []byte) int { return 4 * int(packet[0]&0x0f) }

// icmp is an ICMP or ICMPv6 packet. The body starts with the type.
type icmp struct {
	src, dst netip.Addr
	ttl      uint8
	body     []byte
}

func (m icmp) checksum(body []byte) uint16 {
	if m.src.Is4() {
		return checksum.Of(body)
	}
	// RFC 8200 §8.1: the pseudo-header.
	return checksum.Of(m.src.AsSlice(), m.dst.AsSlice(), []byte{byte(len(body) >> 8), byte(len(body)), 0, protoICMPv6}, body)
}

// parseICMP accepts a sound, whole message without IPv6 extension headers.
func parseICMP(b []byte) (m icmp, ok bool) {
	switch {
	case len(b) >= ipv4Len && b[0]>>4 == 4 && b[9] == protoICMP:
		header, total := ipv4HeaderLen(b), int(be.Uint16(b[2:]))
		if header < ipv4Len || total < header || total > len(b) || be.Uint16(b[6:])&0x3fff != 0 || checksum.Of(b[:header]) != 0 {
			return m, false
		}
		m = icmp{addrFrom(b[12:16]), addrFrom(b[16:20]), b[8], b[header:total]}
	case len(b) >= ipv6Len && b[0]>>4 == 6 && b[6] == protoICMPv6:
		total := ipv6Len + int(be.Uint16(b[4:]))
		if total > len(b) {
			return m, false
		}
		m = icmp{addrFrom(b[8:24]), addrFrom(b[24:40]), b[7], b[ipv6Len:total]}
	}
	return m, len(m.body) >= 8 && m.checksum(m.body) == 0
}

// packet returns the IP packet, with its checksums.
func (m icmp) packet() []byte {
	var b []byte
	if n := len(m.body); m.src.Is4() {
		n += ipv4Len
		b = []byte{0x45, 0, byte(n >> 8), byte(n), 0, 0, 0x40, 0, m.ttl, protoICMP, 0, 0}
	} else {
		b = []byte{0x60, 0, 0, 0, byte(n >> 8), byte(n), protoICMPv6, m.ttl}
	}
	b = append(append(b, m.src.AsSlice()...), m.dst.AsSlice()...)
	if m.src.Is4() {
		sealIPv4(b)
	}
	b = append(b, m.body...)
	body := b[len(b)-len(m.body):]
	body[2], body[3] = 0, 0
	be.PutUint16(body[2:], m.checksum(body))
	return b
}

// isRSVPFor says which packets are the PE's business: those that ask routers to
// look (RFC 2113, RFC 2711), and those for the PE itself or for a group.
func isRSVPFor(pe netip.Addr, p rsvp.Packet) bool {
	return p.RouterAlert || p.Dst == pe || p.Dst.IsMulticast()
}
