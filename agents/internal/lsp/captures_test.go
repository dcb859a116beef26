package lsp

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// frames returns the RSVP messages of a capture from real routers, by frame number.
func frames(t *testing.T, name string) map[int][]byte {
	file := must(os.ReadFile(testenv.Shared(t, "captures", name)))
	var source gopacket.PacketDataSource
	source, err := pcapgo.NewReader(bytes.NewReader(file))
	if err != nil {
		source = must(pcapgo.NewNgReader(bytes.NewReader(file), pcapgo.DefaultNgReaderOptions))
	}
	kind := source.(interface{ LinkType() layers.LinkType }).LinkType()
	found := map[int][]byte{}
	for number, packets := 1, gopacket.NewPacketSource(source, kind); ; number++ {
		packet, err := packets.NextPacket()
		if errors.Is(err, io.EOF) {
			return found
		}
		if ip, ok := must(packet, err).NetworkLayer().(*layers.IPv4); ok && ip.Protocol == rsvp.Protocol {
			found[number] = ip.Payload
		}
	}
}

// objects lists a message's classes and C-Types in their order.
func objects(message []byte) (list []string) {
	var raw rsvp.Raw
	for _, o := range must(&raw, raw.Decode(message)).Objects {
		list = append(list, fmt.Sprintf("%v/%d", o.Class, o.CType))
	}
	return list
}

// A stand has one of our routers, "us", in the place of a captured one. Its neighbours only listen.
type stand struct {
	*world
	heard map[string][]byte // the latest message, by receiver and type
}

// newStand takes the addresses of us and of the neighbours "up" and "down", and those of their links, in order.
func newStand(t *testing.T, addresses string) stand {
	var words []any
	for word := range strings.FieldsSeq(addresses) {
		words = append(words, word)
	}
	s := stand{heard: map[string][]byte{}, world: newWorld(t, fmt.Sprintf(`
routers:
  - {name: us, role: pe, address: %s, asn: 65000}
  - {name: up, role: p}
  - {name: down, role: p}
links:
  - {a: up, b: us, bandwidth: 100M, a_address: %s, b_address: %s}
  - {a: us, b: down, bandwidth: 100M, a_address: %s, b_address: %s}
mpls: {explicit_null: true}
rsvp: {refresh_reduction: false}`, words...))}
	s.router("up").node, s.router("down").node = nil, nil
	s.tap = func(_, to *router, p softstate.Packet) bool {
		s.heard[to.name+" "+rsvp.MessageType(p.Payload[1]).String()] = p.Payload
		return false
	}
	return s
}

// expect checks that the latest message of a kind has the objects of a captured one.
func (s stand) expect(what string, like []byte, text string) *rsvp.Message {
	s.tb.Helper()
	got := s.heard[what]
	if got == nil {
		s.tb.Fatalf("no %s among %v", what, sorted(s.heard))
	}
	if !slices.Equal(objects(got), objects(like)) {
		s.tb.Errorf("%s has %v, and the real router's %v", what, objects(got), objects(like))
	}
	m := messages(got)[0]
	if got := s.describe(m, true); got != text {
		s.tb.Errorf("%s is\n%s, want\n%s", what, got, text)
	}
	return m
}

// heardFrom returns a captured message as if it came from another neighbour.
func heardFrom(message []byte, hop string) []byte {
	m := messages(message)[0]
	m.Hop.Addr = netip.MustParseAddr(hop)
	return must(m.Append(nil))
}

func TestTailEndAnswersAsTheRealOneDid(t *testing.T) {
	f := frames(t, "traffic_P3-P7.pcap")
	s := newStand(t, "10.255.0.7 172.16.150.9 172.16.150.10 203.0.113.1 203.0.113.2")
	for path, text := range map[int]string{30: "Resv SE 2 Mb/s 50.138=0", 32: "Resv SE 2 Mb/s 40.27=0"} {
		s.inject("up", "us", f[path])
		if s.expect("up Resv", f[path+1], text); !bytes.Equal(s.heard["up Resv"], f[path+1]) {
			t.Errorf("our Resv is\n%x, and the real router's\n%x", s.heard["up Resv"], f[path+1])
		}
	}
}

func TestTransitBetweenRealRouters(t *testing.T) {
	f := frames(t, "mpls-te.cap")
	s := newStand(t, "192.0.2.1 210.0.0.1 210.0.0.2 204.0.0.2 204.0.0.1")
	s.inject("up", "us", f[3])
	path := s.expect("down Path", f[3], "Path 1.1 5 Mb/s, explicit 204.0.0.1 207.0.0.1 202.0.0.1 201.0.0.1 200.0.0.1 16.2.2.2")
	before, _ := messages(f[3])[0].AdSpec.For(rsvp.ControlledLoad)
	if after, _ := path.AdSpec.For(rsvp.ControlledLoad); after.Hops != before.Hops+1 {
		t.Errorf("the ADSPEC has gone from %+v to %+v", before, after)
	}
	s.inject("down", "us", heardFrom(f[4], "204.0.0.1"))
	resv := s.expect("up Resv", f[4], "Resv SE 5 Mb/s 1.1=503001")
	if want := messages(f[4])[0].Hop; resv.Hop != want {
		t.Errorf("our hop is %v, and the real router's %v", resv.Hop, want)
	}
	if got := s.router("us").swaps[503001]; got.Out != 16 || got.Link != "down:us" {
		t.Errorf("the swap is %+v", got)
	}

	s.inject("down", "us", heardFrom(f[99], "204.0.0.1"))
	s.expect("down ResvTearConf", f[100], "ResvTearConf 1.1")
	s.inject("up", "us", f[98])
	s.expect("down PathTear", f[98], "PathTear 1.1")
	s.finish(0)
}

