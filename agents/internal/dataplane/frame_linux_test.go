package dataplane

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// packet describes an IP packet of either family.
type packet struct {
	src, dst       netip.Addr
	protocol, dscp uint8
	// ttl is 64 unless set.
	ttl       uint8
	flowLabel uint32
	alert     bool
	// place, unless 0, is a fragment's offset in bytes, plus 1 if more follow.
	place uint16
	// mayFragment leaves out IPv4's Don't Fragment, which no fragment has either.
	mayFragment bool
	payload     []byte
}

// datagram is UDP from a to b, of so many bytes of IP.
func datagram(family int, srcPort, dstPort uint16, size int) packet {
	udp := make([]byte, size-20-20*family)
	be.PutUint16(udp, srcPort)
	be.PutUint16(udp[2:], dstPort)
	be.PutUint16(udp[4:], uint16(len(udp)))
	return packet{src: linksA[family].CE, dst: linksB[family].CE, protocol: unix.IPPROTO_UDP, payload: udp}
}

func (p packet) with(change func(*packet)) packet {
	change(&p)
	return p
}

func (p packet) after(hops uint8) packet {
	if p.ttl == 0 {
		p.ttl = 64
	}
	p.ttl -= hops
	return p
}

func (p packet) bytes() []byte {
	p = p.after(0)
	if p.dst.Is4() {
		b := slices.Concat([]byte{0x45, p.dscp << 2, 0, 0, 0, 0, 0, 0, p.ttl, p.protocol, 0, 0}, p.src.AsSlice(), p.dst.AsSlice())
		if p.alert {
			// Behind padding and a timestamp option.
			b = append(b, 1, 1, 1, 1, 68, 4, 5, 0, 148, 4, 0, 0)
			b[0] += 3
		}
		be.PutUint16(b[2:], uint16(len(b)+len(p.payload)))
		be.PutUint16(b[6:], p.place>>3|p.place&1<<13)
		if p.place == 0 && !p.mayFragment {
			b[6] |= 0x40
		}
		be.PutUint16(b[10:], checksum(b))
		return append(b, p.payload...)
	}
	next, rest := p.protocol, p.payload
	if p.place != 0 {
		next, rest = unix.IPPROTO_FRAGMENT, append([]byte{next, 0, byte(p.place >> 8), byte(p.place), 0, 0, 0, 1}, rest...)
	}
	if p.alert {
		next, rest = unix.IPPROTO_HOPOPTS, append([]byte{next, 0, 1, 0, 5, 2, 0, 1}, rest...)
	}
	b := be.AppendUint16(be.AppendUint32(nil, 6<<28|uint32(p.dscp)<<22|p.flowLabel), uint16(len(rest)))
	return slices.Concat(b, []byte{next, p.ttl}, p.src.AsSlice(), p.dst.AsSlice(), rest)
}

func checksum(b []byte) uint16 {
	var sum uint32
	for i, x := range b {
		sum += uint32(x) << (8 * (1 - i&1))
	}
	for sum > 0xffff {
		sum = sum&0xffff + sum>>16
	}
	return ^uint16(sum)
}

// A body is a frame from its Ethernet type on.
type body = []byte

func (p packet) body() body {
	if p.dst.Is4() {
		return append(be.AppendUint16(nil, unix.ETH_P_IP), p.bytes()...)
	}
	return append(be.AppendUint16(nil, unix.ETH_P_IPV6), p.bytes()...)
}

// under labels a packet. Each label is written "label/class/TTL".
func (p packet) under(labels string) body {
	b := be.AppendUint16(nil, unix.ETH_P_MPLS_UC)
	for text := range strings.FieldsSeq(labels) {
		var label, class, ttl uint32
		must(fmt.Sscanf(text, "%d/%d/%d", &label, &class, &ttl))
		b = be.AppendUint32(b, label<<12|class<<9|ttl)
	}
	b[len(b)-2] |= 1
	return append(b, p.bytes()...)
}

// A tap sends and hears frames on one interface.
type tap struct {
	n      *node
	file   *os.File
	header []byte
}

