package bgpcheck

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

// The flags of RFC 4271 §4.3.
const (
	optional       = 0x80
	transitive     = 0x40
	partial        = 0x20
	extendedLength = 0x10

	wellKnown          = transitive
	optionalTransitive = optional | transitive
)

// longHeaderLength is the length of an attribute's header with extendedLength.
const longHeaderLength = 4

type attributeCode uint8

const (
	attrOrigin              attributeCode = 1
	attrASPath              attributeCode = 2
	attrNextHop             attributeCode = 3
	attrMED                 attributeCode = 4
	attrLocalPref           attributeCode = 5
	attrAtomicAggregate     attributeCode = 6
	attrAggregator          attributeCode = 7
	attrCommunities         attributeCode = 8
	attrOriginatorID        attributeCode = 9
	attrClusterList         attributeCode = 10
	attrMPReach             attributeCode = 14
	attrMPUnreach           attributeCode = 15
	attrExtendedCommunities attributeCode = 16
	attrAS4Path             attributeCode = 17
	attrAS4Aggregator       attributeCode = 18
	attrPMSITunnel          attributeCode = 22
	attrTunnelEncapsulation attributeCode = 23
	attrIPv6Communities     attributeCode = 25
	attrAIGP                attributeCode = 26
	attrLinkState           attributeCode = 29
	attrLargeCommunities    attributeCode = 32
	attrPrefixSID           attributeCode = 40
)

func (c attributeCode) String() string {
	known, ok := rules[c]
	if !ok {
		return fmt.Sprintf("attribute %d", uint8(c))
	}
	return known.name
}

func (c attributeCode) carriesRoutes() bool { return c == attrMPReach || c == attrMPUnreach }

type attribute struct {
	flags byte
	code  attributeCode
	value []byte
}

// cutAttribute splits off the first attribute. If that is cut short, it still has its code, if any.
func cutAttribute(b []byte) (a attribute, rest []byte, ok bool) {
	if len(b) < 2 {
		return a, nil, false
	}
	a = attribute{flags: b[0], code: attributeCode(b[1])}
	lengthSize := 1
	if a.flags&extendedLength != 0 {
		lengthSize = 2
	}
	a.value, rest, ok = bgpwire.CutField(b[2:], lengthSize)
	return a, rest, ok
}

func (a attribute) append(b []byte) []byte {
	if a.flags&extendedLength != 0 || len(a.value) > math.MaxUint8 {
		b = append(b, a.flags|extendedLength, byte(a.code))
		b = binary.BigEndian.AppendUint16(b, uint16(len(a.value)))
	} else {
		b = append(b, a.flags, byte(a.code), byte(len(a.value)))
	}
	return append(b, a.value...)
}

// errorf returns an error that has the attribute as its data (RFC 4271 §6.3).
func (a attribute) errorf(code bgpwire.Code, format string, args ...any) *bgpwire.Error {
	return bgpwire.Errorf(code, a.append(nil), "%v %s", a.code, fmt.Sprintf(format, args...))
}
