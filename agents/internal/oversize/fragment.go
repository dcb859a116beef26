// Package oversize makes the packets that a router owes for one that is too big for its way:
// IPv4 fragments, or an ICMP error. It works on bytes, and does no I/O.
package oversize

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/checksum"
)

var be = binary.BigEndian

const (
	ipv4Len = 20
	ipv6Len = 40

	// The flags and the offset, which share two bytes of the IPv4 header.
	dontFragment   = 0x4000
	moreFragments  = 0x2000
	fragmentOffset = 0x1fff
)

func isIPv4(packet []byte) bool { return packet[0]>>4 == 4 }

// headerLen returns the length of an IP header without IPv6's extensions, or 0 if the packet lacks a whole one.
func headerLen(packet []byte) int {
	length := 0
	switch {
	case len(packet) == 0:
	case isIPv4(packet):
		length = 4 * int(packet[0]&0x0f)
	case packet[0]>>4 == 6:
		length = ipv6Len
	}
	if length < ipv4Len || length > len(packet) {
		return 0
	}
	return length
}

// Addresses returns those of a packet that has a whole IP header.
func Addresses(packet []byte) (src, dst netip.Addr) {
	if isIPv4(packet) {
		return netip.AddrFrom4([4]byte(packet[12:])), netip.AddrFrom4([4]byte(packet[16:]))
	}
	return netip.AddrFrom16([16]byte(packet[8:])), netip.AddrFrom16([16]byte(packet[24:]))
}

// sealIPv4 sets the length and the checksum in the header of a whole packet.
func sealIPv4(packet []byte) {
	be.PutUint16(packet[2:], uint16(len(packet)))
	be.PutUint16(packet[10:], 0)
	be.PutUint16(packet[10:], checksum.Of(packet[:headerLen(packet)]))
}

// minMTU is what every IPv4 link carries: the longest header and eight bytes (RFC 791 §3.2).
const minMTU = 68

// Fragment cuts an IPv4 packet, which may be a fragment itself, into packets of at most mtu
// bytes (RFC 791 §3.2). It returns none for a packet that is faulty or forbids it.
func Fragment(packet []byte, mtu int) (fragments [][]byte) {
	length := headerLen(packet)
	// Each fragment gets a new checksum, which would hide a fault in the header.
	if length == 0 || !isIPv4(packet) || checksum.Of(packet[:length]) != 0 || mtu < minMTU {
		return nil
	}
	header, data := packet[:length], packet[length:]
	place := be.Uint16(header[6:])
	if place&dontFragment != 0 || 8*int(place&fragmentOffset)+len(data) > 0xffff {
		return nil
	}
	for len(header)+len(data) > mtu {
		size := (mtu - len(header)) &^ 7
		fragments = append(fragments, fragmentOf(header, place|moreFragments, data[:size]))
		header, data = laterHeader(header), data[size:]
		place += uint16(size / 8)
	}
	return append(fragments, fragmentOf(header, place, data))
}

func fragmentOf(header []byte, place uint16, data []byte) []byte {
	fragment := slices.Concat(header, data)
	be.PutUint16(fragment[6:], place)
	sealIPv4(fragment)
	return fragment
}

// laterHeader keeps only the options that are to be copied into every fragment (RFC 791 §3.1).
func laterHeader(header []byte) []byte {
	const endOfOptions, noOperation, copied = 0, 1, 0x80
	later := slices.Clone(header[:ipv4Len])
	options := header[ipv4Len:]
	for len(options) > 1 && options[0] != endOfOptions {
		if options[0] == noOperation {
			options = options[1:]
			continue
		}
		size := int(options[1])
		if size < 2 || size > len(options) {
			break
		}
		if options[0]&copied != 0 {
			later = append(later, options[:size]...)
		}
		options = options[size:]
	}
	for len(later)%4 != 0 {
		later = append(later, endOfOptions)
	}
	later[0] = 4<<4 | byte(len(later)/4)
	return later
}
