package oversize

import (
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/checksum"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

const (
	protocolICMP   = 1
	protocolUDP    = 17
	protocolICMPv6 = 58

	icmpLen = 8
	// An error fills at most 576 or 1280 bytes (RFC 1812 §4.3.2.3, RFC 4443 §2.4).
	maxErrorIPv4 = 576
	maxErrorIPv6 = 1280
	errorTTL     = 64
)

// The type and code of "fragmentation needed" (RFC 1191 §4) and "packet too big" (RFC 4443 §3.2).
const (
	tooBigIPv4 = 3<<8 | 4
	tooBigIPv6 = 2 << 8
)

// TooBig returns the ICMP error that tells a packet's sender the MTU. The source must be of the packet's family.
func TooBig(source netip.Addr, packet []byte, mtu int) []byte {
	sender, _ := Addresses(packet)
	addresses := slices.Concat(source.AsSlice(), sender.AsSlice())
	kind, room := uint16(tooBigIPv6), maxErrorIPv6-ipv6Len-icmpLen
	if sender.Is4() {
		kind, room = tooBigIPv4, maxErrorIPv4-ipv4Len-icmpLen
	}
	icmp := make([]byte, icmpLen)
	be.PutUint16(icmp, kind)
	be.PutUint32(icmp[4:], uint32(mtu))
	icmp = append(icmp, packet[:min(len(packet), room)]...)
	if sender.Is4() {
		be.PutUint16(icmp[2:], checksum.Of(icmp))
		whole := slices.Concat([]byte{0x45, 0, 0, 0, 0, 0, dontFragment >> 8, 0, errorTTL, protocolICMP, 0, 0}, addresses, icmp)
		sealIPv4(whole)
		return whole
	}
	length := be.AppendUint16(nil, uint16(len(icmp)))
	// RFC 8200 §8.1: the checksum covers a pseudo-header.
	be.PutUint16(icmp[2:], checksum.Of(addresses, length, []byte{0, protocolICMPv6}, icmp))
	return slices.Concat([]byte{0x60, 0, 0, 0}, length, []byte{protocolICMPv6, errorTTL}, addresses, icmp)
}

// A TunnelError says that MPLS-in-UDP from one router to another was too big for a link on the way.
type TunnelError struct {
	From, To netip.Addr
	MTU      int
	// Packet is the start of the customer's packet, if enough is quoted and its sender is to be told.
	// Label is the one right above it, and PacketMTU what the link leaves for it.
	Packet    []byte
	Label     rsvp.Label
	PacketMTU int
}

// ReadTunnelError reads an IP packet, and reports whether it is such an error about a UDP port.
func ReadTunnelError(packet []byte, port uint16) (TunnelError, bool) {
	icmp := payloadOf(packet, protocolICMP, protocolICMPv6)
	if len(icmp) < icmpLen {
		return TunnelError{}, false
	}
	// No IPv6 link has a smaller MTU than the largest error, and no backbone a smaller one than IPv4's.
	kind, leastMTU := uint16(tooBigIPv6), maxErrorIPv6
	if isIPv4(packet) {
		kind, leastMTU = tooBigIPv4, maxErrorIPv4
	}
	quote := icmp[icmpLen:]
	udp := payloadOf(quote, protocolUDP, protocolUDP)
	mtu := int(be.Uint16(icmp[6:]))
	if be.Uint16(icmp) != kind || mtu < leastMTU || len(udp) < udpLen || be.Uint16(udp[2:]) != port {
		return TunnelError{}, false
	}
	e := TunnelError{MTU: mtu}
	e.From, e.To = Addresses(quote)
	for rest := udp[udpLen:]; len(rest) >= labelLen; {
		const bottomOfStack = 0x100
		entry := be.Uint32(rest)
		rest = rest[labelLen:]
		if entry&bottomOfStack == 0 {
			continue
		}
		if wantsError(rest) {
			e.Packet, e.Label = rest, rsvp.Label(entry>>12)
			e.PacketMTU = mtu - (len(quote) - len(rest))
		}
		break
	}
	return e, true
}

// payloadOf returns what follows an IP header that names the protocol of its family, or else nil.
func payloadOf(packet []byte, overIPv4, overIPv6 byte) []byte {
	length := headerLen(packet)
	if length == 0 || isIPv4(packet) && packet[9] != overIPv4 || !isIPv4(packet) && packet[6] != overIPv6 {
		return nil
	}
	return packet[length:]
}

// wantsError leaves out a packet that may be fragmented, a later fragment, and an ICMP message
// other than an echo, which may be an error itself (RFC 1812 §4.3.2.7, RFC 4443 §2.4).
func wantsError(packet []byte) bool {
	if headerLen(packet) == 0 {
		return false
	}
	icmp := payloadOf(packet, protocolICMP, protocolICMPv6)
	if !isIPv4(packet) {
		const firstInformational = 128
		return len(icmp) == 0 || icmp[0] >= firstInformational
	}
	const echoReply, echo = 0, 8
	place := be.Uint16(packet[6:])
	return place&dontFragment != 0 && place&fragmentOffset == 0 && (len(icmp) == 0 || icmp[0] == echo || icmp[0] == echoReply)
}
