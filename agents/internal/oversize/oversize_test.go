package oversize

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/trunkline-sdn/trunkline/agents/internal/checksum"
)

var (
	host4, far4 = netip.MustParseAddr("198.51.100.1"), netip.MustParseAddr("203.0.113.1")
	host6, far6 = netip.MustParseAddr("2001:db8:a::1"), netip.MustParseAddr("2001:db8:b::1")
)

// build has gopacket make an IP packet with UDP, so that the code under test does not check itself.
func build(t testing.TB, src, dst netip.Addr, flags layers.IPv4Flag, port layers.UDPPort, payload []byte, options ...layers.IPv4Option) []byte {
	var ip gopacket.SerializableLayer = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolUDP, SrcIP: src.AsSlice(), DstIP: dst.AsSlice()}
	if src.Is4() {
		ip = &layers.IPv4{Version: 4, TTL: 64, Flags: flags, Protocol: layers.IPProtocolUDP, SrcIP: src.AsSlice(), DstIP: dst.AsSlice(), Options: options}
	}
	udp := slices.Concat([]byte{0, 1}, be.AppendUint16(nil, uint16(port)), be.AppendUint16(nil, uint16(udpLen+len(payload))), []byte{0, 0}, payload)
	b := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(b, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, gopacket.Payload(udp)); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestOnlyCopiedOptionsAreInLaterFragments(t *testing.T) {
	alert := layers.IPv4Option{OptionType: 148, OptionLength: 4, OptionData: []byte{0, 0}}
	recordRoute := layers.IPv4Option{OptionType: 7, OptionLength: 7, OptionData: []byte{4, 0, 0, 0, 0}}
	fragments := Fragment(build(t, host4, far4, 0, 9, make([]byte, 200), recordRoute, layers.IPv4Option{OptionType: 1, OptionLength: 1}, alert), 128)
	if len(fragments) != 3 || headerLen(fragments[0]) != 32 || !bytes.Equal(fragments[2][ipv4Len:headerLen(fragments[2])], []byte{148, 4, 0, 0}) {
		t.Errorf("got %x", fragments)
	}
}

func TestWhatIsNotFragmented(t *testing.T) {
	damaged := build(t, host4, far4, 0, 9, make([]byte, 200))
	damaged[8]++
	for name, packet := range map[string][]byte{
		"Don't Fragment": build(t, host4, far4, layers.IPv4DontFragment, 9, make([]byte, 200)),
		"IPv6":           build(t, host6, far6, 0, 9, make([]byte, 200)),
		"a bad checksum": damaged,
	} {
		if fragments := Fragment(packet, 128); fragments != nil {
			t.Errorf("%s: got %d fragments", name, len(fragments))
		}
	}
}

// FuzzFragment sees that the fragments fit, and come to the packet again.
func FuzzFragment(f *testing.F) {
	f.Add(build(f, host4, far4, 0, 9, bytes.Repeat([]byte("0123456789"), 150)), uint16(576))
	f.Add(build(f, host4, far4, layers.IPv4MoreFragments, 9, make([]byte, 400)), uint16(68))
	f.Fuzz(func(t *testing.T, packet []byte, mtu uint16) {
		if headerLen(packet) == 0 || !isIPv4(packet) || len(packet) > 0xffff {
			return
		}
		sealIPv4(packet)
		first := be.Uint16(packet[6:])
		var data []byte
		fragments := Fragment(packet, int(mtu))
		for i, fragment := range fragments {
			place, length := be.Uint16(fragment[6:]), headerLen(fragment)
			more := i < len(fragments)-1 || first&moreFragments != 0
			if len(fragment) > int(mtu) || checksum.Of(fragment[:length]) != 0 || (place&moreFragments != 0) != more ||
				8*int(place&fragmentOffset-first&fragmentOffset) != len(data) {
				t.Fatalf("fragment %d is %x", i, fragment)
			}
			data = append(data, fragment[length:]...)
		}
		if fragments != nil && !bytes.Equal(data, packet[headerLen(packet):]) {
			t.Error("the fragments do not come to the packet")
		}
	})
}

// tunnelError is what a router says of a customer's packet that went under label 1002 in UDP.
func tunnelError(t testing.TB, from, to netip.Addr, inner []byte) []byte {
	return TooBig(to, build(t, from, to, layers.IPv4DontFragment, 6635, append([]byte{0x00, 0x3e, 0xa1, 0xff}, inner...)), 1400)
}

func TestReadTunnelError(t *testing.T) {
	inner := build(t, host4, far4, layers.IPv4DontFragment, 9, make([]byte, 1450))
	for overhead, ends := range map[int][2]netip.Addr{32: {host4, far4}, 52: {host6, far6}} {
		report := tunnelError(t, ends[0], ends[1], inner)
		e, ok := ReadTunnelError(report, 6635)
		if !ok || e.From != ends[0] || e.To != ends[1] || e.MTU != 1400 || e.Label != 1002 || e.PacketMTU != 1400-overhead ||
			len(e.Packet) < 500 || !bytes.HasPrefix(inner, e.Packet) {
			t.Errorf("read %+v", e)
		}
		if _, ok := ReadTunnelError(report, 6636); ok {
			t.Error("an error about another port is taken")
		}
	}
	if e, ok := ReadTunnelError(tunnelError(t, host4, far4, build(t, host4, far4, 0, 9, nil)), 6635); !ok || e.Packet != nil {
		t.Errorf("for a packet that may be fragmented, read %+v", e)
	}
}

func FuzzReadTunnelError(f *testing.F) {
	f.Add(tunnelError(f, host4, far4, build(f, host6, far6, 0, 9, nil)))
	f.Add(tunnelError(f, host6, far6, build(f, host4, far4, layers.IPv4DontFragment, 9, nil)))
	f.Fuzz(func(t *testing.T, packet []byte) {
		if e, ok := ReadTunnelError(packet, 6635); ok && e.Packet != nil {
			src, _ := Addresses(e.Packet)
			if answer := TooBig(src, e.Packet, e.PacketMTU); len(answer) > maxErrorIPv6 {
				t.Errorf("the answer has %d bytes", len(answer))
			}
		}
	})
}

func TestWrapInUDP(t *testing.T) {
	for _, ends := range [][2]netip.Addr{{host4, far4}, {host6, far6}} {
		frame := func(class byte, packet []byte) []byte {
			return append(make([]byte, ethernetLen), build(t, ends[0], ends[1], 0, 6635, append([]byte{0, 0x3e, 0xa1 | class<<1, 0xff}, packet...))...)
		}
		large, small := frame(2, make([]byte, 900)), []byte("a smaller packet")
		if got := (Wrapping{large[:len(large)-900], true}).WithInnerClass(7).Wrap(small); !bytes.Equal(got, frame(7, small)) {
			t.Errorf("got %x, want %x", got, frame(7, small))
		}
	}
}
