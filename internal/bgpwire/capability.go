package bgpwire

import (
	"encoding/binary"
	"slices"
)

const (
	capabilityMultiprotocol = 1  // RFC 4760 §8
	capabilityRouteRefresh  = 2  // RFC 2918 §2
	capabilityIPv6NextHops  = 5  // RFC 8950 §4
	capabilityRestart       = 64 // RFC 4724 §3
	capabilityFourOctetAS   = 65 // RFC 6793 §3

	restartState    = 0x8000
	restartTimeMask = 0x0fff
	forwardingState = 0x80
)

// Restart is the graceful restart capability (RFC 4724 §3).
type Restart struct {
	Restarted bool
	// Time is in seconds.
	Time uint16
	// Families are always sent as having kept their forwarding state.
	Families []Family
}

func (o *Open) parseCapabilities(b []byte) error {
	for len(b) > 0 {
		value, rest, ok := CutField(b[1:], 1)
		if !ok || !hasValidLength(b[0], len(value)) {
			return Errorf(MalformedOpen, nil, "capability %d of the OPEN has a wrong length", b[0])
		}
		o.setCapability(b[0], value)
		b = rest
	}
	return nil
}

func hasValidLength(code byte, length int) bool {
	switch code {
	case capabilityMultiprotocol, capabilityFourOctetAS:
		return length == 4
	case capabilityIPv6NextHops:
		return length%6 == 0
	case capabilityRestart:
		return length%4 == 2
	}
	return true
}

// setCapability skips unknown codes (RFC 5492 §3).
func (o *Open) setCapability(code byte, value []byte) {
	switch code {
	case capabilityMultiprotocol:
		o.Families = append(o.Families, paddedFamilyAt(value))
	case capabilityRouteRefresh:
		o.RouteRefresh = true
	case capabilityFourOctetAS:
		o.FourOctetAS = true
		o.ASN = binary.BigEndian.Uint32(value)
	case capabilityIPv6NextHops:
		for entry := range slices.Chunk(value, 6) {
			// GoBGP lists IPv6 families too, for which the capability is not defined.
			family := paddedFamilyAt(entry)
			if family.AFI() == AFIIPv4 && binary.BigEndian.Uint16(entry[4:]) == AFIIPv6 {
				o.IPv6NextHops = append(o.IPv6NextHops, family)
			}
		}
	case capabilityRestart:
		head := binary.BigEndian.Uint16(value)
		o.Restart = &Restart{Restarted: head&restartState != 0, Time: head & restartTimeMask}
		for entry := range slices.Chunk(value[2:], 4) {
			o.Restart.Families = append(o.Restart.Families, FamilyAt(entry))
		}
	}
}

func (o Open) capabilities() []byte {
	b := appendFamilies(nil, o.Families)
	if o.RouteRefresh {
		b = appendTLV(b, capabilityRouteRefresh, nil)
	}
	if o.FourOctetAS {
		b = appendTLV(b, capabilityFourOctetAS, binary.BigEndian.AppendUint32(nil, o.ASN))
	}
	if len(o.IPv6NextHops) > 0 {
		var entries []byte
		for _, family := range o.IPv6NextHops {
			entries = binary.BigEndian.AppendUint16(family.appendPadded(entries), AFIIPv6)
		}
		b = appendTLV(b, capabilityIPv6NextHops, entries)
	}
	if o.Restart != nil {
		b = appendTLV(b, capabilityRestart, o.Restart.value())
	}
	return b
}

func (r *Restart) value() []byte {
	head := r.Time & restartTimeMask
	if r.Restarted {
		head |= restartState
	}
	b := binary.BigEndian.AppendUint16(nil, head)
	for _, family := range r.Families {
		b = append(family.Append(b), forwardingState)
	}
	return b
}

func appendFamilies(b []byte, families []Family) []byte {
	for _, family := range families {
		b = appendTLV(b, capabilityMultiprotocol, family.appendPadded(nil))
	}
	return b
}

func appendTLV(b []byte, code byte, value []byte) []byte {
	b = append(b, code, byte(len(value)))
	return append(b, value...)
}
