package decode_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/gopacket/gopacket/layers"

	"github.com/trunkline-sdn/trunkline/internal/decode"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

const whole = `"type": 1, "checksum": "correct", "objects": 5`

var encapsulations = map[string]struct {
	link  layers.LinkType
	frame []byte
	want  string
}{
	"padded Ethernet": {1, ethernet("0800", ipv4(46, 0, path), make([]byte, 6)), `"src": "198.51.100.10", "routerAlert": false`},
	"QinQ":            {1, ethernet("88a8 e064 8100 00c8 0800", ipv4(46, 0, path)), `"vlans": [100, 200]`},
	"MPLS in a VLAN":  {1, ethernet("8100 0005 8847 00010040 00011040 fffff140", ipv6(46, path)), `"vlans": [5], "labels": [16, 17, 1048575]`},
	"MPLS in UDP":     {101, ipv6(17, after("c000 19eb 0000 0000 00010140", ipv4(46, 0, path))), `"labels": [16], "dst": "203.0.113.10"`},
	"MPLS in IP":      {101, ipv4(137, 0, after("00010140", ipv6(46, path))), `"labels": [16], "dst": "2001:db8::b"`},
	"IP in IP":        {228, ipv4(41, 0, ipv6(46, path)), `"dst": "2001:db8::b"`},
	"Linux cooked":    {113, after("0000 0001 0006 0200000000010000 0800", ipv4(46, 0, path)), `"ttl": 64`},
	"Linux cooked v2": {276, after("86dd 0000 00000002 0001 00 06 0200000000010000", ipv6(46, path)), `"ttl": 64`},
	"Cisco HDLC":      {104, after("0f00 0800", ipv4(46, 0, path)), `"ttl": 64`},
	"BSD loopback":    {0, after("02000000", ipv4(46, 0, path)), `"ttl": 64`},
	"IPv4 alert":      {101, must(rsvp.Packet{Src: src4, Dst: dst4, RouterAlert: true, Payload: path}.Append(nil)), `"routerAlert": true`},
	"extension headers": {229, ipv6(0, after("2b00 00 05020001 00  2c00 000000000000  3300 0000 00000001  3c01 0000 00000001 00000001  2e00 010400000000", path)),
		`"routerAlert": true, "fragments": null`},
}

func TestEncapsulations(t *testing.T) {
	for name, c := range encapsulations {
		t.Run(name, func(t *testing.T) {
			shows(t, pcap(c.link, nil, c.frame), whole+`, "frame": 2, "time": "2030-01-02T12:00:00Z", `+c.want)
			// Whatever the snap length, nothing cut passes for whole.
			for n := range bytes.Index(c.frame, path) + len(path) {
				for _, line := range read(t, pcap(c.link, c.frame[:n])) {
					if !strings.HasPrefix(fmt.Sprint(line["error"]), "truncated") {
						t.Errorf("with %d bytes: %v", n, line)
					}
				}
			}
		})
	}
}

func TestSkippedFramesAreCounted(t *testing.T) {
	stack := func(depth int) []byte {
		return ethernet("8847"+strings.Repeat("00010040", depth-1)+"00010140", ipv4(46, 0, path))
	}
	_, summary, _ := scan(pcap(1, stack(255), stack(256), stack(9000), ethernet("0800", ipv4(17, 0, path))))
	same(t, summary, decode.Summary{Frames: 4, Messages: 1, Skipped: map[string]int{"more than 256 nested headers": 2}})
	_, summary, _ = scan(pcap(105, path))
	same(t, summary.Skipped, map[string]int{"link type 105 is not supported": 1})
}

