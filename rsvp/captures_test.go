package rsvp_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// captured returns the RSVP messages in a capture from real routers.
func captured(t *testing.T, name string) (messages [][]byte) {
	file := must(os.ReadFile(testenv.Shared(t, "captures", name)))
	var reader interface {
		gopacket.PacketDataSource
		LinkType() layers.LinkType
	}
	reader, err := pcapgo.NewReader(bytes.NewReader(file))
	if err != nil {
		reader = must(pcapgo.NewNgReader(bytes.NewReader(file), pcapgo.DefaultNgReaderOptions))
	}
	for {
		frame, _, err := reader.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return messages
		}
		ip, ok := gopacket.NewPacket(must(frame, err), reader.LinkType(), gopacket.Default).NetworkLayer().(*layers.IPv4)
		if ok && ip.Protocol == rsvp.Protocol {
			datagram := append(bytes.Clone(ip.Contents), ip.Payload...)
			messages = append(messages, must(rsvp.ParsePacket(datagram)).Payload)
		}
	}
}

func TestCapturesSurvive(t *testing.T) {
	for name, count := range map[string]int{"mpls-te.cap": 51, "mpls-twolevel.cap": 1, "rsvp-PATH-RESV.pcap": 9, "rsvp_cap.pcap": 1, "traffic_P3-P7.pcap": 16} {
		t.Run(name, func(t *testing.T) {
			messages := captured(t, name)
			same(t, len(messages), count)
			for _, wire := range messages {
				var raw rsvp.Raw
				err := raw.Decode(wire)
				if _, wrong := errors.AsType[*rsvp.ChecksumError](err); wrong != (name == "rsvp_cap.pcap") || err != nil && !wrong {
					t.Fatalf("Decode: %v", err)
				}
				same(t, must(raw.Append(nil)), wire)
				for _, o := range raw.Objects {
					if got := must(reencode(o)); got != nil {
						same(t, got, must(o.Append(nil)))
					}
				}
				// Through typed fields too, which shows that a Message can say all that the routers say.
				raw.WrongChecksum = 0
				wire = must(raw.Append(nil))
				var m rsvp.Message
				same(t, encode(must(&m, m.Decode(wire))), wire)
				same(t, rsvp.IsTE(wire), name != "rsvp-PATH-RESV.pcap")
			}
		})
	}
}

func TestRealCall(t *testing.T) {
	seen := map[rsvp.MessageType]*rsvp.Message{}
	for _, wire := range captured(t, "rsvp-PATH-RESV.pcap") {
		m := new(rsvp.Message)
		same(t, encode(must(m, m.Decode(wire))), wire)
		seen[m.Type] = m
	}
	path, resv := seen[rsvp.Path], seen[rsvp.Resv]
	same(t, resv.Flows[0].Filter, path.Sender)
	same(t, must(resv.Flows[0].FlowSpec.Bandwidth(path.TSpec)), 48*units.Kbps)
	offer, _ := path.AdSpec.For(rsvp.ControlledLoad)
	same(t, offer, rsvp.Characteristics{Hops: 2, Bandwidth: 1250000, MTU: 1500})
}

