package isolation

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Offsets in an Ethernet frame.
const (
	etherTypeAt = 12

	ipv4At            = 14
	ipv4FragmentAt    = ipv4At + 6
	ipv4ProtocolAt    = ipv4At + 9
	ipv4SourceAt      = ipv4At + 12
	ipv4DestinationAt = ipv4At + 16
	ipv4PayloadAt     = ipv4At + 20

	ipv6At            = 14
	ipv6NextHeaderAt  = ipv6At + 6
	ipv6SourceAt      = ipv6At + 8
	ipv6DestinationAt = ipv6At + 24
	ipv6PayloadAt     = ipv6At + 40
)

const (
	bgpPort                = 179
	neighbourSolicitation  = 135
	neighbourAdvertisement = 136
	// extensionLen is the length of an IPv6 fragment header, and of a hop-by-hop header with Router Alert.
	extensionLen = 8
)

// A rule lets in the frames that have all of its fields.
//
// Classic BPF answers a load beyond the frame with 0, which to tc means "pass". So a
// rule compares the destination before anything that lies behind the IP header.
type rule []field

// A field is a value at an offset. Only the bits of mask count, unless that is 0.
type field struct {
	at, size    int
	value, mask uint32
}

func byteIs(at int, value uint32) rule { return rule{{at: at, size: 1, value: value}} }
func wordIs(at int, value uint32) rule { return rule{{at: at, size: 2, value: value}} }

func addressIs(at int, address netip.Addr) rule {
	var r rule
	for part := range slices.Chunk(address.AsSlice(), 4) {
		r = append(r, field{at: at + 4*len(r), size: 4, value: binary.BigEndian.Uint32(part)})
	}
	return r
}

func to(address netip.Addr) rule {
	if address.Is4() {
		return slices.Concat(wordIs(etherTypeAt, unix.ETH_P_IP), addressIs(ipv4DestinationAt, address))
	}
	return slices.Concat(wordIs(etherTypeAt, unix.ETH_P_IPV6), addressIs(ipv6DestinationAt, address))
}

// rules lists what the kernel may have from an edge. From a site that is nothing. From
// a border it is what the data plane passes up, which is the link's own protocols.
func (e Edge) rules() []rule {
	if e.isSite() {
		return nil
	}
	b := e.Border
	rules := slices.Concat(carrying(to(b.Own), b.Own, unix.IPPROTO_RSVP), carrying(to(b.Router), b.Router, unix.IPPROTO_RSVP))
	if b.Own.Is4() {
		return append(rules, b.ipv4Rules()...)
	}
	return append(rules, b.ipv6Rules()...)
}

// carrying narrows a rule to one protocol, in the family of an address, fragments included.
func carrying(r rule, family netip.Addr, protocol uint32) []rule {
	if family.Is4() {
		return []rule{slices.Concat(r, byteIs(ipv4ProtocolAt, protocol))}
	}
	var rules []rule
	for _, headers := range [][]uint32{
		{protocol},
		{unix.IPPROTO_FRAGMENT, protocol},
		{unix.IPPROTO_HOPOPTS, protocol},
		{unix.IPPROTO_HOPOPTS, unix.IPPROTO_FRAGMENT, protocol},
	} {
		chain := slices.Concat(r, byteIs(ipv6NextHeaderAt, headers[0]))
		for i, next := range headers[1:] {
			// The byte after the next header is 0 in an extension header of the least length.
			chain = append(chain, wordIs(ipv6PayloadAt+i*extensionLen, next<<8)...)
		}
		rules = append(rules, chain)
	}
	return rules
}

func (b Border) ipv4Rules() []rule {
	fromPeer := slices.Concat(to(b.Own), addressIs(ipv4SourceAt, b.Peer))
	withoutOptions := byteIs(ipv4At, 0x45)
	firstFragment := rule{{at: ipv4FragmentAt, size: 2, mask: 0x1fff}}
	tcp := slices.Concat(fromPeer, withoutOptions, firstFragment, byteIs(ipv4ProtocolAt, unix.IPPROTO_TCP))
	arp := []rule{wordIs(etherTypeAt, unix.ETH_P_ARP)}
	return slices.Concat(arp, bgp(tcp, ipv4PayloadAt), carrying(fromPeer, b.Own, unix.IPPROTO_ICMP))
}

func (b Border) ipv6Rules() []rule {
	fromPeer := slices.Concat(to(b.Own), addressIs(ipv6SourceAt, b.Peer))
	tcp := slices.Concat(fromPeer, byteIs(ipv6NextHeaderAt, unix.IPPROTO_TCP))
	rules := slices.Concat(bgp(tcp, ipv6PayloadAt), carrying(fromPeer, b.Own, unix.IPPROTO_ICMPV6))

	ipv6 := wordIs(etherTypeAt, unix.ETH_P_IPV6)
	toLinkLocal := slices.Concat(ipv6, wordIs(ipv6DestinationAt, 0xfe80))
	toLinkGroup := slices.Concat(ipv6, wordIs(ipv6DestinationAt, 0xff02))
	for _, onLink := range []rule{to(b.Own), toLinkLocal, toLinkGroup} {
		for _, kind := range []uint32{neighbourSolicitation, neighbourAdvertisement} {
			rules = append(rules, slices.Concat(onLink, byteIs(ipv6NextHeaderAt, unix.IPPROTO_ICMPV6), byteIs(ipv6PayloadAt, kind)))
		}
	}
	return rules
}

// bgp narrows a rule for TCP to BGP's port, at whichever end has listened.
func bgp(tcp rule, portsAt int) []rule {
	return []rule{slices.Concat(tcp, wordIs(portsAt, bgpPort)), slices.Concat(tcp, wordIs(portsAt+2, bgpPort))}
}

// compile returns a tc program that drops the interface's own frames, unless a rule lets
// them in. Its own frames have no tag or only a priority. Those of its VLANs belong to
// other interfaces, and pass.
func compile(rules []rule) []bpf.Instruction {
	pass := bpf.RetConstant{Val: uint32(netlink.TC_ACT_OK)}
	program := []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtVLANTagPresent},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: 0, SkipTrue: 3},
		bpf.LoadExtension{Num: bpf.ExtVLANTag},
		bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: 0xfff, SkipFalse: 1},
		pass,
	}
	for _, r := range rules {
		// A rule is built from its end, since a field that differs skips all that follows it.
		rest := []bpf.Instruction{pass}
		for _, f := range slices.Backward(r) {
			test := []bpf.Instruction{bpf.LoadAbsolute{Off: uint32(f.at), Size: f.size}}
			if f.mask != 0 {
				test = append(test, bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: f.mask})
			}
			test = append(test, bpf.JumpIf{Cond: bpf.JumpEqual, Val: f.value, SkipFalse: uint8(len(rest))})
			rest = slices.Concat(test, rest)
		}
		program = append(program, rest...)
	}
	return append(program, bpf.RetConstant{Val: uint32(netlink.TC_ACT_SHOT)})
}
