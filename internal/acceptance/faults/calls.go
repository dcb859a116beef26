//go:build linux

package faults

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/traffic"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

const (
	// voice is the VPN of the RSVP calls.
	voice = "voice"
	// Standing calls last for the whole trial, and send packets. The callers compete for the rest of the pool.
	standingCalls, callers, callsThatFit = 4, 8, 8
	// refresh is short, so that what a lost teardown leaves is soon gone, and yet state outlasts each fault.
	refresh = 4 * time.Second
	// ringing is how long a caller waits for an answer, and talking how long a call lasts on average.
	ringing, talking = 3 * time.Second, time.Second

	firstPort, lastPort = 5000, 65000
	udp                 = 17
)

var (
	caller = netip.MustParseAddr("198.51.100.10")
	callee = netip.MustParseAddr("203.0.113.10")
)

// calls is the load by RSVP, as the two hosts see it.
type calls struct {
	*trial
	from, to         string // namespaces
	sender, receiver *host.Host
	listening        sync.WaitGroup
	decided          pulse
	standing         map[*call]*traffic.Stream

	state   sync.Mutex
	open    map[uint16]*call
	port    uint16
	history []*call
}

type call struct {
	Port     uint16        `json:"port"`
	Placed   time.Duration `json:"placed_ns"`
	Admitted time.Duration `json:"admitted_ns,omitempty"`
	Ended    time.Duration `json:"ended_ns"`
	Refusal  string        `json:"refusal,omitempty"`
	Alarms   []string      `json:"alarms,omitempty"`

	answered chan host.Event
}

func (c *call) flow() host.Flow {
	return host.Flow{
		Session: rsvp.Session{Addr: callee, Protocol: udp, Port: c.Port},
		Sender:  rsvp.Sender{Addr: caller, Port: c.Port},
		TSpec:   host.TokenBucket(unit),
	}
}

func newCalls(t *trial) (*calls, error) {
	status, err := t.lab.Status()
	if err != nil {
		return nil, err
	}
	namespaces := map[string]string{}
	for _, ns := range status.Namespaces {
		namespaces[ns.Name] = ns.Namespace
	}
	c := &calls{trial: t, from: namespaces[voice+"-a"], to: namespaces[voice+"-b"], standing: map[*call]*traffic.Stream{}, open: map[uint16]*call{}}
	if c.sender, err = c.newHost(c.from); err == nil {
		c.receiver, err = c.newHost(c.to)
	}
	if err == nil {
		err = c.receiver.Listen(netip.AddrPortFrom(callee, 0))
	}
	if err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *calls) newHost(namespace string) (h *host.Host, err error) {
	err = traffic.Inside(namespace, func() error {
		conn, err := host.ListenRaw()
		if err == nil {
			h, err = host.New(conn, host.Config{Refresh: refresh})
		}
		return err
	})
	if err == nil {
		c.listening.Go(func() { c.listen(h) })
	}
	return h, err
}

func (c *calls) close() {
	for _, stream := range c.standing {
		_, _ = stream.Stop()
	}
	for _, h := range []*host.Host{c.sender, c.receiver} {
		if h != nil {
			_ = h.Close()
		}
	}
	c.listening.Wait()
}

func (c *calls) listen(h *host.Host) {
	for {
		event, err := h.Next(context.Background())
		if err != nil {
			return
		}
		if event.Kind == host.Offered {
			_ = h.Reserve(event.Flow.Request(rsvp.ControlledLoad)) // The caller may have hung up.
		} else if event.Kind != host.Confirmed {
			c.hear(event)
		}
	}
}

func (c *calls) hear(event host.Event) {
	c.state.Lock()
	defer c.state.Unlock()
	switch call := c.open[event.Flow.Session.Port]; {
	case call == nil:
	case call.Admitted == 0:
		select {
		case call.answered <- event:
		default:
		}
	case event.Kind == host.PathError, event.Kind == host.Refused:
		// An error ends nothing (RFC 2205 §2.5). An agent that has just restarted sends one for a Resv that comes before its Path.
		c.report.Alarms++
		call.Alarms = append(call.Alarms, fmt.Sprintf("%.1f s: %v %v", c.now().Seconds(), event.Kind, event.Error))
	case event.Kind != host.Reserved:
		c.violate("the admitted call to port %d is %v at %.1f s (error %v, timed out %t)", call.Port, event.Kind, c.now().Seconds(), event.Error, event.TimedOut)
	}
}