// tap hears what arrives, after XDP. It sends to the MAC given.
func (n *node) tap(name string, to net.HardwareAddr) *tap {
	t := &tap{n: n, header: slices.Concat(to, n.mac(name))}
	n.do(func() {
		fd := must(unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0))
		check(unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1))
		check(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20))
		check(unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: must(net.InterfaceByName(name)).Index, Protocol: native.Uint16([]byte{0, unix.ETH_P_ALL})}))
		t.file = os.NewFile(uintptr(fd), name)
	})
	n.t.Cleanup(func() { t.file.Close() })
	return t
}

func (w *backbone) fromA() *tap { return w.a.tap("eth0", w.pe1.mac("site-a")) }
func (w *backbone) fromB() *tap { return w.b.tap("eth0", w.pe2.mac("site-b")) }

// leaving hears what a PE sends into a link's bridge.
func (w *backbone) leaving(bridge string) *tap { return w.wiring.tap(bridge+"0", nil) }

func (t *tap) send(b body) { must(t.file.Write(append(slices.Clip(t.header), b...))) }

// await skips frames until one suits.
func (t *tap) await(what string, suits func(body) bool) body {
	t.n.t.Helper()
	check(t.file.SetReadDeadline(time.Now().Add(patience)))
	var heard []string
	for buffer := make([]byte, 1<<16); ; {
		n, err := t.file.Read(buffer)
		if err != nil {
			t.n.t.Fatalf("on %s, waiting for\n%s: %v; heard\n%s", t.file.Name(), what, err, strings.Join(heard, "\n"))
		}
		if suits(buffer[12:n]) {
			return buffer[12:n]
		}
		heard = append(heard, fmt.Sprintf("%.100x", buffer[12:n]))
	}
}

func (t *tap) expect(want body) {
	t.n.t.Helper()
	t.await(fmt.Sprintf("%.100x", want), func(b body) bool { return bytes.Equal(b, want) })
}

// expectInUDP waits for MPLS-in-UDP from pe1 to pe2.
func (t *tap) expectInUDP(want body) {
	t.n.t.Helper()
	b := t.await(fmt.Sprintf("UDP with %.100x", want), func(b body) bool { return len(b) > 30 && bytes.Equal(b[30:], want[2:]) })
	ip, udp := b[2:22], b[22:]
	if checksum(ip) != 0 || !bytes.Equal(ip[12:], append(pe1.AsSlice(), pe2.AsSlice()...)) ||
		be.Uint16(udp[2:]) != mplsInUDP || int(be.Uint16(udp[4:])) != len(udp) || int(be.Uint16(ip[2:])) != len(b)-2 {
		t.n.t.Fatalf("faulty headers: %x", b[:30])
	}
}

// expectError waits for an ICMP error about a packet, and returns its MTU field.
func (t *tap) expectError(from netip.Addr, kind, code byte, about packet) int {
	t.n.t.Helper()
	header, limit := 20, 576
	if from.Is6() {
		header, limit = 40, 1280
	}
	quote := about.bytes()
	quote = quote[:min(len(quote), limit-header-8)]
	ip := t.await(fmt.Sprintf("ICMP %d/%d", kind, code), func(b body) bool { return len(b) > 2+header+8 && bytes.Equal(b[2+header+8:], quote) })[2:]
	icmp, addresses := ip[header:], append(from.AsSlice(), about.src.AsSlice()...)
	summed := icmp
	if from.Is6() {
		summed = slices.Concat(addresses, ip[4:6], []byte{0, unix.IPPROTO_ICMPV6}, icmp)
	}
	if icmp[0] != kind || icmp[1] != code || checksum(summed) != 0 || !bytes.HasSuffix(ip[:header], addresses) || from.Is4() && checksum(ip[:header]) != 0 {
		t.n.t.Fatalf("want ICMP %d/%d from %v, got %x", kind, code, from, ip[:header+8])
	}
	return int(be.Uint32(icmp[4:]))
}
