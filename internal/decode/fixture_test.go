package decode_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/trunkline-sdn/trunkline/internal/decode"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

var (
	be         = binary.BigEndian
	src4, dst4 = netip.MustParseAddr("198.51.100.10"), netip.MustParseAddr("203.0.113.10")
	src6, dst6 = netip.MustParseAddr("2001:db8::a"), netip.MustParseAddr("2001:db8::b")
	noon       = time.Date(2030, 1, 2, 12, 0, 0, 0, time.UTC)

	// path has 88 bytes and five objects.
	path = must((&rsvp.Message{
		Type: rsvp.Path, SendTTL: 64, Refresh: 30 * time.Second,
		Session: rsvp.Session{Addr: dst4, Protocol: 17, Port: 5004},
		Hop:     rsvp.Hop{Addr: src4, LIH: 7},
		Sender:  rsvp.Sender{Addr: src4, Port: 5006},
		TSpec:   rsvp.TSpec{Rate: 10_000, Burst: 1000, Peak: rsvp.InfiniteRate(), MinUnit: 64, MaxPacket: 1500},
	}).Append(nil))
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

// after returns the bytes of a hex text, and then the others.
func after(text string, rest ...[]byte) []byte {
	return append(must(hex.DecodeString(strings.ReplaceAll(text, " ", ""))), slices.Concat(rest...)...)
}

// ipv4 has no header checksum, as in a capture from a card that fills it in.
func ipv4(protocol uint8, fragment uint16, payload []byte) []byte {
	b := after("45000000 00070000 40000000", src4.AsSlice(), dst4.AsSlice(), payload)
	be.PutUint16(b[2:], uint16(len(b)))
	be.PutUint16(b[6:], fragment)
	b[9] = protocol
	return b
}

func ipv6(next uint8, payload []byte) []byte {
	return after("60000000", be.AppendUint16(nil, uint16(len(payload))), []byte{next, 64}, src6.AsSlice(), dst6.AsSlice(), payload)
}

func ethernet(text string, rest ...[]byte) []byte {
	return after("020000000001 020000000002"+text, rest...)
}

func info(frame []byte) gopacket.CaptureInfo {
	return gopacket.CaptureInfo{Timestamp: noon, CaptureLength: len(frame), Length: len(frame)}
}

func pcap(link layers.LinkType, frames ...[]byte) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	must(0, w.WriteFileHeader(1<<18, link))
	for _, frame := range frames {
		must(0, w.WritePacket(info(frame), frame))
	}
	return file.Bytes()
}

// pcapng has a Path on each of two interfaces with different link types.
func pcapng() []byte {
	var file bytes.Buffer
	w := must(pcapgo.NewNgWriter(&file, layers.LinkTypeRaw))
	must(w.AddInterface(pcapgo.NgInterface{LinkType: layers.LinkTypeEthernet}))
	for i, frame := range [][]byte{ipv4(46, 0, path), ethernet("86dd", ipv6(46, path))} {
		ci := info(frame)
		ci.InterfaceIndex = i
		must(0, w.WritePacket(ci, frame))
	}
	must(0, w.Flush())
	return file.Bytes()
}

// object is a JSON object, as a script sees it.
type object = map[string]any

func scan(file []byte) (lines []object, summary decode.Summary, err error) {
	summary, err = decode.Read(bytes.NewReader(file), func(m *decode.Message) error {
		var line object
		err := json.Unmarshal(must(json.Marshal(m)), &line)
		lines = append(lines, line)
		return err
	})
	return lines, summary, err
}

func read(t *testing.T, file []byte) []object {
	t.Helper()
	lines, _, err := scan(file)
	if err != nil {
		t.Fatal(err)
	}
	return lines
}

// shows checks that a file has one message for each want, whose members it must have. "objects" is their number.
func shows(t *testing.T, file []byte, wants ...string) {
	t.Helper()
	lines := read(t, file)
	if len(lines) != len(wants) {
		t.Fatalf("got %d messages, want %d: %v", len(lines), len(wants), lines)
	}
	for i, line := range lines {
		want, got := object{"error": nil}, object{}
		must(0, json.Unmarshal([]byte("{"+wants[i]+"}"), &want))
		line["objects"] = float64(len(line["objects"].([]any)))
		for key := range want {
			got[key] = line[key]
		}
		same(t, got, want)
	}
}
