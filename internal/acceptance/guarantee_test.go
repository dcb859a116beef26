package acceptance_test

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/traffic"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/units"
)

const (
	linkRate = 2 * units.Mbps
	callRate = 400 * units.Kbps
	// callSecond is how many packets a call sends in a second.
	callSecond = int(callRate) / 8 / rig.PacketSize
	// No call has a port from here up.
	unreservedPort = 5900
)

// diamond returns a copy of testdata/diamond.yaml, with each of some texts replaced by the one after it.
func diamond(t *testing.T, changes ...string) string {
	t.Helper()
	text, err := os.ReadFile("testdata/diamond.yaml")
	check(t, err)
	file := filepath.Join(t.TempDir(), "diamond.yaml")
	check(t, os.WriteFile(file, []byte(strings.NewReplacer(changes...).Replace(string(text))), 0o600))
	return file
}

// A talker places calls and sends packets from a VPN's site a to its site b.
type talker struct {
	*calls.Line
	lab      *rig.Lab
	vpn      string
	from, to netip.Addr
}

func newTalker(t *testing.T, l *rig.Lab, vpn string) *talker {
	t.Helper()
	// A PE that restarts learns of calls from their refreshes.
	const refresh = 3 * time.Second
	v := &talker{lab: l, vpn: vpn, Line: &calls.Line{Sender: calls.NewEnd(t, l.Conn(vpn+"-a"), refresh), Receiver: calls.NewEnd(t, l.Conn(vpn+"-b"), refresh)}}
	return v.between(t, hostA, hostB)
}

// between returns a talker for other addresses of the same sites.
func (v *talker) between(t *testing.T, from, to string) *talker {
	t.Helper()
	return &talker{calls.NewLine(t, v.Sender, from, v.Receiver, to), v.lab, v.vpn, netip.MustParseAddr(from), netip.MustParseAddr(to)}
}

func (v *talker) send(port uint16, rate units.Bandwidth) *rig.Stream {
	return v.lab.Send(v.vpn+"-a", v.from, v.vpn+"-b", netip.AddrPortFrom(v.to, port), rate)
}

// talk sends at a call's rate.
func (v *talker) talk(c *calls.Call) *rig.Stream { return v.send(c.Flow.Session.Port, callRate) }

// congest sends best effort at twice a link's rate, and returns once queues have had time to fill.
func (v *talker) congest() *rig.Stream {
	load := v.send(unreservedPort, 2*linkRate)
	load.Delivers(callSecond)
	return load
}

// counted returns what "get reservations" says of a call's packets.
func (v *talker) counted(t *testing.T, c *calls.Call) (counters *pb.FlowCounters) {
	t.Helper()
	testenv.Eventually(t, func() error {
		all := v.lab.Reservations()
		for _, r := range all {
			if counters = r.GetStatus().GetCounters(); counters != nil && r.GetVpn() == v.vpn &&
				r.GetFlow().GetDestination() == v.to.String() && r.GetFlow().GetDestinationPort() == uint32(c.Flow.Session.Port) {
				return nil
			}
		}
		return fmt.Errorf("%v has no counters in %v", c, all)
	})
	return counters
}

// kept ends a call's stream, each packet of which must have arrived, and have been counted as reserved.
func (v *talker) kept(t *testing.T, c *calls.Call, s *rig.Stream) {
	t.Helper()
	sent := uint64(s.Lossless())
	if got := v.counted(t, c); got.GetPackets() != sent || got.GetBytes() != sent*rig.PacketSize {
		t.Errorf("%v has sent %d packets, and its counters are %v", c, sent, got)
	}
}

func losesHeavily(t *testing.T, what string, tally traffic.Tally) {
	t.Helper()
	if t.Logf("%s: %+v", what, tally); tally.Lost() < tally.Sent/5 {
		t.Errorf("%s has lost less than a fifth", what)
	}
}

func TestReservationHoldsUnderLoad(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, diamond(t))
	red := newTalker(t, l, "red")
	red6 := red.between(t, hostA6, hostB6)
	call, call6 := red.Place(callRate).Admitted(), red6.Place(callRate).Admitted()
	load := red.congest()
	voice, voice6 := red.talk(call), red6.talk(call6)
	voice.Delivers(3 * callSecond)
	red.kept(t, call, voice)
	red6.kept(t, call6, voice6)

	call.HangUp()
	call6.HangUp()
	l.Holds(calls.Books{})
	bare, bare6 := red.talk(call), red6.talk(call6)
	load.Delivers(15 * callSecond)
	losesHeavily(t, "the flow without its reservation", bare.Stop())
	losesHeavily(t, "the IPv6 flow without its reservation", bare6.Stop())
	losesHeavily(t, "the load", load.Stop())

	// A packet that meets a full queue has entered the tunnel before.
	sent := 0
	for _, s := range []*rig.Stream{load, voice, voice6, bare, bare6} {
		sent += s.Stop().Sent
	}
	if got := tunnel(l, "east").GetCounters(); got.GetPackets() != uint64(sent) || got.GetBytes() != uint64(sent*rig.PacketSize) {
		t.Errorf("the tunnel was sent %d packets, and its counters are %v", sent, got)
	}
}