func TestTransitRecordsItselfAmongRealRouters(t *testing.T) {
	f := frames(t, "traffic_P3-P7.pcap")
	s := newStand(t, "192.0.2.1 172.16.150.10 172.16.150.9 172.16.150.6 172.16.150.5")
	s.inject("up", "us", f[53])
	s.expect("down Path", f[53], "Path 20.27 2 Mb/s, explicit 172.16.150.5 172.16.150.1 172.16.150.2 172.16.150.34 172.16.150.33 10.255.0.1, recorded 172.16.150.6 172.16.150.10")
	s.inject("down", "us", heardFrom(f[55], "172.16.150.5"))
	theirs := strings.TrimPrefix(s.describeRoute("recorded", messages(f[55])[0].Flows[0].RecordRoute.All()), ", recorded")
	s.expect("up Resv", f[55], "Resv SE 2 Mb/s 20.27=503001, recorded 172.16.150.9 (503001)"+theirs)
	s.inject("down", "us", heardFrom(f[6], "172.16.150.5"))
	s.expect("down ResvErr", f[347], "ResvErr 20.13, error 4/0 at us")
}

// A real router's Hello has objects that we do not send, and no checksum that is right.
func TestRealHelloIsAnswered(t *testing.T) {
	hello := frames(t, "rsvp_cap.pcap")[1]
	hello[2], hello[3] = 0, 0
	s := newStand(t, "192.0.2.1 10.0.57.5 10.0.57.7 203.0.113.1 203.0.113.2")
	s.inject("up", "us", hello)
	if got := messages(s.heard["up Hello"])[0].Instances; !got.Ack || got.Dst != messages(hello)[0].Instances.Src {
		t.Errorf("the answer is %+v", got)
	}
}

// ourTraffic returns the packets of a set-up, a make-before-break, a refusal and a cut.
func ourTraffic(t *testing.T, edit string) (packets []rsvp.Packet) {
	w := newWorld(t, backbone, edit)
	w.tap = func(_, _ *router, p softstate.Packet) bool {
		packets = append(packets, p.Packet)
		return false
	}
	active := w.route("east", 1, 1e6, "p1", "p2", "pe2")
	w.order("east", &pb.TunnelOrder{Active: active})
	w.settle()
	w.order("east", &pb.TunnelOrder{Active: active, Next: w.route("east", 2, 2e6, "p1", "p2", "pe2")})
	w.order("voice", &pb.TunnelOrder{Next: w.route("voice", 1, 9e6, "p1", "p2", "pe2")})
	w.wait(time.Minute)
	w.setCarrier("p1:p2", false)
	w.settle()
	return packets
}

func TestWeSendTheObjectsOfRealRouters(t *testing.T) {
	old, recent := frames(t, "mpls-te.cap"), frames(t, "traffic_P3-P7.pcap")
	packets := ourTraffic(t, "rsvp: {refresh_reduction: false}")
	for _, theirs := range [][]byte{recent[53], recent[55], recent[348], old[98]} {
		kind := rsvp.MessageType(theirs[1])
		ours := packets[slices.IndexFunc(packets, func(p rsvp.Packet) bool { return rsvp.MessageType(p.Payload[1]) == kind })]
		if !slices.Equal(objects(ours.Payload), objects(theirs)) {
			t.Errorf("our %v has %v, and the real router's %v", kind, objects(ours.Payload), objects(theirs))
		}
	}
}

func TestTsharkDecodesWhatWeSend(t *testing.T) {
	tshark := testenv.Program(t, "tshark")
	packets := ourTraffic(t, "links: [{name: twin, a: p1, b: p2, bandwidth: 10M}]")
	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	must(0, writer.WriteFileHeader(0xffff, layers.LinkTypeRaw))
	for _, p := range packets {
		b := must(p.Append(nil))
		must(0, writer.WritePacket(gopacket.CaptureInfo{CaptureLength: len(b), Length: len(b)}, b))
	}
	path := filepath.Join(t.TempDir(), "te.pcap")
	must(0, os.WriteFile(path, file.Bytes(), 0o600))
	out := must(exec.Command(tshark, "-r", path, "-Y", "rsvp && !_ws.malformed && !(_ws.expert.severity >= warning)").Output())
	if got := bytes.Count(out, []byte("\n")); got != len(packets) {
		t.Errorf("tshark decodes %d of %d packets cleanly", got, len(packets))
	}
}
