package voice_test

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// Payload types.
const g711, g729, video = "0", "18", "31"

// both is what the controller holds for so many reservations in each direction, by their rates in kb/s.
func both(counts map[int]int) calls.Books {
	books := calls.Books{}
	for rate, count := range counts {
		books[fmt.Sprintf("voice active, pe1 %d kb/s west eastward, pe2 %[1]d kb/s east", rate)] = count
		books[fmt.Sprintf("voice active, pe2 %d kb/s east westward, pe1 %[1]d kb/s west", rate)] = count
	}
	return books
}

func (o *offices) fill(count int) (placed []*sipp) {
	for range count {
		placed = append(placed, o.dial("call", "100", g711))
	}
	for _, call := range placed {
		call.answered()
	}
	return placed
}

// refused makes a call that must get 580 with a cause, and must not reach the phone.
func (o *offices) refused(phone *sipp, cause string) {
	o.t.Helper()
	o.dial("refused", "never", g711).succeeds().await("580 Precondition Failure", cause)
	if strings.Contains(phone.messages(), "sip:never") {
		o.t.Errorf("the phone rang for a call that was refused:\n%s", phone.messages())
	}
}

// carries checks that the media of the only call cross in both directions, and under its reservations.
func (o *offices) carries(caller, phone *sipp) {
	o.t.Helper()
	ends := []*sipp{caller, phone}
	sockets := []*net.UDPConn{caller.socket(5004), phone.socket(5004)}
	for i, from := range ends {
		port := regexp.MustCompile(`(?s)c=IN IP4 ` + gateways[from.site] + `.*?m=audio (\d+)`).FindStringSubmatch(from.messages())[1]
		testenv.Eventually(o.t, func() error {
			_, err := sockets[i].WriteToUDPAddrPort([]byte(from.site), netip.MustParseAddrPort(gateways[from.site]+":"+port))
			check(o.t, err)
			check(o.t, sockets[1-i].SetReadDeadline(time.Now().Add(time.Second)))
			packet := make([]byte, 100)
			if n, err := sockets[1-i].Read(packet); string(packet[:n]) != from.site {
				return fmt.Errorf("from the %s comes %q: %w", from.site, packet[:n], err)
			}
			return nil
		})
	}
	testenv.Eventually(o.t, func() error {
		for _, r := range o.Reservations() {
			if r.GetStatus().GetCounters().GetPackets() == 0 {
				return fmt.Errorf("a reservation has carried nothing: %v", r)
			}
		}
		return nil
	})
}

func TestEachCallIsReserved(t *testing.T) {
	t.Parallel()
	o := up(t)
	o.gateway("west", "east")
	east, phone := o.gateway("east", "west"), o.phone()

	first := o.dial("call", "100", g729+" "+g711).answered()
	o.Holds(both(map[int]int{24: 1}))
	o.carries(first, phone)
	placed := o.fill(4)
	o.Holds(both(map[int]int{24: 1, 80: 4}))
	o.refused(phone, "1/2")
	o.Holds(both(map[int]int{24: 1, 80: 4}))

	first.cue().succeeds()
	o.Holds(both(map[int]int{80: 4}))
	for _, call := range append(placed, o.fill(1)...) {
		call.cue().succeeds()
	}
	o.Holds(nil)

	ringing := o.dial("cancelled", "away", g711).await("180 Ringing")
	o.Holds(both(map[int]int{80: 1}))
	ringing.cue().succeeds()
	phone.await("CANCEL sip:away")
	o.Holds(nil)

	o.dial("busy", "busy", g711).succeeds()
	o.dial("unacceptable", "100", video).succeeds()
	o.Holds(nil)

	lost := o.dial("dropped", "100", g711).answered()
	o.Run("delete reservation", o.Holds(both(map[int]int{80: 1}))[0].GetName())
	lost.succeeds()
	o.Holds(nil)

	last := o.dial("dropped", "100", g711).answered()
	if code := east.Stop(); code != 0 {
		t.Errorf("the gateway exits with %d", code)
	}
	last.succeeds()
	o.Holds(nil)
}

func TestAggregateGrowsAndShrinksInSteps(t *testing.T) {
	t.Parallel()
	o := up(t)
	o.gateway("west", "east", "--aggregate", "200k")
	o.gateway("east", "west", "--aggregate", "200k")
	phone := o.phone()

	placed := o.fill(1)
	o.Holds(both(map[int]int{200: 1}))
	o.carries(placed[0], phone)
	placed = append(placed, o.fill(1)...)
	o.Holds(both(map[int]int{200: 1}))
	placed = append(placed, o.fill(3)...)
	o.Holds(both(map[int]int{400: 1}))
	for range 2 {
		o.refused(phone, "1/2")
		o.Holds(both(map[int]int{400: 1}))
	}

	for _, call := range placed[:3] {
		call.cue().succeeds()
	}
	o.Holds(both(map[int]int{200: 1}))
	for _, call := range append(placed[3:], o.fill(3)...) {
		call.cue().succeeds()
	}
	o.Holds(nil)
}

// Only a receiver hears of a refusal, so each direction fails in a way of its own.
func TestEitherDirectionRefuses(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ to, flag string }{
		"eastward": {"to: pe2", "--codecs=PCMU"}, "westward": {"to: pe1", "--codecs=PCMU"}, "westward aggregate": {"to: pe1", "--aggregate=80k"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := up(t, c.to+", bandwidth: 400k", c.to+", bandwidth: 80k")
			o.gateway("west", "east", c.flag)
			o.gateway("east", "west", c.flag)
			phone := o.phone()
			o.fill(1)
			o.refused(phone, "1/2")
			o.Holds(both(map[int]int{80: 1}))
		})
	}
}

func TestSilenceReleases(t *testing.T) {
	t.Parallel()
	o := up(t)
	phone := o.phone()
	impatient := o.gateway("west", "east", "--timeout", "100ms")
	o.refused(phone, "no reservation after")
	impatient.Stop()

	o.gateway("west", "east", "--silence", "100ms")
	o.gateway("east", "west")
	o.dial("dropped", "100", g711).succeeds()
	o.Holds(nil)
}

// In RFC 4804 appendix B the PEs are proxies. Here sipp is also the judge of the gateway's RFC 3312.
func TestProxiesAndAnotherPeer(t *testing.T) {
	t.Parallel()
	o := up(t, "        bandwidth: 10M", "        bandwidth: 10M\n        proxy: {outgoing: true}")
	o.gateway("east", "west")
	phone := o.phone()

	peer := o.dialFrom(gateways["west"], gateways["east"], "peer", "away", g711)
	peer.await("183 Session Progress", "a=conf:qos e2e recv", "SIP/2.0 200")
	o.Holds(calls.Books{"voice partial, pe2 80 kb/s east westward": 1})
	if phone.messages() != "" {
		t.Errorf("the phone rang before the peer had confirmed:\n%s", phone.messages())
	}
	peer.cue().succeeds()
	o.Holds(nil)

	o.gateway("west", "east")
	o.fill(5)
	o.refused(phone, "1/2")
}

// This is what docs/voice.md has its reader do.
func TestStockScenarios(t *testing.T) {
	t.Parallel()
	o := up(t)
	o.gateway("west", "east")
	o.gateway("east", "west")
	phone := o.sipp("east", netip.MustParseAddrPort(phones["east"]+":5060"), "-sn", "uas", "-mi", phones["east"])
	o.sipp("west", netip.MustParseAddrPort(phones["west"]+":5070"), gateways["west"], "-sn", "uac", "-mi", phones["west"], "-m", "2").succeeds()
	phone.await("BYE sip:")
	o.Holds(nil)
}
