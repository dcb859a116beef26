package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

// shrinkDelay keeps a load that wavers around a step from resizing the aggregate with every call.
const shrinkDelay = time.Second

// A pipe is a reservation in each direction, and the calls that it carries: one call, or as an
// aggregate all of them. The admission's lock guards it.
//
// A sender hears of success by the Resv, and only the receiver hears of a refusal. So each
// gateway grants the calls that fit what it sends, and fails those that do not fit what it receives.
type pipe struct {
	*admission
	step   units.Bandwidth
	claims []*claim // In the order of their coming.

	out             host.Flow
	asked, reserved units.Bandwidth
	shrink          *time.Timer

	in host.Flow
	// refusal is why the peer's flow did not get its latest size, and fits is the size before.
	refusal error
	fits    units.Bandwidth
}

func bandwidthOf(t rsvp.TSpec) units.Bandwidth {
	b, _ := t.Rate.Bandwidth() // An absurd rate counts as none.
	return b
}

func (p *pipe) handle(event host.Event) {
	switch event.Kind {
	case host.Reserved:
		p.reserved = min(bandwidthOf(event.FlowSpec.TSpec), p.asked)
	case host.Unreserved:
		p.reserved = 0
	case host.PathError: // There is no route, or a proxy refuses.
		p.failWaiting(fmt.Errorf("RSVP: %v", event.Error))
		p.resize(min(p.reserved, p.asked))

	case host.Offered:
		p.fits = min(bandwidthOf(p.in.TSpec), bandwidthOf(event.Flow.TSpec))
		p.in, p.refusal = event.Flow, nil
		if err := p.host.Reserve(p.in.Request(rsvp.ControlledLoad)); !errors.Is(err, host.ErrNotOffered) {
			p.report(err)
		}
	case host.Confirmed:
		p.refusal = nil
	case host.Refused:
		if event.FlowSpec.TSpec.Rate <= p.in.TSpec.Rate { // A larger one is late news of an earlier size.
			p.refusal = fmt.Errorf("RSVP: %v", event.Error)
		}
		if event.Error.Flags&rsvp.InPlace == 0 {
			p.fits = 0
		}
	case host.Withdrawn:
		p.in, p.refusal = host.Flow{}, nil
	}
	p.balance()
}

// balance grants and fails claims by what is reserved, and asks for what they need.
func (p *pipe) balance() {
	if p.refusal != nil {
		p.failBeyondIncoming()
	}
	switch need := p.grant(); {
	case need > p.asked:
		p.resize(need)
	case need < p.asked && p.shrink == nil && p == p.aggregate:
		p.shrink = time.AfterFunc(shrinkDelay, func() {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.shrink = nil
			p.resize(p.grant())
		})
	}
}

// failBeyondIncoming fails the new calls that the peer has no room to send. A call has one rate in both directions.
func (p *pipe) failBeyondIncoming() {
	load := p.load(func(c *claim) bool { return c.isSettled })
	p.drop(recv, p.refusal, func(c *claim) bool {
		if c.isSettled {
			return false
		}
		if load+c.rate > p.fits {
			return true
		}
		load += c.rate
		return false
	})
}

// grant gives what is reserved to the oldest claims, and returns the size to ask for. That has
// room for one more call, not for all that wait: a burst that fits in part is admitted in part.
func (p *pipe) grant() units.Bandwidth {
	var load units.Bandwidth
	p.drop(send, errors.New("the reservation was lost"), func(c *claim) bool {
		lost := c.isGranted && load+c.rate > p.reserved
		if c.isGranted && !lost {
			load += c.rate
		}
		return lost
	})
	for _, c := range p.claims {
		if c.isGranted {
			continue
		}
		if load += c.rate; load > p.reserved {
			break
		}
		c.isGranted = true
		close(c.granted)
	}
	if load == 0 {
		return 0
	}
	return (load + p.step - 1) / p.step * p.step
}

func (p *pipe) load(counts func(*claim) bool) (load units.Bandwidth) {
	for _, c := range p.claims {
		if counts(c) {
			load += c.rate
		}
	}
	return load
}

func (p *pipe) failWaiting(why error) {
	p.drop(send, why, func(c *claim) bool { return !c.isGranted })
}

// drop fails the claims that a function picks, which sees each once and in order.
func (p *pipe) drop(d direction, why error, picks func(*claim) bool) {
	p.claims = slices.DeleteFunc(p.claims, func(c *claim) bool {
		picked := picks(c)
		if picked {
			c.fail(unmet(why.Error(), failure(d)))
		}
		return picked
	})
}

// resize announces a new size for what this gateway sends.
func (p *pipe) resize(size units.Bandwidth) {
	if size == p.asked {
		return
	}
	if size == 0 {
		p.report(p.host.Withdraw(p.out.Session, p.out.Sender))
	} else {
		p.out.TSpec, p.out.Policy.Application = host.TokenBucket(size), "APP=voice"
		p.out.TSpec.MinUnit = headers4 // A policer counts any smaller packet as this size.
		if err := p.host.Announce(p.out); err != nil {
			p.failWaiting(err)
			return
		}
	}
	p.asked, p.reserved = size, min(p.reserved, size)
	if p == p.aggregate {
		p.log.Info("aggregate", "asks", size)
	}
}
