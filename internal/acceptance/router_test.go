package acceptance_test

import (
	"bytes"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// recorded returns the first message of a type that the real routers sent. Its
// addresses are replaced, its checksum is mended, and all other bytes are kept.
func recorded(t *testing.T, kind rsvp.MessageType, hop rsvp.Hop) []byte {
	t.Helper()
	file, err := os.ReadFile(testenv.Shared(t, "captures", "rsvp-PATH-RESV.pcap"))
	check(t, err)
	frames, err := pcapgo.NewReader(bytes.NewReader(file))
	check(t, err)
	var m rsvp.Raw
	for m.Type != kind {
		const ethernetHeader = 14
		frame, _, err := frames.ReadPacketData()
		check(t, err)
		packet, err := rsvp.ParsePacket(frame[ethernetHeader:])
		check(t, err)
		check(t, m.Decode(packet.Payload))
	}
	sender, receiver := netip.MustParseAddr(hostA), netip.MustParseAddr(hostB)
	addresses := map[rsvp.Class]netip.Addr{
		rsvp.ClassSession: receiver, rsvp.ClassResvConfirm: receiver, rsvp.ClassHop: hop.Addr,
		rsvp.ClassSenderTemplate: sender, rsvp.ClassFilterSpec: sender,
	}
	for i, o := range m.Objects {
		copy(o.Body, addresses[o.Class].AsSlice())
		if o.Class == rsvp.ClassHop && kind == rsvp.Resv { // RFC 2205 §3.3: a Resv returns the Path's handle.
			encoded, err := hop.Append(nil)
			check(t, err)
			m.Objects[i].Body = encoded[4:]
		}
	}
	encoded, err := m.Append(nil)
	check(t, err)
	return encoded
}

// next returns the next message that a site gets, which must be of a type.
func next(t *testing.T, conn host.Conn, kind rsvp.MessageType) *rsvp.Message {
	t.Helper()
	defer time.AfterFunc(time.Minute, func() { _ = conn.Close() }).Stop()
	packet, err := conn.ReadPacket()
	check(t, err)
	m := new(rsvp.Message)
	check(t, m.Decode(packet.Payload))
	if m.Type != kind {
		t.Fatalf("got %v (%v), want %v", m.Type, m.Error, kind)
	}
	return m.Clone()
}

func TestRealRoutersGetAReservation(t *testing.T) {
	t.Parallel()
	// With so long a period, the PEs send no refresh among the messages that are awaited.
	l := rig.Up(t, rig.Example(t, "two-sites.yaml", "rsvp: {refresh: 1h}\n"))
	captures := l.CaptureAll()
	sender, receiver := l.Conn("red-a"), l.Conn("red-b")
	ceA, ceB := netip.MustParseAddr("192.0.2.130"), netip.MustParseAddr("192.0.2.134")

	check(t, sender.WritePacket(rsvp.Packet{
		Src: netip.MustParseAddr(hostA), Dst: netip.MustParseAddr(hostB), TTL: 254, RouterAlert: true,
		Payload: recorded(t, rsvp.Path, rsvp.Hop{Addr: ceA}),
	}))
	offer := next(t, receiver, rsvp.Path)
	if way, _ := offer.AdSpec.For(rsvp.ControlledLoad); way.Hops <= 2 || way.Bandwidth != 250_000 || way.Latency < 10_000 {
		t.Errorf("the ADSPEC has %+v, want the tunnel's hops, 2 Mb/s and 10 ms added", way)
	}
	check(t, receiver.WritePacket(rsvp.Packet{
		Src: ceB, Dst: offer.Hop.Addr, TTL: 255, Payload: recorded(t, rsvp.Resv, rsvp.Hop{Addr: ceB, LIH: offer.Hop.LIH}),
	}))
	const routersHandle = 134218755
	if got := next(t, sender, rsvp.Resv); got.Hop.LIH != routersHandle || got.Flows[0].FlowSpec.TSpec.Rate != 6000 || got.Confirm.String() != hostB {
		t.Errorf("the sender gets %+v", got)
	}
	l.Holds(calls.Books{"red active, pe1 48 kb/s red-a east, pe2 48 kb/s red-b": 1})
	judge(t, captures, vpnForms, path, resv)
}