func TestFlowIsHeldToItsReservation(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, diamond(t))
	red, blue := newTalker(t, l, "red"), newTalker(t, l, "blue")
	demoted, dropped, modest := red.Place(callRate).Admitted(), blue.Place(callRate).Admitted(), red.Place(callRate).Admitted()
	red.congest()
	voice := red.talk(modest)
	overRed, overBlue := red.send(demoted.Flow.Session.Port, 2*callRate), blue.send(dropped.Flow.Session.Port, 2*callRate)
	overBlue.Delivers(3 * callSecond)

	held := func(v *talker, c *calls.Call, s *rig.Stream) (tally traffic.Tally, within int, counters *pb.FlowCounters) {
		tally, counters = s.Stop(), v.counted(t, c)
		within = int(counters.GetPackets())
		t.Logf("%s at twice its reservation: %+v, %v", v.vpn, tally, counters)
		// The bucket holds a tenth of a second. The rest allows for a last packet that was late to leave.
		if most := int((tally.Elapsed.Seconds() + 0.3) * float64(callSecond)); within > most || within < tally.Sent*9/20 {
			t.Errorf("%s: %d packets were within the reservation, want about half, and at most %d", v.vpn, within, most)
		}
		return tally, within, counters
	}
	if tally, within, c := held(red, demoted, overRed); int(c.GetDemotedPackets()) != tally.Sent-within || tally.Received <= within || tally.Lost() == 0 {
		t.Error("red's excess did not take its chance as best effort")
	}
	if tally, within, c := held(blue, dropped, overBlue); int(c.GetDroppedPackets()) != tally.Sent-within || tally.Received != within {
		t.Error("blue's excess, and only that, should have been dropped")
	}
	red.kept(t, modest, voice)
}

// Blue drops what exceeds a reservation, so each byte that arrives was reserved. The
// segments are as long as the access links allow, and their ACKs have no tunnel.
func TestTCPCrossesACongestedCore(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, diamond(t))
	blue := newTalker(t, l, "blue")
	const tcp = 6
	blue.Protocol = tcp
	call := blue.Place(3 * callRate).Admitted()
	load := blue.congest()

	from := net.TCPAddrFromAddrPort(netip.AddrPortFrom(blue.from, call.Flow.Sender.Port))
	to := net.TCPAddrFromAddrPort(netip.AddrPortFrom(blue.to, call.Flow.Session.Port))
	var listener *net.TCPListener
	var client net.Conn
	l.Inside("blue-b", func() (err error) {
		listener, err = net.ListenTCP("tcp", to)
		return err
	})
	defer listener.Close()
	l.Inside("blue-a", func() (err error) {
		client, err = (&net.Dialer{LocalAddr: from, Timeout: time.Minute}).Dial("tcp", to.String())
		return err
	})
	server, err := listener.Accept()
	check(t, err)
	defer server.Close()
	check(t, server.SetDeadline(time.Now().Add(time.Minute)))

	data := make([]byte, 256<<10)
	rand.Read(data)
	var writing sync.WaitGroup
	defer writing.Wait()
	defer client.Close()
	writing.Go(func() { _, _ = client.Write(data) }) // What fails to go is missed below.
	got := make([]byte, len(data))
	if _, err := io.ReadFull(server, got); err != nil || !bytes.Equal(got, data) {
		t.Errorf("the data did not arrive intact: %v", err)
	}
	if c := blue.counted(t, call); c.GetBytes() < uint64(len(data)) {
		t.Errorf("the counters are %v, after %d bytes", c, len(data))
	}
	losesHeavily(t, "the load", load.Stop())
}

func TestNoPacketLeavesItsVPN(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, diamond(t))
	red, blue := newTalker(t, l, "red"), newTalker(t, l, "blue")
	call := red.Place(callRate).Admitted()
	// The twins differ in nothing but their VPN. A packet that reached the other's socket would be a stray there.
	voice, twin := red.talk(call), blue.talk(call)
	barred := map[string]*rig.Stream{}
	for place, address := range map[string]string{"red-b": "203.0.113.200", "pe1": "192.0.2.1", "p1": "192.0.2.11", "pe2": "192.0.2.2"} {
		barred[place] = l.Send("blue-a", blue.from, place, netip.AddrPortFrom(netip.MustParseAddr(address), unreservedPort+uint16(len(barred))), callRate)
	}
	twin.Delivers(callSecond)
	twin.Lossless()
	red.kept(t, call, voice)
	var sent uint64
	for place, s := range barred {
		tally := s.Stop()
		if sent += uint64(tally.Sent); tally.Received > 0 {
			t.Errorf("blue's packets have reached %s: %+v", place, tally)
		}
	}
	l.AwaitAgents(func(r *pb.AgentReport) bool {
		ingress := slices.ContainsFunc(r.GetSites(), func(s *pb.SiteReport) bool { return s.GetName() == "blue-a" })
		return !ingress || r.GetPacketDrops()["no-route"] == sent
	})
}
