package demo

import (
	"context"
	"fmt"
	"net/netip"
	"sync"

	"github.com/trunkline-sdn/trunkline/internal/loopback"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

const (
	callRate  = 80 * units.Kbps
	videoRate = 1500 * units.Kbps
	// Calls from this number on are video.
	firstVideo = 100
	firstPort  = 5000
	udp        = 17
)

var (
	caller = netip.MustParseAddr("198.51.100.10")
	callee = netip.MustParseAddr("203.0.113.10")
)

// A customer has a host at site a that places calls, and one at site b that answers every call.
type customer struct {
	name             string
	sender, receiver *host.Host
	outcomes         chan host.Event // an outcome that nobody waits for is dropped when this is full
	answering        sync.WaitGroup
}

func newCustomer(ctx context.Context, system *loopback.System, vpn string) (c *customer, err error) {
	c = &customer{name: vpn, outcomes: make(chan host.Event, 16)}
	if c.sender, err = system.Host(ctx, vpn+"-a", host.Config{}); err != nil {
		return c, err
	}
	if c.receiver, err = system.Host(ctx, vpn+"-b", host.Config{}); err != nil {
		return c, err
	}
	c.answering.Go(func() { answer(c.receiver, c.outcomes) })
	return c, c.receiver.Listen(netip.AddrPortFrom(callee, 0))
}

func (c *customer) close() {
	if c == nil {
		return
	}
	for _, h := range []*host.Host{c.sender, c.receiver} {
		if h != nil {
			_ = h.Close()
		}
	}
	c.answering.Wait()
}

// answer runs until the receiver is closed. A request that it fails to send shows as a call without an outcome.
func answer(receiver *host.Host, outcomes chan<- host.Event) {
	for {
		e, err := receiver.Next(context.Background())
		if err != nil {
			return
		}
		switch e.Kind {
		case host.Offered:
			_ = receiver.Reserve(e.Flow.Request(rsvp.ControlledLoad))
		case host.Refused:
			_ = receiver.Release(e.Flow.Session, e.Flow.Sender)
			fallthrough
		case host.Confirmed:
			select {
			case outcomes <- e:
			default:
			}
		}
	}
}

func callFlow(n int) host.Flow {
	port, rate := uint16(firstPort+2*n), callRate
	if n >= firstVideo {
		rate = videoRate
	}
	return host.Flow{
		Session: rsvp.Session{Addr: callee, Protocol: udp, Port: port},
		Sender:  rsvp.Sender{Addr: caller, Port: port},
		TSpec:   host.TokenBucket(rate),
	}
}

// call places call number n. If it is refused, it hangs up and returns the error that the receiver got.
func (c *customer) call(ctx context.Context, n int) (refusal rsvp.ErrorSpec, err error) {
	f := callFlow(n)
	if err := c.sender.Announce(f); err != nil {
		return refusal, err
	}
	for {
		select {
		case e := <-c.outcomes:
			if e.Flow.Session != f.Session {
				continue
			}
			if e.Kind == host.Refused {
				return e.Error, c.hangUp(n)
			}
			return refusal, nil
		case <-ctx.Done():
			return refusal, fmt.Errorf("%s's call got no answer: %w", c.name, ctx.Err())
		}
	}
}

func (c *customer) mustCall(ctx context.Context, n int) error {
	refusal, err := c.call(ctx, n)
	if refusal.IsValid() {
		return fmt.Errorf("%s's call was refused although there is room: %v", c.name, refusal)
	}
	return err
}

func (c *customer) hangUp(n int) error {
	f := callFlow(n)
	return c.sender.Withdraw(f.Session, f.Sender)
}
