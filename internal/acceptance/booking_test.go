package acceptance_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// book runs "reserve" with some words, and returns the booking's name once it is enforced, or else hold-only.
func book(t *testing.T, l *rig.Lab, words string) string {
	t.Helper()
	var r pb.Reservation
	l.Read(&r, "reserve "+words)
	awaitBooking(t, l, r.GetName(), func(s *pb.ReservationStatus) bool {
		return s.GetEnforcement() == pb.Enforcement_ENFORCEMENT_HOLD_ONLY || s.GetEnforcement() == pb.Enforcement_ENFORCEMENT_ENFORCED && s.GetCounters() != nil
	})
	return r.GetName()
}

func awaitBooking(t *testing.T, l *rig.Lab, name string, suits func(*pb.ReservationStatus) bool) {
	t.Helper()
	testenv.Eventually(t, func() error {
		var r pb.Reservation
		l.Read(&r, "get reservation "+name)
		if !suits(r.GetStatus()) {
			return fmt.Errorf("the booking is %v", &r)
		}
		return nil
	})
}

// keptByBooking ends some streams, each packet of which must have arrived, and have been counted for a booking.
func keptByBooking(t *testing.T, l *rig.Lab, name string, streams ...*rig.Stream) {
	t.Helper()
	var sent uint64
	for _, s := range streams {
		sent += uint64(s.Lossless())
	}
	awaitBooking(t, l, name, func(s *pb.ReservationStatus) bool { return s.GetCounters().GetPackets() == sent })
}

func TestBookingHoldsUnderLoad(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, diamond(t, "tunnels:\n", "tunnels:\n  - {name: west, from: pe2, to: pe1, bandwidth: 1600k}\n"))
	red := newTalker(t, l, "red")
	red6 := red.between(t, hostA6, hostB6)
	sendBack := func(port uint16) *rig.Stream {
		return l.Send("red-b", red.to, "red-a", netip.AddrPortFrom(red.from, port), callRate)
	}
	name := book(t, l, "red-a red-b -b 900k --protocol udp --port 5000-5009 --two-way")
	load := red.congest()
	loadBack := l.Send("red-b", red.to, "red-a", netip.AddrPortFrom(red.from, unreservedPort+1), 2*linkRate)
	loadBack.Delivers(callSecond)
	forth, forth6, back := red.send(5000, callRate), red6.send(5009, callRate), sendBack(5001)
	forth.Delivers(1000)
	keptByBooking(t, l, name, forth, forth6, back)

	l.Run("reserve release " + name)
	book(t, l, "red-a red-b -b 900k --hold-only")
	bare := red.send(5000, callRate)
	load.Delivers(15 * callSecond)
	losesHeavily(t, "the stream of a hold-only booking", bare.Stop())
	losesHeavily(t, "the load", load.Stop())
	losesHeavily(t, "the load the other way", loadBack.Stop())
}

func TestBookingOutlastsRestarts(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, diamond(t))
	red := newTalker(t, l, "red")
	// It names no packets, so it takes all between its two sites, and none of blue's.
	name, released := book(t, l, "red-a red-b -b 500k"), book(t, l, "blue-a blue-b -b 100k --port 5000")
	blue := newTalker(t, l, "blue")
	load := blue.congest()
	stream := red.send(5000, callRate)
	for _, line := range []string{"lab stop controller --kill", "lab stop pe1 --kill", "lab start pe1", "lab start controller"} {
		l.Run(line)
		stream.Delivers(callSecond / 2)
	}
	awaitBooking(t, l, name, func(s *pb.ReservationStatus) bool { return s.GetEnforcement() == pb.Enforcement_ENFORCEMENT_ENFORCED })

	// What is released while the agent is away ends when it is back. Blue's excess would be dropped otherwise.
	l.Run("lab stop pe1")
	l.Run("reserve release " + released)
	l.Run("lab start pe1")
	awaitBooking(t, l, name, func(s *pb.ReservationStatus) bool { return s.GetEnforcement() == pb.Enforcement_ENFORCEMENT_ENFORCED })
	losesHeavily(t, "the load", load.Stop())
	keptByBooking(t, l, name, stream)
	unbooked := blue.send(5000, callRate)
	unbooked.Delivers(2 * callSecond)
	unbooked.Lossless()
}

// Two sites of one VRF have the same RD and next hop, and a booking for the one is not the other's.
func TestBookingTellsSitesOfOneVRFApart(t *testing.T) {
	t.Parallel()
	const third = `      - {name: red-c, router: pe2, address: 192.0.2.137/30, ce: 192.0.2.138, prefixes: [192.0.2.192/26], rd: "65000:102", bandwidth: 20M}`
	l := rig.Up(t, diamond(t, "  - name: blue\n", third+"\n  - name: blue\n"))
	red := newTalker(t, l, "red")
	toB, toC := book(t, l, "red-a red-b -b 500k"), book(t, l, "red-a red-c -b 500k")
	one, other := red.send(5000, callRate), l.Send("red-a", red.from, "red-c", netip.MustParseAddrPort("192.0.2.193:5001"), callRate/2)
	other.Delivers(callSecond / 2)
	keptByBooking(t, l, toB, one)
	keptByBooking(t, l, toC, other)
}

func TestBookingsOfOneMatchRideTheirOwnTunnels(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, diamond(t, "1600k}", "300k}\n  - {name: spare, from: pe1, to: pe2, bandwidth: 300k}"))
	first := book(t, l, "red-a red-b -b 250k")
	book(t, l, "red-a red-b -b 250k")
	stream := newTalker(t, l, "red").send(5000, callRate)
	stream.Delivers(4 * callSecond)
	keptByBooking(t, l, first, stream)
	sent := uint64(stream.Stop().Sent)
	if east, spare := tunnel(l, "east").GetCounters().GetPackets(), tunnel(l, "spare").GetCounters().GetPackets(); east+spare != sent || spare < sent/4 {
		t.Errorf("of %d packets, east has carried %d and spare %d", sent, east, spare)
	}
}

// The router's data plane starts anew with its new role, on a stream that has long been open.
func TestBookingIsEnforcedOnARouterThatHasBecomeAPE(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, diamond(t))
	edit := filepath.Join(t.TempDir(), "edit.yaml")
	check(t, os.WriteFile(edit, []byte("routers: [{name: p2, role: pe, address: 192.0.2.12, asn: 65000}]"), 0o600))
	l.Run("apply -f " + edit)
	testenv.Eventually(t, func() error {
		var agent pb.Agent
		l.Read(&agent, "get agent p2")
		if report := agent.GetStatus().GetReport(); len(report.GetBgpPeers()) == 0 || !report.GetEnforcesBookings() {
			return fmt.Errorf("the agent reports %v", report)
		}
		return nil
	})
}
