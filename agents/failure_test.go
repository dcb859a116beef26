package agents_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/loopback"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

func TestSilentHostsTimeOut(t *testing.T) {
	s := start(t, "two-sites.yaml", quickRefresh)
	// The oldest call would be the first to end if refreshes did not keep it.
	alive := s.line("blue").Place(calls.Voice).Admitted()
	first, second := s.line("red"), s.lineFrom("red", "198.51.100.11")
	noSender, noReceiver := first.Place(calls.Voice).Admitted(), second.Place(calls.Voice).Admitted()
	s.holds(calls.Books{blueCall: 1, redCall: 2})

	first.Sender.Mute()
	second.Receiver.Mute()
	// RFC 2205 §2.4: the PE that times state out tears it down for the others.
	if first.Receiver.Await(noSender, host.Withdrawn).TimedOut {
		t.Error("the receiver of a silent sender got no PathTear")
	}
	if second.Sender.Await(noReceiver, host.Unreserved).TimedOut {
		t.Error("the sender to a silent receiver got no ResvTear")
	}
	s.holds(calls.Books{blueCall: 1})
	alive.Undisturbed()
}

func TestWithoutAController(t *testing.T) {
	s := start(t, "two-sites.yaml", quickRefresh)
	red, blue := s.line("red"), s.line("blue")
	kept, ended := red.Place(calls.Voice).Admitted(), red.Place(calls.Voice).Admitted()
	silent := blue.Place(calls.Voice).Admitted()
	s.holds(calls.Books{redCall: 2, blueCall: 1})

	s.must(s.Stop(loopback.Controller))
	blue.Sender.Mute()
	ended.HangUp()
	late := red.Place(calls.Voice)
	late.Refused(calls.NoController)
	blue.Receiver.Await(silent, host.Withdrawn) // so a whole lifetime has passed
	kept.Undisturbed()
	red.Sender.Spared(late, host.Reserved)

	// What ended meanwhile is given back, and the receiver that went on asking gets through.
	s.must(s.StartController(s.ctx))
	red.Sender.Await(late, host.Reserved)
	s.holds(calls.Books{redCall: 2})
	kept.Undisturbed()
	kept.HangUp()
	late.HangUp()
	s.holds(calls.Books{})
}

func TestAgentRestarts(t *testing.T) {
	for _, pe := range []string{"pe1", "pe2"} {
		t.Run(pe, func(t *testing.T) {
			s := start(t, "two-sites.yaml", quickRefresh)
			// claimed tells whether a VPN's one call has a claim at the PE.
			claimed := func(vpn string) bool {
				return slices.ContainsFunc(s.reservations(), func(r *pb.Reservation) bool {
					return r.GetVpn() == vpn && slices.ContainsFunc(r.GetStatus().GetClaims(), func(c *pb.Claim) bool { return c.GetRouter() == pe })
				})
			}
			kept := s.line("red").Place(calls.Voice).Admitted()
			before := s.holds(calls.Books{redCall: 1})
			abandoned := s.line("blue").Place(calls.Voice).Admitted()

			s.stopAgent(pe)
			abandoned.Withdraw() // The agent never learns of this.
			restarted := time.Now()
			s.StartAgent(pe)
			testenv.Eventually(t, func() error {
				stale := claimed("blue")
				if !claimed("red") {
					t.Fatal("the call that is refreshed has lost its claim")
				}
				if stale {
					return fmt.Errorf("the abandoned call keeps its claim at %s", pe)
				}
				return nil
			})
			// A slow machine can only lengthen this.
			if held, lifetime := time.Since(restarted), rsvp.Lifetime(s.refresh); held < lifetime {
				t.Errorf("the abandoned call's claim was held for %v, less than a lifetime of %v", held, lifetime)
			}
			if after := s.holds(calls.Books{redCall: 1}); !proto.Equal(after[0], before[0]) {
				t.Errorf("the reservation was\n%v, and is\n%v", before[0], after[0])
			}

			kept.Withdraw()
			s.holds(calls.Books{})
		})
	}
}
