package calls

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

const (
	// Voice is the rate of a G.711 call with its headers.
	Voice = 80 * units.Kbps

	firstPort = 5000
	udp       = 17
)

// Fault is the code and value of an RSVP error.
type Fault struct {
	Code  rsvp.ErrorCode
	Value uint16
}

// The faults that a customer is told of. They are numbers here, so that a wrong constant in the codec shows.
var (
	NoBandwidth  = Fault{1, 2}
	NoController = Fault{22, 1}
	NoRoute      = Fault{24, 5}
)

func faultOf(e host.Event) Fault { return Fault{e.Error.Code, e.Error.Value} }

// Line is a host that places calls and a host that answers them.
type Line struct {
	Sender, Receiver *End
	// Protocol is that of the calls to come. It begins as UDP.
	Protocol uint8

	t        testing.TB
	from, to netip.Addr
	port     uint16
}

// NewLine joins two hosts, which have the addresses from and to. Every line
// counts its calls' ports from the same number, so that lines with the same
// addresses in different VPNs place identical calls.
func NewLine(t testing.TB, sender *End, from string, receiver *End, to string) *Line {
	t.Helper()
	l := &Line{Sender: sender, Receiver: receiver, Protocol: udp, t: t, from: netip.MustParseAddr(from), to: netip.MustParseAddr(to), port: firstPort}
	l.must(receiver.Listen(netip.AddrPortFrom(l.to, 0)))
	return l
}

func (l *Line) must(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}

// Call is one flow on a line.
type Call struct {
	Flow host.Flow
	line *Line
}

func (c *Call) String() string { return fmt.Sprintf("the call to %v", c.Flow.Session) }

// Place sends the Path of a new call.
func (l *Line) Place(rate units.Bandwidth) *Call {
	l.t.Helper()
	c := &Call{line: l, Flow: host.Flow{
		Session: rsvp.Session{Addr: l.to, Protocol: l.Protocol, Port: l.port},
		Sender:  rsvp.Sender{Addr: l.from, Port: l.port},
	}}
	l.port++
	return c.Change(rate)
}

// Fill places a number of voice calls, each of which must be admitted.
func (l *Line) Fill(count int) []*Call {
	l.t.Helper()
	placed := make([]*Call, count)
	for i := range placed {
		placed[i] = l.Place(Voice).Admitted()
	}
	return placed
}

// Change sends the call's Path with another rate.
func (c *Call) Change(rate units.Bandwidth) *Call {
	c.line.t.Helper()
	c.Flow.TSpec = host.TokenBucket(rate)
	c.line.must(c.line.Sender.Announce(c.Flow))
	return c
}

// answer waits for the call's Path, asks for all that it offers, and returns the
// outcome, which must have the fault. On a busy machine the controller may be
// late, so unless that is what the test expects, it asks again.
func (c *Call) answer(want Fault) (outcome host.Event) {
	l := c.line
	l.t.Helper()
	offer := l.Receiver.Await(c, host.Offered)
	for offer.Flow.TSpec != c.Flow.TSpec {
		offer = l.Receiver.Await(c, host.Offered)
	}
	testenv.Eventually(l.t, func() error {
		l.must(l.Receiver.Reserve(offer.Flow.Request(rsvp.ControlledLoad)))
		if outcome = l.Receiver.Await(c, host.Confirmed, host.Refused); faultOf(outcome) == NoController && want != NoController {
			return fmt.Errorf("%v: %v", c, outcome.Error)
		}
		return nil
	})
	if faultOf(outcome) != want {
		l.t.Fatalf("%v is %v (%v), want error %d/%d", c, outcome.Kind, outcome.Error, want.Code, want.Value)
	}
	return outcome
}

// Admitted answers the call, and waits until both hosts know that its rate is reserved.
func (c *Call) Admitted() *Call {
	c.line.t.Helper()
	c.answer(Fault{})
	for c.line.Sender.Await(c, host.Reserved).FlowSpec.TSpec != c.Flow.TSpec {
		c.line.t.Logf("%v: the sender was first told of another rate", c)
	}
	return c
}

// Refused answers the call, and returns the ResvErr, which must have the fault. The receiver goes on asking.
func (c *Call) Refused(want Fault) rsvp.ErrorSpec {
	c.line.t.Helper()
	return c.answer(want).Error
}

// Unroutable waits until the sender is told that the call's Path has no way to go.
func (c *Call) Unroutable() *Call {
	c.line.t.Helper()
	if e := c.line.Sender.Await(c, host.PathError); faultOf(e) != NoRoute {
		c.line.t.Fatalf("%v got PathErr %v, want 24/5", c, e.Error)
	}
	return c
}

// Undisturbed checks that neither host has seen the call's reservation end.
func (c *Call) Undisturbed() {
	c.line.t.Helper()
	c.line.Sender.Spared(c, host.Unreserved, host.PathError)
	c.line.Receiver.Spared(c, host.Withdrawn)
}

// Release sends the receiver's ResvTear.
func (c *Call) Release() {
	c.line.t.Helper()
	c.line.must(c.line.Receiver.Release(c.Flow.Session, c.Flow.Sender))
}

// Withdraw sends the sender's PathTear.
func (c *Call) Withdraw() {
	c.line.t.Helper()
	c.line.must(c.line.Sender.Withdraw(c.Flow.Session, c.Flow.Sender))
}

// HangUp withdraws the call, and waits until the PathTear reaches the receiver.
func (c *Call) HangUp() {
	c.line.t.Helper()
	c.Withdraw()
	if c.line.Receiver.Await(c, host.Withdrawn).TimedOut {
		c.line.t.Errorf("%v timed out at the receiver, which got no PathTear", c)
	}
}
