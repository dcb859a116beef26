package bgpcheck

import (
	"encoding/binary"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

const (
	// attributesRoom is what the header and two length fields leave of an UPDATE.
	attributesRoom = bgpwire.MaxLength - bgpwire.HeaderLength - 4
	// maxReachHeader is the longest MP_REACH_NLRI without routes, and maxNLRI the longest route.
	maxReachHeader = longHeaderLength + familyLength + 1 + rdLength + ipv6Length + 1
	maxNLRI        = 1 + labelLength + rdLength + ipv6Length
	// maxAttributesLength leaves room for one route of any family.
	maxAttributesLength = attributesRoom - maxReachHeader - maxNLRI

	bottomOfStack = 1
	// withdrawnLabel is the field that RFC 8277 §2.4 recommends. GoBGP reads most others as the start of a stack.
	withdrawnLabel = 0x800000
)

// appendAnnouncements appends as many UPDATEs as the routes need. IPv4 unicast
// goes into MP_REACH_NLRI like the rest, so that GoBGP meets one form only.
func appendAnnouncements(updates []bgpwire.Message, list routeList, attributes []byte) []bgpwire.Message {
	l := layoutOf(list.family)
	address := list.nextHop.AsSlice()
	if l.address == ipv6Length {
		mapped := list.nextHop.As16()
		address = mapped[:]
	}
	head := append(list.family.Append(nil), byte(l.rd+len(address)))
	head = slices.Concat(head, make([]byte, l.rd), address, []byte{0})

	perUpdate := (attributesRoom - maxReachHeader - len(attributes)) / l.longest()
	for routes := range slices.Chunk(list.routes, perUpdate) {
		reach := attribute{optional, attrMPReach, slices.Clone(head)}
		for _, r := range routes {
			reach.value = l.appendNLRI(reach.value, r.destination, uint32(r.label)<<4|bottomOfStack)
		}
		updates = append(updates, newUpdate(append(reach.append(nil), attributes...)))
	}
	return updates
}

func appendWithdrawals(updates []bgpwire.Message, family bgpwire.Family, all []route) []bgpwire.Message {
	perUpdate := (attributesRoom - longHeaderLength - familyLength) / layoutOf(family).longest()
	for routes := range slices.Chunk(all, perUpdate) {
		updates = append(updates, unreachUpdate(family, routes))
	}
	return updates
}

// unreachUpdate withdraws routes. With none it is an End-of-RIB marker.
func unreachUpdate(family bgpwire.Family, routes []route) bgpwire.Message {
	l := layoutOf(family)
	unreach := attribute{optional, attrMPUnreach, family.Append(nil)}
	for _, r := range routes {
		unreach.value = l.appendNLRI(unreach.value, r.destination, withdrawnLabel)
	}
	return newUpdate(unreach.append(nil))
}

func newUpdate(attributes []byte) bgpwire.Message {
	body := binary.BigEndian.AppendUint16([]byte{0, 0}, uint16(len(attributes)))
	return bgpwire.NewMessage(bgpwire.TypeUpdate, append(body, attributes...))
}

func (l layout) longest() int { return 1 + l.label + l.rd + l.address }

func (l layout) appendNLRI(b []byte, d destination, labelField uint32) []byte {
	bits := d.prefix.Bits()
	b = append(b, byte(8*(l.label+l.rd)+bits))
	if l.label > 0 {
		b = append(b, byte(labelField>>16), byte(labelField>>8), byte(labelField))
	}
	b = append(b, d.rd[:l.rd]...)
	return append(b, d.prefix.Addr().AsSlice()[:(bits+7)/8]...)
}
