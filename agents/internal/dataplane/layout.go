package dataplane

import (
	"encoding/binary"
	"hash/fnv"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// This file mirrors bpf/layout.h. A test compares the two.

// layoutVersion must grow when a map's bytes change their meaning and it keeps its name and size.
// No map of another version is taken over.
const layoutVersion = 2

var (
	be     = binary.BigEndian
	native = binary.NativeEndian
)

// address is IPv6, or IPv4 mapped into it. All zeros are no address.
type address [16]byte

func (a address) addr() netip.Addr {
	if a == (address{}) {
		return netip.Addr{}
	}
	return netip.AddrFrom16(a).Unmap()
}

// family indexes what a port has once for IPv4 and once for IPv6.
func family(a netip.Addr) int {
	if a.Is4() {
		return 0
	}
	return 1
}

// portID is a hash of a site's or core interface's name. Unlike an interface's
// index, it is never handed on to a site of another VPN. The global table's is 0.
type portID uint64

func hashName(kind byte, name string) portID {
	h := fnv.New64a()
	h.Write(append([]byte{kind}, name...))
	return portID(h.Sum64())
}

func idOfCore(name string) portID { return hashName('c', name) }

func idOfSite(name string) portID {
	if name == GlobalTable {
		return 0
	}
	return hashName('s', name)
}

func (p *Plane) coreID(name string) portID { return p.remember(idOfCore(name), name) }
func (p *Plane) siteID(name string) portID { return p.remember(idOfSite(name), name) }

func (p *Plane) remember(id portID, name string) portID {
	if _, known := p.names.Load(id); !known {
		p.names.Store(id, name)
	}
	return id
}

func (p *Plane) nameOf(id portID) string {
	name, _ := p.names.Load(id)
	text, _ := name.(string)
	return text
}

const maxName = 63

// A portName and an owner start with their length.
type (
	portName [1 + maxName]byte
	owner    [1 + MaxOwner]byte
)

func newOwner(s string) (o owner) {
	o[0] = byte(copy(o[1:], s))
	return o
}

func (n portName) String() string { return string(n[1:][:n[0]]) }
func (o owner) String() string    { return string(o[1:][:o[0]]) }

type settings struct {
	Layout, Shapes uint32
	Address        address
}

type mac [6]byte

type attachmentValue struct {
	Port          portID
	MAC           mac
	Border, Flags uint8
}

// The flags of an attachment.
const (
	isTrunk = 1 << iota
	kernelTakesLabels
)

type portValue struct {
	ICMPDue                    uint64
	Index, MTU                 uint32
	PE, CE                     [2]address
	MAC                        mac
	Neighbour                  [2]mac
	Site, Up, RSVP, DropExcess uint8
	Border, Pad                uint8
	Name                       portName
}

type routeKey struct {
	Bits  uint32
	Table [8]byte
	IPv6  uint32
	Dst   address
}

func newRouteKey(table portID, prefix netip.Prefix) routeKey {
	// The trie counts bits from the start of Table.
	const all = 8 * (8 + 4 + 16)
	a := prefix.Masked().Addr()
	k := routeKey{Bits: uint32(all - a.BitLen() + prefix.Bits()), IPv6: uint32(family(a)), Dst: a.As16()}
	native.PutUint64(k.Table[:], uint64(table))
	return k
}

func (k routeKey) table() portID { return portID(native.Uint64(k.Table[:])) }

type routeValue struct {
	Site       portID
	PE         address
	Label      rsvp.Label
	BookedSite BookedSite
}

type stack struct {
	Depth  uint32
	Labels [MaxLabels]rsvp.Label
}

type tunnelValue struct {
	Lock, MTU uint32
	Port      portID
	To        address
	Stack     stack
	Class     uint32
	Owner     owner
}

const (
	opSwapToPort = iota + 1
	opSwapToTunnel
	opSwapToPE
	opPop
	opDeliver
	opControl
)

type labelValue struct {
	Lock, Op  uint32
	Target    uint64
	Address   address
	Stack     stack
	Signaling uint32
	From      portID
	Owner     owner
}

type peerKey struct {
	PE    address
	Class uint32
}

type ownTunnelKey struct {
	Site portID
	PE   address
}

type udpPathValue struct{ Index, MTU uint32 }

type detourValue struct {
	Port  portID
	Via   address
	Label rsvp.Label
	Pad   uint32
}

type allowanceKey struct {
	Port      portID
	Signaling uint64
}

// A shape is a set of fields that a filter compares. Packets try them in this order.
const (
	shapePorts = iota
	shapeSPI
	shapeFlowLabel
	shapeSourceToPort
	shapeToPort
	shapeSourceProtocol
	shapeProtocol
	shapeSourceDSCP
	shapeDSCP
	shapeToward
)

type flowKey struct {
	Site            portID
	Dst, Src        address
	Selector        uint32
	DstPort         uint16
	Protocol, Shape uint8
}

// ticksPerSecond is the policer's clock, fine enough for small packets at 100 Gb/s.
const ticksPerSecond = 16e9

type meter struct {
	Due     uint64
	Policed Policed
}

type flowValue struct {
	Lock               uint32
	Shared, Class      uint16
	Tunnel             TunnelID
	Rate, Depth        uint64
	MinUnit, MaxPacket uint32
	Meter              meter
	Reservation        ReservationID
	Burst, Excess      uint32
}

// What happens to a booked packet that finds its bucket empty.
const (
	excessDemote = iota
	excessDiscard
	excessTryNextPart
)

type sitePair struct {
	From portID
	To   BookedSite
	Pad  uint32
}

// What a mask compares beside addresses and ports.
const (
	comparesProtocol = 1 << iota
	comparesDSCP
)

type mask struct {
	AddressBits, SrcBits, DstBits, Compares uint8
	SrcPort, DstPort                        flow.PortGrid
}

type maskList struct {
	Count uint32
	Mask  [flow.MaxMasks]mask
}

type bookingKey struct {
	Pair             sitePair
	Mask             mask
	SrcPort, DstPort uint16
	Src, Dst         address
	Protocol, DSCP   uint8
	Part             uint16
	Pad              uint32
}

type contractValue struct {
	Lock, Pad                 uint32
	Rate, Depth, Due, Dropped uint64
}

// Why a program hands a frame to the agent.
const (
	puntFragment = iota + 1
	puntTooBig
	puntPathMTU
	puntControl
)

type puntHeader struct{ Kind, Index, Class, Length, Limit, UDP uint32 }

type bucketValue struct {
	Lock, Pad uint32
	Meter     meter
}
