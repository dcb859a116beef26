package bgpwire

import (
	"encoding/binary"
	"fmt"
)

// Family is an AFI in the high 16 bits, and a SAFI in the low 8 (RFC 4760).
type Family uint32

// The families of RFC 4760, RFC 8277, RFC 4364 and RFC 4659.
const (
	IPv4Unicast  Family = AFIIPv4<<16 | SAFIUnicast
	IPv6Unicast  Family = AFIIPv6<<16 | SAFIUnicast
	IPv4Labelled Family = AFIIPv4<<16 | SAFILabelled
	IPv6Labelled Family = AFIIPv6<<16 | SAFILabelled
	IPv4VPN      Family = AFIIPv4<<16 | SAFIVPN
	IPv6VPN      Family = AFIIPv6<<16 | SAFIVPN
)

// The parts of those families.
const (
	AFIIPv4 = 1
	AFIIPv6 = 2

	SAFIUnicast  = 1
	SAFILabelled = 4
	SAFIVPN      = 128
)

// AFI returns the address family identifier.
func (f Family) AFI() uint16 { return uint16(f >> 16) }

// SAFI returns the subsequent address family identifier.
func (f Family) SAFI() uint8 { return uint8(f) }

func (f Family) String() string { return fmt.Sprintf("AFI %d SAFI %d", f.AFI(), f.SAFI()) }

// FamilyAt reads the first three bytes of b as an AFI and a SAFI.
func FamilyAt(b []byte) Family { return Family(binary.BigEndian.Uint16(b))<<16 | Family(b[2]) }

// Append appends the three bytes that FamilyAt reads.
func (f Family) Append(b []byte) []byte {
	return append(binary.BigEndian.AppendUint16(b, f.AFI()), f.SAFI())
}

// paddedFamilyAt reads the form of four bytes, in which a reserved one comes before the SAFI.
func paddedFamilyAt(b []byte) Family { return Family(binary.BigEndian.Uint32(b)) &^ 0xff00 }

func (f Family) appendPadded(b []byte) []byte { return binary.BigEndian.AppendUint32(b, uint32(f)) }

// RouteRefresh returns a request to send a family's routes again (RFC 2918 §3).
func RouteRefresh(f Family) Message { return NewMessage(TypeRouteRefresh, f.appendPadded(nil)) }

// RefreshFamily returns the family that a ROUTE-REFRESH asks for.
func (m Message) RefreshFamily() Family { return paddedFamilyAt(m.Body()) }
