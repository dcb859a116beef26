package decode

import (
	"encoding/binary"
	"fmt"

	"github.com/gopacket/gopacket/layers"
)

// maxHeaders bounds the tags, labels and IP headers around one message.
const maxHeaders = 256

// EtherTypes.
const (
	etherIPv4          = 0x0800
	etherIPv6          = 0x86dd
	etherVLAN          = 0x8100
	etherQinQ          = 0x88a8
	etherOldQinQ       = 0x9100
	etherMPLS          = 0x8847
	etherMPLSMulticast = 0x8848
)

var be = binary.BigEndian

// trail is what has been learnt of a frame on the way in to its message.
type trail struct {
	Origin
	port    int // the capture's interface
	headers int
	// cut means that the capture lacks the end of the innermost IP packet.
	cut bool
}

// enter counts a header, and reports whether the frame may have it.
func (s *scanner) enter(t *trail) bool {
	if t.headers++; t.headers > maxHeaders {
		s.Skipped[fmt.Sprintf("more than %d nested headers", maxHeaders)]++
	}
	return t.headers <= maxHeaders
}

func (s *scanner) link(t *trail, link layers.LinkType, b []byte) {
	typed := func(typeAt, headerLen int) {
		if len(b) >= headerLen {
			s.etherType(t, be.Uint16(b[typeAt:]), b[headerLen:])
		}
	}
	switch link {
	case layers.LinkTypeEthernet:
		typed(12, 14)
	case layers.LinkTypeLinuxSLL:
		typed(14, 16)
	case layers.LinkTypeLinuxSLL2:
		typed(0, 20)
	case layers.LinkTypeC_HDLC:
		typed(2, 4)
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		s.ip(t, b[min(4, len(b)):])
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, 12, 14: // The last two are older numbers of raw IP.
		s.ip(t, b)
	default:
		s.Skipped[fmt.Sprintf("link type %d is not supported", link)]++
	}
}

func (s *scanner) etherType(t *trail, kind uint16, b []byte) {
	switch kind {
	case etherVLAN, etherQinQ, etherOldQinQ:
		if len(b) >= 4 && s.enter(t) {
			t.VLANs = append(t.VLANs, be.Uint16(b)&0x0fff)
			s.etherType(t, be.Uint16(b[2:]), b[4:])
		}
	case etherMPLS, etherMPLSMulticast:
		s.mpls(t, b)
	case etherIPv4, etherIPv6:
		s.ip(t, b)
	}
}

// mpls reads a label stack (RFC 3032 §2.1). Nothing names what follows it, so IP is known by its version.
func (s *scanner) mpls(t *trail, b []byte) {
	for ; len(b) >= 4 && s.enter(t); b = b[4:] {
		t.Labels = append(t.Labels, be.Uint32(b)>>12)
		if bottom := b[2]&1 != 0; bottom {
			s.ip(t, b[4:])
			return
		}
	}
}