func TestFragments(t *testing.T) {
	const more = 0x2000
	a, b, c := ipv4(46, more, path[:32]), ipv4(46, more|4, path[32:64]), ipv4(46, 8, path[64:])
	const missing = `"error": "truncated: fragments of the IP packet are missing", `
	shows(t, pcap(101, c, a, a, b), whole+`, "frame": 4, "fragments": 4`)
	shows(t, pcap(101, a, c, ipv4(46, 0, path)), whole, missing+`"frame": 1, "type": 1, "objects": 2`)
	shows(t, pcap(101, a, b, c[:30]), missing+`"objects": 4`)
	shows(t, pcap(101, a, ipv4(46, more|3, path[:40]), c), `"error": "malformed IP packet: its fragments disagree, or reach past its end"`)
	shows(t, pcap(101, ipv6(44, after("2e00 0020 00000009", path[32:])), ipv6(0, after("2c00 05020001 0100 2e00 0001 00000009", path[:32]))),
		whole+`, "fragments": 2, "routerAlert": true`)

	// Two VPNs with the same addresses and ID.
	red, blue := func(b []byte) []byte { return ethernet("8847 00010140", b) }, func(b []byte) []byte { return ethernet("8847 00011140", b) }
	shows(t, pcap(1, red(a), blue(a), red(b), blue(b), blue(c), red(c)), whole+`, "labels": [17]`, whole+`, "labels": [16]`)

	// The outer packet of a tunnel.
	udp := after("c000 19eb 0000 0000 00010140", ipv4(46, 0, path))
	shows(t, pcap(101, ipv4(17, more, udp[:64]), ipv4(17, 8, udp[64:])), whole+`, "labels": [16], "fragments": 2`)

	// The oldest gives way, and a flood of other protocols does not push RSVP out.
	for protocol, want := range map[uint8]int{46: 302, 17: 0} {
		frames := [][]byte{a}
		for id := range 300 {
			other := ipv4(protocol, more, path[:8])
			be.PutUint16(other[4:], uint16(100+id))
			frames = append(frames, other)
		}
		_, summary, _ := scan(pcap(101, append(frames, b, c)...))
		same(t, summary.Faulty, want)
	}
}

// changed is path with no checksum, and some other bytes.
func changed(at int, text string) []byte {
	b := slices.Clone(path)
	clear(b[2:4])
	copy(b[at:], after(text))
	return b
}

func TestBadMessagesDoNotStopIt(t *testing.T) {
	for _, c := range []struct {
		payload []byte
		want    string
	}{
		{changed(0, ""), `"checksum": "none"`},
		{changed(1, "15"), `"type": 21, "name": "message type 21", "objects": 5`},
		{changed(11, "63"), `"objects": 5`}, // An unknown C-Type is no fault.
		{changed(2, "0001"), fmt.Sprintf(`"checksum": "wrong", "objects": 5, "error": "wrong RSVP checksum 0x0001, should be 0x%x"`, path[2:4])},
		{nil, `"type": 0, "error": "malformed message: 0 bytes are too few for its header"`},
		{changed(0, "20"), `"objects": 0, "error": "malformed message: RSVP version 2"`},
		{path[:40], `"checksum": "unchecked", "objects": 3, "error": "malformed message: length 88 in 40 bytes"`},
		{changed(20, "0000"), `"objects": 1, "error": "malformed RSVP_HOP: length 0 with 68 bytes left"`},
		{changed(10, "c8"), `"objects": 5, "error": "malformed Path: it has no SESSION"`},
		{changed(11, "02"), `"objects": 5, "error": "malformed SESSION: C-Type 2 cannot have a body of 8 bytes"`},
	} {
		shows(t, pcap(101, ipv4(46, 0, c.payload), ipv4(46, 0, path)), c.want, whole)
	}
	shows(t, pcap(101, ipv4(46, 0, path)[:60]), `"objects": 3, "error": "truncated: the capture has 40 of the message's 88 bytes"`)
	shows(t, pcap(101, after("44", ipv4(46, 0, path)[1:])), `"error": "malformed IPv4 packet: header length 16 and total length 108"`)
	if notANumber := read(t, pcap(101, ipv4(46, 0, changed(68, "7fc00000")))); !strings.HasPrefix(fmt.Sprint(notANumber[0]["error"]), "malformed SENDER_TSPEC") {
		t.Errorf("a rate of NaN gives %v", notANumber)
	}
}

func bundle() []byte {
	return ipv4(46, 0, must((&rsvp.Raw{Type: rsvp.Bundle, Bundle: [][]byte{changed(0, ""), path}}).Append(nil)))
}

func TestBundle(t *testing.T) {
	const first = `"frame": 1, "bundled": 1, "objects": 5`
	shows(t, pcap(101, bundle()), `"type": 12, "objects": 0, "bundled": null`, first, whole+`, "frame": 1, "bundled": 2`)
	shows(t, pcap(101, bundle()[:20+8+88+20]), `"error": "truncated: the capture has 116 of the message's 184 bytes"`,
		first, `"objects": 1, "error": "truncated: the capture has 20 of the message's 88 bytes"`)
}

