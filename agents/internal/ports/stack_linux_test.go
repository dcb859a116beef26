package ports

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"testing"
	"time"
)

func TestSitesWithTheSameAddressesHaveTheirOwnTCP(t *testing.T) {
	t.Parallel()
	pe := newMachine(t)
	for _, name := range []string{"red", "blue"} {
		ce := newMachine(t)
		pe.ip(fmt.Sprintf("link add %s type veth peer name eth0 netns /proc/%d/fd/%d", name, os.Getpid(), ce.handle), "link set "+name+" up")
		ce.sysctl("ipv6/conf/eth0/accept_dad", "0")
		ce.ip("link set eth0 up", "address add 198.51.100.2/24 dev eth0", "address add 2001:db8:1::2/64 dev eth0 nodad")
		port, _ := pe.open(func(d Deliver) (Port, error) { return OpenBGPSite(name, links, d) })
		for _, l := range links {
			var listener net.Listener
			at := netip.AddrPortFrom(l.Address.Addr(), BGPPort).String()
			check(port.(BGPSite).Within(func() (err error) { listener, err = net.Listen("tcp", at); return err }))
			t.Cleanup(func() { listener.Close() })
			var out net.Conn
			ce.do(func() { out = must(net.DialTimeout("tcp", at, patience)) })
			in := must(listener.Accept())
			// The CE's veth leaves checksums and segmentation undone.
			sent := bytes.Repeat([]byte(name), 50_000)
			for _, way := range [][2]net.Conn{{out, in}, {in, out}} {
				check(way[1].SetDeadline(time.Now().Add(patience)))
				go func() { _, _ = way[0].Write(sent) }()
				got := make([]byte, len(sent))
				if _, err := io.ReadFull(way[1], got); err != nil || !bytes.Equal(got, sent) {
					t.Errorf("%s, from %v: other bytes came, or %v", name, way[0].LocalAddr(), err)
				}
			}
			in.Close()
			out.Close()
		}
	}
}

func FuzzParseSegment(f *testing.F) {
	f.Add(append([]byte{0x45, 0, 0, 40, 0, 0, 0, 0, 1, protoTCP, 0, 0, 192, 0, 2, 2, 192, 0, 2, 1, 0, BGPPort}, make([]byte, 18)...))
	f.Fuzz(func(t *testing.T, b []byte) {
		if s, ok := parseSegment(bytes.Clone(b)); ok {
			if s.seal(); s.checksum() != 0 {
				t.Errorf("%x has a wrong checksum once it is sealed", s.packet)
			}
		}
	})
}
