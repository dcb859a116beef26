package bgpwire

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
)

// ASTrans stands in for an AS number that does not fit two octets (RFC 6793 §9).
const ASTrans = 23456

const (
	version     = 4
	minHoldTime = 3

	parameterCapabilities = 2
	// extendedParameters, as the first type, means that lengths have two octets (RFC 9072 §2).
	extendedParameters = 255
)

// Open is an OPEN message, without the capabilities that we do not know.
type Open struct {
	ASN uint32
	// HoldTime is in seconds. With zero, neither side sends KEEPALIVEs.
	HoldTime uint16
	ID       netip.Addr

	Families     []Family
	FourOctetAS  bool
	RouteRefresh bool
	// IPv6NextHops has the IPv4 families whose next hops may be IPv6 (RFC 8950 §4).
	IPv6NextHops []Family
	// Restart is nil without the graceful restart capability.
	Restart *Restart
}

// ParseOpen reads an OPEN, and checks what needs no configuration (RFC 4271 §6.2).
func ParseOpen(m Message) (Open, error) {
	body := m.Body()
	o := Open{
		ASN:      uint32(binary.BigEndian.Uint16(body[1:])),
		HoldTime: binary.BigEndian.Uint16(body[3:]),
		ID:       netip.AddrFrom4([4]byte(body[5:])),
	}
	switch {
	case body[0] != version:
		return Open{}, Errorf(UnsupportedVersion, []byte{0, version}, "the peer speaks BGP version %d", body[0])
	case o.HoldTime != 0 && o.HoldTime < minHoldTime:
		return Open{}, Errorf(UnacceptableHoldTime, nil, "the peer's hold time is %ds, but must be 0s or at least %ds", o.HoldTime, minHoldTime)
	case o.ID.IsUnspecified():
		return Open{}, Errorf(BadIdentifier, nil, "the peer's BGP identifier is zero")
	}
	err := o.parseParameters(body[9:])
	if err != nil {
		return Open{}, err
	}
	// A speaker that names no family is one from before RFC 4760.
	if len(o.Families) == 0 {
		o.Families = []Family{IPv4Unicast}
	}
	return o, nil
}

// parseParameters takes the optional parameters with their length.
func (o *Open) parseParameters(b []byte) error {
	lengthSize := 1
	if len(b) > 1 && b[0] != 0 && b[1] == extendedParameters {
		lengthSize = 2
		b = b[2:]
	}
	parameters, surplus, ok := CutField(b, lengthSize)
	if !ok || len(surplus) > 0 {
		return Errorf(MalformedOpen, nil, "the parameters of the OPEN do not end with it")
	}
	for len(parameters) > 0 {
		value, rest, ok := CutField(parameters[1:], lengthSize)
		switch {
		case !ok:
			return Errorf(MalformedOpen, nil, "a parameter of the OPEN is cut short")
		case parameters[0] != parameterCapabilities:
			return Errorf(UnsupportedParameter, nil, "the OPEN has the unknown parameter %d", parameters[0])
		}
		err := o.parseCapabilities(value)
		if err != nil {
			return err
		}
		parameters = rest
	}
	return nil
}

// CutField splits off a field that follows its own length, which takes lengthSize bytes.
func CutField(b []byte, lengthSize int) (field, rest []byte, ok bool) {
	if len(b) < lengthSize {
		return nil, nil, false
	}
	length := 0
	for _, octet := range b[:lengthSize] {
		length = length<<8 | int(octet)
	}
	b = b[lengthSize:]
	if len(b) < length {
		return nil, nil, false
	}
	return b[:length:length], b[length:], true
}

// Negotiate checks a peer's OPEN against ours and against the AS that the peer
// should be in. It returns the peer's OPEN, cut down to the families of both.
func Negotiate(ours, theirs Open, peerASN uint32) (Open, error) {
	theirs.Families = common(ours.Families, theirs.Families)
	theirs.IPv6NextHops = common(theirs.Families, theirs.IPv6NextHops)
	if theirs.Restart != nil {
		restart := *theirs.Restart
		restart.Families = common(theirs.Families, restart.Families)
		theirs.Restart = &restart
	}
	switch {
	case theirs.ASN != peerASN:
		return Open{}, Errorf(BadPeerAS, nil, "the peer is in AS %d, and is configured to be in AS %d", theirs.ASN, peerASN)
	case theirs.ASN == ours.ASN && theirs.ID == ours.ID: // RFC 6286 §2.2
		return Open{}, Errorf(BadIdentifier, nil, "the peer has our own BGP identifier, %v", ours.ID)
	case len(theirs.Families) == 0:
		return Open{}, Errorf(UnsupportedCapability, appendFamilies(nil, ours.Families), "the peer offers none of our address families: enable one of %v", ours.Families)
	}
	return theirs, nil
}

func common(ours, theirs []Family) []Family {
	return slices.DeleteFunc(slices.Clone(ours), func(f Family) bool { return !slices.Contains(theirs, f) })
}

// Message encodes the OPEN, which may have up to twelve families.
func (o Open) Message() Message {
	body := binary.BigEndian.AppendUint16([]byte{version}, twoOctetAS(o.ASN))
	body = binary.BigEndian.AppendUint16(body, o.HoldTime)
	body = append(body, o.ID.AsSlice()...)
	parameters := appendTLV(nil, parameterCapabilities, o.capabilities())
	body = append(body, byte(len(parameters)))
	return NewMessage(TypeOpen, append(body, parameters...))
}

func twoOctetAS(asn uint32) uint16 {
	if asn > math.MaxUint16 {
		return ASTrans
	}
	return uint16(asn)
}