func zipped(file io.Reader) []byte {
	var b bytes.Buffer
	w := must(gzip.NewWriterLevel(&b, gzip.BestSpeed))
	must(io.Copy(w, file))
	must(0, w.Close())
	return b.Bytes()
}

func TestFileFormats(t *testing.T) {
	classic := pcap(101, ipv4(46, 0, path), ipv6(46, path))
	for _, file := range [][]byte{classic, pcapng()} {
		shows(t, file, whole+`, "dst": "203.0.113.10"`, whole+`, "dst": "2001:db8::b"`)
		shows(t, zipped(bytes.NewReader(file)), whole, whole)
		// Cut anywhere in its last record, a file gives the first message and an error.
		for n := 1; n < 40+len(path)+16; n++ {
			if lines, _, err := scan(file[:len(file)-n]); len(lines) != 1 || fmt.Sprint(err) != "the file is cut short after frame 1" {
				t.Errorf("without its last %d bytes: %d messages, %v", n, len(lines), err)
			}
		}
	}
	shows(t, pcap(1))
	huge := after("d4c3b2a1 02000400 00000000 00000000 ffffff7f 01000000  00000000 00000000 00000070 00000070", make([]byte, 17<<20))
	// Each round describes 100,000 more interfaces, and has one empty frame.
	round := append(bytes.Repeat(after("01000000 14000000 01000000 00000000 14000000"), 100_000),
		after("06000000 20000000 00000000 00000000 00000000 00000000 00000000 20000000")...)
	for want, file := range map[string][]byte{
		"interfaces and names take more than 16 MiB": append(pcapng(), bytes.Repeat(round, 9)...),
		"it is empty": nil, "not a pcap or pcapng file": []byte("routers:\n  - {name: pe1, role: pe}\n"),
		"gzipped twice": zipped(bytes.NewReader(zipped(bytes.NewReader(classic)))), "longer than 16 MiB": huge,
	} {
		if _, _, err := scan(file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestVisitStopsIt(t *testing.T) {
	summary, err := decode.Read(bytes.NewReader(pcap(101, bundle(), bundle())), func(*decode.Message) error { return io.ErrClosedPipe })
	if !errors.Is(err, io.ErrClosedPipe) || summary.Messages != 1 {
		t.Errorf("got %+v, %v", summary, err)
	}
}

// survives checks that whatever is found can be printed both ways, and safely.
func survives(t *testing.T, file []byte) {
	summary, _ := decode.Read(bytes.NewReader(file), func(m *decode.Message) error {
		if _, err := json.Marshal(m); err != nil {
			t.Errorf("%v: %v", m, err)
		}
		if strings.ContainsFunc(m.String(), func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }) {
			t.Errorf("a terminal would act on %q", m)
		}
		return nil
	})
	if !bytes.HasPrefix(file, after("1f8b")) && summary.Messages > len(file)/4 {
		t.Errorf("%d messages in %d bytes", summary.Messages, len(file))
	}
}

func TestAnyOneByteMayBeDamaged(t *testing.T) {
	for _, file := range [][]byte{pcapng(), pcap(101, bundle())} {
		for at := range file {
			for _, value := range []byte{0, 1, 4, 8, 0x40, 0x7f, 0x80, 0xff} {
				damaged := slices.Clone(file)
				damaged[at] = value
				survives(t, damaged)
			}
		}
	}
}

func FuzzFile(f *testing.F) {
	f.Add(pcapng())
	f.Add(pcap(101, bundle(), ipv4(46, 0x2000, path[:32]), ipv4(46, 4, path[32:])))
	for _, c := range encapsulations {
		f.Add(pcap(c.link, c.frame))
	}
	f.Fuzz(survives)
}

func FuzzMessage(f *testing.F) {
	f.Add(bundle()[20:])
	for _, c := range objects {
		f.Add(holding(c.class, c.ctype, c.body))
	}
	f.Fuzz(func(t *testing.T, message []byte) { survives(t, pcap(101, ipv4(46, 0, message))) })
}
