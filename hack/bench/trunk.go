package main

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

// signalingNetwork has two VPNs alike on one tunnel, of which only blue's admission is delegated.
func signalingNetwork(refresh time.Duration) string {
	return fmt.Sprintf(`
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: p, role: p, address: 192.0.2.11}
links:
  - {a: pe1, b: p, bandwidth: 100G}
  - {a: p, b: pe2, bandwidth: 100G}
tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 80G, delegate: true}
rsvp: {refresh: %vs, site_limits: {rate: 1000000, states: 1000000}}`, refresh.Seconds()) + customer + `
  - name: blue
    route_target: "65000:200"
    sites:
      - {name: c, router: pe1, address: 192.0.2.129/30, ce: 192.0.2.130, prefixes: [198.51.100.0/24], rd: "65000:201", bandwidth: 100G, delegate: true}
      - {name: d, router: pe2, address: 192.0.2.133/30, ce: 192.0.2.134, prefixes: [203.0.113.0/24], rd: "65000:202", bandwidth: 100G, delegate: true}
`
}

var senderCE, receiverCE = netip.MustParseAddr("192.0.2.130"), netip.MustParseAddr("192.0.2.134")

const callRate = 80 * units.Kbps

var callTSpec = host.TokenBucket(callRate)

// trunkWindow is the most calls that are being set up at once.
const trunkWindow = 2000

// A trunk is the two CEs that numbered calls go between. They share the cores with what is measured,
// so unlike a host.Host they keep nearly no state, and read and write many packets in a system call.
// They use no refresh reduction: each Path and Resv is a packet.
type trunk struct {
	sender, receiver *ceSocket
	refresh          time.Duration
	// admitted has, for each new call, the time from the receiver's Resv to the sender's.
	admitted chan time.Duration

	mu    sync.Mutex
	calls []call
	// ringing is how long the receiver takes to answer.
	ringing time.Duration
	// upstream is the hop that the receiver's Paths came from.
	upstream rsvp.Hop
}

type call struct {
	answered time.Time
	admitted bool
	// When the receiver last got its Path, and the sender its Resv.
	pathAt, resvAt time.Time
}

// withTrunk runs a function with the CEs of two sites. Any error or teardown that one is sent ends its context.
func (b *testbed) withTrunk(ctx context.Context, from, to string, refresh time.Duration, run func(context.Context, *trunk) error) (err error) {
	var reading sync.WaitGroup
	defer reading.Wait()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	t := &trunk{refresh: refresh, admitted: make(chan time.Duration, trunkWindow)}
	if t.sender, err = openCE(b.namespace(from)); err != nil {
		return err
	}
	defer t.sender.conn.Close()
	if t.receiver, err = openCE(b.namespace(to)); err != nil {
		return err
	}
	defer t.receiver.conn.Close()
	reading.Go(func() { fail(t.sender.read(rsvp.Resv, t.takeResvs)) })
	reading.Go(func() { fail(t.receiver.read(rsvp.Path, t.takePaths)) })
	err = run(ctx, t)
	return cmp.Or(context.Cause(ctx), err)
}

// Each call is a session of its own, and has its number in that.
const portsPerHost = 50_000

func sessionOf(n int) rsvp.Session {
	return rsvp.Session{Addr: netip.AddrFrom4([4]byte{203, 0, 113, byte(1 + n/portsPerHost)}), Protocol: udp, Port: uint16(1 + n%portsPerHost)}
}

func numberOf(s rsvp.Session) int { return int(s.Addr.As4()[3]-1)*portsPerHost + int(s.Port-1) }

var caller = rsvp.Sender{Addr: hostA, Port: 5004}

func (t *trunk) sendPaths(numbers ...int) error {
	return t.sender.send(numbers, func(n int, m *rsvp.Message) rsvp.Packet {
		m.Type, m.Session, m.Hop.Addr, m.Refresh, m.Sender, m.TSpec = rsvp.Path, sessionOf(n), senderCE, t.refresh, caller, callTSpec
		return rsvp.Packet{Src: caller.Addr, Dst: m.Session.Addr, RouterAlert: true}
	})
}

func (t *trunk) sendResvs(numbers ...int) error {
	t.mu.Lock()
	upstream := t.upstream
	t.mu.Unlock()
	flows := []rsvp.FlowDescriptor{{FlowSpec: rsvp.FlowSpec{Service: rsvp.ControlledLoad, TSpec: callTSpec}, Filter: caller}}
	return t.receiver.send(numbers, func(n int, m *rsvp.Message) rsvp.Packet {
		m.Type, m.Session, m.Refresh, m.Style, m.Flows = rsvp.Resv, sessionOf(n), t.refresh, rsvp.FixedFilter, flows
		m.Hop = rsvp.Hop{Addr: receiverCE, LIH: upstream.LIH}
		return rsvp.Packet{Src: receiverCE, Dst: upstream.Addr}
	})
}

// takePaths answers the calls that are new.
func (t *trunk) takePaths(numbers []int, from rsvp.Hop) error {
	t.mu.Lock()
	time.Sleep(t.ringing)
	now, fresh := time.Now(), numbers[:0]
	for _, n := range numbers {
		c := &t.calls[n]
		if c.pathAt = now; c.answered.IsZero() {
			c.answered, fresh = now, append(fresh, n)
		}
	}
	t.upstream = from
	t.mu.Unlock()
	return t.sendResvs(fresh...)
}

func (t *trunk) takeResvs(numbers []int, _ rsvp.Hop) error {
	now := time.Now()
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, n := range numbers {
		c := &t.calls[n]
		if c.resvAt = now; !c.admitted {
			c.admitted = true
			t.admitted <- now.Sub(c.answered) // no more are being set up than it has room for
		}
	}
	return nil
}

// dial starts some new calls.
func (t *trunk) dial(count int) error {
	t.mu.Lock()
	first := len(t.calls)
	t.calls = append(t.calls, make([]call, count)...)
	t.mu.Unlock()
	return t.sendPaths(span(first, first+count)...)
}

func span(first, end int) []int {
	numbers := make([]int, end-first)
	for i := range numbers {
		numbers[i] = first + i
	}
	return numbers
}

// A load is how calls are placed.
type load struct {
	calls int
	// window is how many may be being set up at once, and at most trunkWindow.
	window int
	// rate, unless 0, is how many are started in a second.
	rate    float64
	ringing time.Duration
}

// place returns once all calls are admitted, with the milliseconds that each took from Resv to Resv.
func (t *trunk) place(ctx context.Context, l load) ([]float64, error) {
	t.mu.Lock()
	t.ringing = l.ringing
	t.mu.Unlock()
	const patience = 10 * time.Second
	stalled, start, took := time.NewTimer(patience), time.Now(), make([]float64, 0, l.calls)
	var tick <-chan time.Time
	if l.rate > 0 {
		tick = time.Tick(time.Millisecond)
	}
	for placed := 0; len(took) < l.calls; {
		due := min(l.calls, len(took)+l.window)
		if l.rate > 0 {
			due = min(due, int(time.Since(start).Seconds()*l.rate))
		}
		if due > placed && len(t.admitted) == 0 {
			if err := t.dial(due - placed); err != nil {
				return nil, err
			}
			placed = due
			stalled.Reset(patience)
		}
		select {
		case d := <-t.admitted:
			took = append(took, d.Seconds()*1000)
		case <-tick:
		case <-stalled.C:
			return nil, fmt.Errorf("%d calls have had no answer for %v", placed-len(took), patience)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return took, nil
}
