package agents_test

import (
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

// RFC 2205 §2.5: a request for more that fails leaves the old reservation in place.
func TestFailedChangeKeepsTheOldReservation(t *testing.T) {
	s := start(t, "two-sites.yaml")
	refusedInPlace := func(c *calls.Call, rate units.Bandwidth) {
		t.Helper()
		if refusal := c.Change(rate).Refused(calls.NoBandwidth); refusal.Flags&rsvp.InPlace == 0 {
			t.Errorf("the refusal of %v lacks InPlace: %v", rate, refusal)
		}
		c.Undisturbed()
	}

	// The egress PE refuses, for blue-b's access link.
	blue := s.line("blue").Place(calls.Voice).Admitted()
	refusedInPlace(blue, 480*units.Kbps)
	s.holds(calls.Books{blueCall: 1})
	blue.Change(400 * units.Kbps).Admitted()
	s.holds(calls.Books{"blue active, pe1 400 kb/s blue-a east, pe2 400 kb/s blue-b": 1})
	blue.HangUp()

	// The ingress PE refuses, for the tunnel, and the egress keeps what it has granted.
	red := s.line("red").Place(calls.Voice).Admitted()
	refusedInPlace(red, 3*units.Mbps)
	s.holds(calls.Books{"red active, pe1 80 kb/s red-a east, pe2 3 Mb/s red-b": 1})
	red.Change(40 * units.Kbps).Admitted()
	s.holds(calls.Books{"red active, pe1 40 kb/s red-a east, pe2 40 kb/s red-b": 1})
}

// RFC 6016 §3.5.
func TestAccessOnlyVPNNeedsNoTunnel(t *testing.T) {
	s := start(t, "two-sites.yaml", withoutTunnels, onSite("blue-a", func(vpn *pb.Vpn, _ *pb.Site) { vpn.Admission = "access" }))
	blue := s.line("blue")
	blue.Fill(5)
	blue.Place(calls.Voice).Refused(calls.NoBandwidth)
	s.line("red").Place(calls.Voice).Unroutable()
	s.holds(calls.Books{"blue active, pe1 80 kb/s blue-a, pe2 80 kb/s blue-b": 5})
}

// On loopback no agent forwards, so none can send or take a label.
func TestVPNHopWithoutADataPlaneIsAnsweredByIP(t *testing.T) {
	s := start(t, "two-sites.yaml", withoutTunnels,
		onSite("blue-a", func(vpn *pb.Vpn, site *pb.Site) { vpn.Admission, site.SignalingAddress = "access", "192.0.2.129" }),
		onSite("blue-b", func(_ *pb.Vpn, site *pb.Site) { site.SignalingAddress = "192.0.2.133" }))
	s.line("blue").Fill(1)
	s.holds(calls.Books{"blue active, pe1 80 kb/s blue-a, pe2 80 kb/s blue-b": 1})
}

func TestCallWaitsForATunnel(t *testing.T) {
	s := start(t, "two-sites.yaml")
	s.become(withoutTunnels)
	red := s.line("red")
	call := red.Place(calls.Voice).Unroutable()
	red.Receiver.Spared(call, host.Offered)
	s.holds(calls.Books{})

	s.become()
	call.Admitted()
	s.holds(calls.Books{redCall: 1})
}