func TestTsharkAgrees(t *testing.T) {
	tshark := testenv.Program(t, "tshark")
	wires := map[string][]byte{}
	for name, m := range samples() {
		wires[name] = encode(m)
	}
	wires["signed"] = must(rsvp.Key{ID: 5, Algorithm: rsvp.HMACMD5, Secret: []byte("sesame")}.Sign(nil, wires["path"], 99, true))
	cases := []struct{ name, shows string }{
		{"path", "PATH Message|Router Alert|DSCP: CS6|Destination 203.0.113.10, Protocol 17, Port 5004|Sender 198.51.100.10, Port 5006|Logical interface: 7|" +
			"30000 ms|Rate=10000 Burst=1000 Peak=inf m=64 M=1500|IS Hop Count: 1|Path b/w estimate: 1250000|Composed MTU: 1500|Guaranteed Rate"},
		{"ipv6", "Router Alert: RSVP (1)|2001:db8::b|Neighbor address: 2001:db8::1"},
		{"reliable", "Flags: 0x1|MESSAGE-ID: 77 (Ack Desired)|MESSAGE-ID ACK: 2|IPv4 IF-ID|Interface-ID: 42"},
		{"signed", "Handshake: Capable|Key Identifier: 000000000005|Sequence Number: 99"},
		{"ff", "Fixed Filter|Receiver address: 203.0.113.10|Controlled Load|R=20000, s=5|Port 5008"},
		{"se", "Shared-Explicit|Port 5006|Port 5008"},
		{"wf", "Wildcard Filter|SCOPE"},
		{"patherr", "PATH ERROR Message|Error node: 192.0.2.1"},
		{"resverr", "RESV ERROR Message|InPlace: Set|Requested bandwidth unavailable (2)"},
		{"pathtear", "PATH TEAR Message"},
		{"resvtear", "RESV TEAR Message"},
		{"resvconf", "CONFIRM Message|Confirmation (0)"},
		{"ack", "ACK Message|MESSAGE-ID NACK: 3"},
		{"srefresh", "SREFRESH Message|Epoch: 5|Message-ID: 7"},
		{"bundle", "BUNDLE Message|PATH Message|RESV Message"},
		{"vpn", "PATH Message"},
		{"lsp-path", "Tunnel ID: 7|(198.51.100.10)|LSP ID: 2|192.0.2.1, Strict|Loose Hop|IPv6 hop: 2001:db8::1|Interface-ID: 42|L3PID: IPv4|" +
			"Setup priority: 5|Hold priority: 4|Exclude-Any: 0x00000001|Include-All: 0x00000004|Name: east1|CT: 3|RECORD ROUTE"},
		{"lsp-resv", "Shared-Explicit|LSP ID: 2|LABEL: 0|LSP ID: 3|LABEL: 1048575|Label Subobject - 17|Global label: True"},
		{"hello", "HELLO Request/Ack: ACK|Source Instance: 0x00000001|Destination Instance: 0x00000002"},
	}
	var capture bytes.Buffer
	writer := pcapgo.NewWriter(&capture)
	must(0, writer.WriteFileHeader(65535, layers.LinkTypeRaw))
	for _, c := range cases {
		p := rsvp.Packet{Src: src4, Dst: dst4, TTL: 64, RouterAlert: true, Payload: wires[c.name]}
		if c.name == "ipv6" {
			p.Src, p.Dst = src6, dst6
		}
		b := must(p.Append(nil))
		must(0, writer.WritePacket(gopacket.CaptureInfo{CaptureLength: len(b), Length: len(b)}, b))
	}
	cmd := exec.Command(tshark, "-n", "-V", "-o", "ip.check_checksum:TRUE", "-r", "-")
	cmd.Stdin = &capture
	frames := strings.Split("\n"+string(must(cmd.Output())), "\nFrame ")[1:]
	if len(frames) != len(cases) {
		t.Fatalf("tshark shows %d frames, want %d", len(frames), len(cases))
	}
	for i, c := range cases {
		wire := wires[c.name]
		if c.name == "bundle" {
			wire = wire[8:] // tshark judges only the checksums of the sub-messages.
		}
		for want := range strings.SplitSeq(fmt.Sprintf("%s|Message Checksum: 0x%x [correct]", c.shows, wire[2:4]), "|") {
			if !strings.Contains(frames[i], want) {
				t.Errorf("%s: tshark does not show %q in:\n%s", c.name, want, frames[i])
			}
		}
		if text := strings.ToLower(frames[i]); strings.Contains(text, "malformed") || strings.Contains(text, "incorrect") {
			t.Errorf("%s: tshark finds a fault in:\n%s", c.name, frames[i])
		}
	}
}