// place returns a call that must be hung up, admitted or not.
func (c *calls) place(ctx context.Context) *call {
	c.state.Lock()
	for c.port = max(firstPort, (c.port+1)%lastPort); c.open[c.port] != nil; {
		c.port++
	}
	placed := &call{Port: c.port, Placed: c.now(), answered: make(chan host.Event, 1)}
	c.open[placed.Port], c.history = placed, append(c.history, placed)
	c.state.Unlock()
	if err := c.sender.Announce(placed.flow()); err != nil {
		c.violate("a call cannot be placed: %v", err)
	}
	select {
	case answer := <-placed.answered:
		c.note(placed, answer)
	case <-time.After(ringing):
	case <-ctx.Done():
	}
	return placed
}

func (c *calls) note(answered *call, answer host.Event) {
	c.state.Lock()
	defer c.state.Unlock()
	if answer.Kind == host.Reserved {
		answered.Admitted = c.now()
		if c.report.Admitted++; len(c.admitted()) > callsThatFit {
			c.violate("the calls' pool is overbooked at %.1f s", c.now().Seconds())
		}
	} else if answered.Refusal = fmt.Sprint(answer.Kind, " ", answer.Error); answer.Error.Code == rsvp.CodeAdmission {
		c.report.Refused++
	} else {
		return // No controller has decided.
	}
	c.decided.beat(c.began.Add(answered.Placed))
}

// admitted returns the ports of the calls that are up. The caller holds the lock.
func (c *calls) admitted() (ports []uint16) {
	for port, call := range c.open {
		if call.Admitted != 0 {
			ports = append(ports, port)
		}
	}
	return ports
}

// up is admitted, for those without the lock.
func (c *calls) up() []uint16 {
	c.state.Lock()
	defer c.state.Unlock()
	return c.admitted()
}

func (c *calls) hangUp(call *call) {
	c.state.Lock()
	call.Ended = c.now()
	delete(c.open, call.Port)
	c.state.Unlock()
	_ = c.sender.Withdraw(call.flow().Session, call.flow().Sender) // What is not torn down times out.
}

// stand places the standing calls, and starts their packets.
func (c *calls) stand(ctx context.Context) error {
	for range standingCalls {
		err := eventually(ctx, func(ctx context.Context) error {
			call := c.place(ctx)
			if call.Admitted == 0 {
				c.hangUp(call)
				return fmt.Errorf("a call is not admitted: %s", call.Refusal)
			}
			stream, err := traffic.Start(traffic.Flow{
				From: traffic.End{Namespace: c.from, Address: netip.AddrPortFrom(caller, call.Port)},
				To:   traffic.End{Namespace: c.to, Address: netip.AddrPortFrom(callee, call.Port)},
				Rate: unit / 2, Size: 100,
			})
			if err == nil {
				c.standing[call] = stream
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *calls) run(ctx context.Context) {
	var running sync.WaitGroup
	for i := range callers {
		random := rand.New(rand.NewPCG(^c.Seed, uint64(i)))
		running.Go(func() {
			for sleep(ctx, time.Duration(random.Float64()*float64(talking/2))) {
				call := c.place(ctx)
				if call.Admitted != 0 {
					sleep(ctx, time.Duration(random.ExpFloat64()*float64(talking)))
				}
				c.hangUp(call)
			}
		})
	}
	running.Wait()
}

// finish ends the standing calls. Each packet must have arrived, and as a reserved one: on idle links, best effort would arrive too.
func (c *calls) finish(ctx context.Context) {
	for call, stream := range c.standing {
		delete(c.standing, call)
		tally, err := stream.Stop()
		c.report.Packets, c.report.PacketsLost = c.report.Packets+tally.Sent, c.report.PacketsLost+tally.Lost()
		if err != nil || tally.Lost() > 0 || tally.Strays > 0 {
			c.violate("the call to port %d has not kept its packets: %+v, error %v", call.Port, tally, err)
		}
		if !c.violated() {
			if err := eventually(ctx, func(ctx context.Context) error { return c.policed(ctx, call, tally.Sent) }); err != nil {
				c.violate("the call to port %d: %v", call.Port, err)
			}
		}
		c.hangUp(call)
	}
}

func (c *calls) policed(ctx context.Context, call *call, sent int) error {
	resp, err := pb.NewReservationServiceClient(c.api[controllers[0]]).ListReservations(ctx, &pb.ListReservationsRequest{Vpn: voice})
	for _, r := range resp.GetReservations() {
		if r.GetFlow().GetDestinationPort() != uint32(call.Port) {
			continue
		}
		if counters := r.GetStatus().GetCounters(); counters.GetPackets() != uint64(sent) {
			return fmt.Errorf("it has sent %d packets, and its reservation counts {%v}", sent, counters)
		}
		return nil
	}
	return errors.Join(errors.New("it has no reservation"), err)
}
