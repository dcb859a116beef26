package flow

import (
	"cmp"
	"math"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/internal/compare"
)

// Match picks the packets of a booking among those that one site sends to
// another. The zero Match picks them all. It is comparable.
type Match struct {
	// Source and Destination are masked, and of one family if both are set.
	// A prefix of length 0 only picks a family, and then is the Destination of a match without a Source.
	Source, Destination netip.Prefix
	// Protocol is 0 for any. Ports then match in every protocol that has them.
	Protocol         uint8
	SourcePort, Port PortRange
	HasDSCP          bool
	DSCP             uint8
}

// PortRange is the ports from First to Last. The zero PortRange is every port.
type PortRange struct{ First, Last uint16 }

// NamesPackets reports whether a match has more than a DSCP. The excess of one that has not is never dropped.
func (m Match) NamesPackets() bool {
	return m != Match{HasDSCP: m.HasDSCP, DSCP: m.DSCP}
}

// Reverse returns the match of the answering packets.
func (m Match) Reverse() Match {
	m.Source, m.Destination = m.Destination, m.Source
	m.SourcePort, m.Port = m.Port, m.SourcePort
	return m.canonical()
}

// canonical gives one form to the matches that differ only in prefixes of length 0.
// They have the same mask and the same packets, so they must be equal to share a bucket.
func (m Match) canonical() Match {
	switch {
	case m.Source.Bits() == 0:
		m.Destination = cmp.Or(m.Destination, m.Source)
		m.Source = netip.Prefix{}
	case m.Destination.Bits() == 0 && m.Source.IsValid():
		m.Destination = netip.Prefix{}
	}
	return m
}

// MaxMasks bounds the masks of the bookings from one site to another. A PE looks a packet up once for each.
const MaxMasks = 64

// A Mask is what a match compares, without the values. No packet fits two
// matches that have one mask, so a PE finds the right one in a single lookup. It is comparable.
type Mask struct {
	// AddressBits is 32 or 128, or 0 if the match has no prefix and so takes both families.
	AddressBits                 uint8
	SourceBits, DestinationBits uint8
	Protocol, DSCP              bool
	SourcePort, Port            PortGrid
}

// A PortGrid cuts the ports into ranges of one width, of which one starts at Offset.
// So 5004-5005 and 6000-6001 lie on one grid, and so do all single ports.
type PortGrid struct {
	// Span is the width less one. It is AnyPort if ports are not compared.
	Span uint16
	// Offset is below the width.
	Offset uint16
}

// AnyPort is the Span of a grid that has one range for all ports.
const AnyPort = math.MaxUint16

func (r PortRange) grid() PortGrid {
	if r == (PortRange{}) {
		return PortGrid{Span: AnyPort}
	}
	span := r.Last - r.First
	width := uint32(span) + 1
	return PortGrid{Span: span, Offset: uint16(uint32(r.First) % width)}
}

// Mask returns what the match compares.
func (m Match) Mask() Mask {
	return Mask{
		AddressBits:     uint8(max(m.Source.Addr().BitLen(), m.Destination.Addr().BitLen())),
		SourceBits:      uint8(max(m.Source.Bits(), 0)),
		DestinationBits: uint8(max(m.Destination.Bits(), 0)),
		Protocol:        m.Protocol != 0,
		DSCP:            m.HasDSCP,
		SourcePort:      m.SourcePort.grid(),
		Port:            m.Port.grid(),
	}
}

// Compare orders masks from the most specific to the least: by destination prefix, source
// prefix, destination ports, source ports, protocol and DSCP. The rest only breaks ties.
func (m Mask) Compare(other Mask) int {
	return cmp.Or(
		cmp.Compare(other.DestinationBits, m.DestinationBits),
		cmp.Compare(other.SourceBits, m.SourceBits),
		cmp.Compare(m.Port.Span, other.Port.Span),
		cmp.Compare(m.SourcePort.Span, other.SourcePort.Span),
		compare.TrueFirst(m.Protocol, other.Protocol),
		compare.TrueFirst(m.DSCP, other.DSCP),
		cmp.Compare(other.AddressBits, m.AddressBits),
		cmp.Compare(m.Port.Offset, other.Port.Offset),
		cmp.Compare(m.SourcePort.Offset, other.SourcePort.Offset),
	)
}
