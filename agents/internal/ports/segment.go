package ports

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/checksum"
)

const (
	protoTCP = 6
	tcpLen   = 20
	// BGPPort is the only TCP port that a site can reach.
	BGPPort = 179
)

// A segment is an IP packet that carries BGP's TCP.
type segment struct {
	src, dst    netip.Addr
	packet, tcp []byte
}

// parseSegment accepts a whole packet without IPv6 extension headers. The rest is for TCP to check.
func parseSegment(b []byte) (s segment, ok bool) {
	var header, total int
	switch {
	case len(b) >= ipv4Len && b[0]>>4 == 4 && b[9] == protoTCP && be.Uint16(b[6:])&0x3fff == 0:
		header, total, s.src, s.dst = ipv4HeaderLen(b), int(be.Uint16(b[2:])), addrFrom(b[12:16]), addrFrom(b[16:20])
	case len(b) >= ipv6Len && b[0]>>4 == 6 && b[6] == protoTCP:
		header, total, s.src, s.dst = ipv6Len, ipv6Len+int(be.Uint16(b[4:])), addrFrom(b[8:24]), addrFrom(b[24:40])
	}
	if header < ipv4Len || total < header+tcpLen || total > len(b) {
		return s, false
	}
	s.packet, s.tcp = b[:total], b[header:total]
	return s, be.Uint16(s.tcp) == BGPPort || be.Uint16(s.tcp[2:]) == BGPPort
}

func (s segment) checksum() uint16 {
	return checksum.Of(s.src.AsSlice(), s.dst.AsSlice(), []byte{0, protoTCP, byte(len(s.tcp) >> 8), byte(len(s.tcp))}, s.tcp)
}

// seal sets the checksum of a segment that the kernel has merged, or that has crossed no wire.
func (s segment) seal() {
	s.tcp[16], s.tcp[17] = 0, 0
	be.PutUint16(s.tcp[16:], s.checksum())
}

// receiveSegment returns the segment in a frame, if the CE has sent it to the PE.
func (s *station) receiveSegment(frame []byte, now time.Time) (segment, bool) {
	if len(frame) < ethernetLen || mac(frame) != s.mac {
		return segment{}, false
	}
	seg, ok := parseSegment(frame[ethernetLen:])
	if l, _ := s.link(seg.dst); !ok || seg.src != l.CE || seg.dst != l.Address.Addr() {
		return segment{}, false
	}
	s.noticed(seg.src, mac(frame[6:]), now)
	return seg, true
}

// sendSegment drops whatever else a stack may say. TCP repeats what is lost.
func (s *station) sendSegment(packet []byte, now time.Time) {
	if seg, ok := parseSegment(packet); ok && s.isCE(seg.dst) {
		_ = s.sendVia(seg.dst, [][]byte{bytes.Clone(seg.packet)}, now)
	}
}
