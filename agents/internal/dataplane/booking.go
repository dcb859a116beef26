package dataplane

import (
	"errors"
	"fmt"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/units"
)

// BookedSite is any number but 0 that stands for the receiving site of bookings, in them and in
// the routes that lead there. It should be the same after a restart, as a hash of a name is.
type BookedSite uint32

// MaxParts bounds the parts of one Booking.
const MaxParts = 16

// BookedPackets are those from one site to another that fit a match.
type BookedPackets struct {
	From  string
	To    BookedSite
	Match flow.Match
}

// Booking protects packets that no Reservation's filter picks. Where several fit a packet, the most specific wins.
type Booking struct {
	BookedPackets
	// Parts are filled in turn. With none, the booking is deleted.
	Parts []BookingPart
	// MayDrop lets a site with DropExcess drop what exceeds all parts. Otherwise that travels best effort.
	MayDrop bool
}

// BookingPart is the bucket of what is booked in one tunnel. Its fields are as in a Reservation.
type BookingPart struct {
	Rate   units.Bandwidth
	Burst  uint32
	Tunnel TunnelID
	Class  Class
}

// SetBookings adds, replaces and deletes bookings. Each keeps its counters. One that is faulty or
// does not fit holds up no other: refused has its error, by its place.
func (p *Plane) SetBookings(bookings []Booking) (refused map[int]error, err error) {
	refused = make(map[int]error)
	err = p.lockedFlows(func() error {
		for i, b := range bookings {
			values, err := b.encode()
			if err == nil {
				err = p.bookings.set(b.key(), values)
			}
			if err != nil {
				refused[i] = err
			}
		}
		return p.bookings.writeMasks()
	})
	return refused, err
}

// BookingPoliced returns a booking's counters. They are zero for an unknown one.
func (p *Plane) BookingPoliced(packets BookedPackets) (sum Policed, err error) {
	err = p.lockedFlows(func() error {
		sum, err = p.bookings.policed(packets.key())
		return err
	})
	return sum, err
}

// key returns that of the first part, as apply_mask in bpf/booking.h makes it of a packet.
func (b BookedPackets) key() bookingKey {
	m := b.Match
	return bookingKey{
		Pair: sitePair{From: idOfSite(b.From), To: b.To}, Mask: encodeMask(m.Mask()),
		SrcPort: m.SourcePort.First, DstPort: m.Port.First, Protocol: m.Protocol, DSCP: m.DSCP,
		Src: prefixKey(m.Source.Addr().As16(), m), Dst: prefixKey(m.Destination.Addr().As16(), m),
	}
}

// prefixKey gives a missing prefix of an IPv4 match the bits that all mapped addresses have.
func prefixKey(a address, m flow.Match) address {
	if m.Source.Addr().Is4() || m.Destination.Addr().Is4() {
		a[10], a[11] = 0xff, 0xff
	}
	return a
}

func (b Booking) encode() ([]flowValue, error) {
	if b.From == "" || b.To == 0 || len(b.Parts) > MaxParts {
		return nil, fmt.Errorf("a booking needs two sites, and has at most %d parts", MaxParts)
	}
	values := make([]flowValue, len(b.Parts))
	for i, part := range b.Parts {
		if part.Rate <= 0 {
			return nil, errors.New("each part of a booking needs a rate")
		}
		if err := checkClass(part.Class); err != nil {
			return nil, err
		}
		values[i] = flowValue{
			Tunnel: part.Tunnel, Class: uint16(part.Class), Rate: uint64(part.Rate), Burst: part.Burst, Depth: depthOf(part.Burst, part.Rate),
		}
		switch {
		case i < len(b.Parts)-1:
			values[i].Excess = excessTryNextPart
		case b.MayDrop:
			values[i].Excess = excessDiscard
		default:
			values[i].Excess = excessDemote
		}
	}
	return values, nil
}

func encodeMask(m flow.Mask) mask {
	encoded := mask{AddressBits: m.AddressBits, SrcBits: m.SourceBits, DstBits: m.DestinationBits, SrcPort: m.SourcePort, DstPort: m.Port}
	if m.Protocol {
		encoded.Compares |= comparesProtocol
	}
	if m.DSCP {
		encoded.Compares |= comparesDSCP
	}
	return encoded
}

func (m mask) decode() flow.Mask {
	return flow.Mask{
		AddressBits: m.AddressBits, SourceBits: m.SrcBits, DestinationBits: m.DstBits, SourcePort: m.SrcPort, Port: m.DstPort,
		Protocol: m.Compares&comparesProtocol != 0, DSCP: m.Compares&comparesDSCP != 0,
	}
}
