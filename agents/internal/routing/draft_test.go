package routing

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A draft is an UPDATE with one route, in parts that a test can spoil. The parts are in hexadecimal.
type draft struct {
	*scripted
	prefix             netip.Prefix
	label, rd, nextHop string
	// attributes lacks MP_REACH_NLRI, which comes first unless noReach is set.
	attributes      []string
	noReach         bool
	withdrawn, nlri string
	// instead, if set, is sent in place of the UPDATE.
	instead []byte
}

func unhex(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// attr puts a length between an attribute's flags and code, and its value.
func attr(head, value string) string {
	b := unhex(head)
	length := len(unhex(value))
	if length > 255 {
		return fmt.Sprintf("%02x%02x %04x %s", b[0]|0x10, b[1], length, value)
	}
	return fmt.Sprintf("%s %02x %s", head, length, value)
}

// draft returns a valid announcement of the nth prefix, whose AS path ends with version.
func (s *scripted) draft(n int, version uint32) *draft {
	d := &draft{scripted: s, nextHop: "c0000263"}
	d.prefix = netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)}), 32)
	if s.family.AFI() == bgpwire.AFIIPv6 {
		d.prefix = netip.MustParsePrefix(fmt.Sprintf("2001:db8:%x:%x::/64", n>>16, n&0xffff))
		d.nextHop = "20010db8 00000000 00000000 00000099"
	}
	if !s.isPlain() {
		d.label = "000641"
	}
	if s.family.SAFI() == bgpwire.SAFIVPN {
		d.rd = "0000fde800000001"
	}
	d.attributes = []string{attr("4001", "00"), s.asPath(otherAS, version), attr("c010", "0002fde800000064")}
	return d
}

func (s *scripted) asPath(numbers ...uint32) string {
	format := " %04x"
	if s.open.FourOctetAS {
		format = " %08x"
	}
	value := fmt.Sprintf("02 %02x", len(numbers))
	for _, number := range numbers {
		value += fmt.Sprintf(format, number)
	}
	return attr("4002", value)
}

func (d *draft) key() vrf.Key {
	key := vrf.Key{Global: d.rd == "", Prefix: d.prefix}
	if !key.Global {
		key.RD = rsvp.RD(unhex(d.rd))
	}
	return key
}

func (d *draft) remove(code string) {
	d.attributes = slices.DeleteFunc(d.attributes, func(a string) bool { return a[2:4] == code })
}

func (d *draft) add(attributes ...string) { d.attributes = append(d.attributes, attributes...) }

// set replaces the attribute that has the same code.
func (d *draft) set(attribute string) {
	d.remove(attribute[2:4])
	d.add(attribute)
}

func (d *draft) afiSAFI() string { return hex.EncodeToString(d.family.Append(nil)) }

func (d *draft) route() string {
	bits := 8*len(unhex(d.label+d.rd)) + d.prefix.Bits()
	return fmt.Sprintf("%02x %s %s %x", bits, d.label, d.rd, d.prefix.Addr().AsSlice()[:(d.prefix.Bits()+7)/8])
}

// reach returns an MP_REACH_NLRI with the draft's next hop.
func (d *draft) reach(routes string) string {
	nextHop := strings.Repeat("0", len(d.rd)) + d.nextHop
	return attr("800e", fmt.Sprintf("%s %02x %s 00 %s", d.afiSAFI(), len(unhex(nextHop)), nextHop, routes))
}

func (d *draft) setReach(attribute string) {
	d.noReach = true
	d.add(attribute)
}

// withdraw turns the draft into the withdrawal of its route.
func (d *draft) withdraw() {
	d.attributes = nil
	d.setReach(attr("800f", d.afiSAFI()+d.route()))
}

// classic moves an IPv4 unicast route to the fields of RFC 4271.
func (d *draft) classic() {
	d.setReach(attr("4003", d.nextHop))
	d.nlri = d.route()
}

func (d *draft) message() bgpwire.Message {
	if d.instead != nil {
		return d.instead
	}
	attributes := strings.Join(d.attributes, "")
	if !d.noReach {
		attributes = d.reach(d.route()) + attributes
	}
	var body []byte
	for _, field := range [][]byte{unhex(d.withdrawn), unhex(attributes)} {
		body = append(binary.BigEndian.AppendUint16(body, uint16(len(field))), field...)
	}
	return bgpwire.NewMessage(bgpwire.TypeUpdate, append(body, unhex(d.nlri)...))
}
