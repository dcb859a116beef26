package main

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/trunkline-sdn/trunkline/units"
)

// ringLimit is how long a phone may ring.
const ringLimit = 3 * time.Minute

// A call joins two legs: one with a phone, and the trunk to the peer. One goroutine owns it, and
// reads from top to bottom: see toPeer and fromPeer. Others reach it through post and fail.
type call struct {
	*gateway
	log *slog.Logger
	// ctx ends with the call, and its cause is an *ending.
	ctx      context.Context
	fail     func(error)
	events   chan func()
	requests sync.WaitGroup

	caller caller
	callee callee
	trunk  *dialog // That of the caller, or of the callee.
	relay  *relay
	claim  *claim
	// agreed is the offer or answer of the peer that the claim is for.
	agreed *session
	// reserved is the status table of RFC 3312 §5.
	reserved direction
	// pending counts the requests that await their answer.
	pending int
}

func (g *gateway) runCall(invite *sip.Request, tx sip.ServerTransaction, fromPeer bool) {
	c := &call{gateway: g, events: make(chan func())}
	c.log = g.log.With("from", invite.From().Address.Addr(), "to", invite.Recipient.User, "id", invite.CallID().Value())
	c.ctx, c.fail = context.WithCancelCause(context.Background())
	defer context.AfterFunc(g.running, func() { c.fail(ended(sip.StatusServiceUnavailable, "the gateway is stopping")) })()
	c.accept(invite, tx)
	if fromPeer {
		c.fail(c.fromPeer())
	} else {
		c.fail(c.toPeer())
	}
	c.end()
}

// post runs a function on the call's goroutine, unless the call has ended.
func (c *call) post(event func()) bool {
	select {
	case c.events <- event:
		return true
	case <-c.ctx.Done():
		return false
	}
}

// await handles events until done, or returns why the call has ended.
func (c *call) await(done func() bool) error {
	for c.ctx.Err() == nil && !done() {
		var granted <-chan struct{}
		if c.claim != nil && c.reserved&send == 0 {
			granted = c.claim.granted
		}
		select {
		case event := <-c.events:
			event()
		case <-granted:
			c.reserved |= send
		case response := <-c.callee.responses:
			c.onResponse(response)
		case <-c.callee.gone:
			c.callee.gone = nil
			c.fail(ended(sip.StatusRequestTimeout, "no answer from "+c.callee.nextHop))
		case <-c.caller.again:
			c.repeat()
		case <-c.ctx.Done():
		}
	}
	return context.Cause(c.ctx)
}

// limit ends the call after a time, unless the returned function is called first.
func (c *call) limit(d time.Duration, why error) (stop func() bool) {
	return time.AfterFunc(d, func() { c.fail(why) }).Stop
}

// limitReserving bounds the wait for both directions. It may be silent: a gateway that is down refuses nothing.
func (c *call) limitReserving() (stop func() bool) {
	return c.limit(c.timeout, unmet("no reservation after "+c.timeout.String(), failure(sendrecv)))
}

// send sends a request within a leg. What the other side makes of it shows in its answer to the INVITE.
func (c *call) send(request *sip.Request) {
	c.pending++
	c.requests.Go(func() {
		_, _ = c.client.Do(c.ctx, request)
		c.post(func() { c.pending-- })
	})
}

// onRequest answers a request within a leg.
func (c *call) onRequest(d *dialog, request *sip.Request) *sip.Response {
	switch request.Method {
	case sip.ACK:
		if d == c.caller.dialog && d.up {
			c.caller.acknowledged()
		}
		return nil
	case sip.BYE:
		d.up = false
		c.fail(ended(sip.StatusRequestTerminated, "hung up"))
		return reply(request, sip.StatusOK)
	case sip.PRACK:
		return c.onPrack(d, request)
	case sip.UPDATE:
		return c.onUpdate(d, request)
	case sip.INVITE: // RFC 3261 §14.2: the session stays as it is.
		return reply(request, sip.StatusNotAcceptableHere)
	case sip.OPTIONS:
		return reply(request, sip.StatusOK)
	}
	return reply(request, sip.StatusMethodNotAllowed)
}

// onUpdate takes the peer's word that its direction is reserved (RFC 3312 §7), and no other change.
func (c *call) onUpdate(d *dialog, request *sip.Request) *sip.Response {
	response := reply(request, sip.StatusOK)
	response.AppendHeader(c.contact())
	if len(request.Body()) == 0 {
		return response
	}
	if d != c.trunk || !c.noteStatus(request) {
		return reply(request, sip.StatusNotAcceptableHere)
	}
	d.describe(response, status(c.reserved)...)
	return response
}

// noteStatus reads a later offer of the peer's, and reports whether its media are still those that were reserved for.
func (c *call) noteStatus(request *sip.Request) bool {
	offer, err := parseSession(request.Body())
	if err != nil || c.agreed == nil || offer.media != c.agreed.media || offer.only(c.trunk.session.formats[0].name) == nil {
		return false
	}
	if offer.sendIsReserved() {
		c.reserved |= recv
	}
	return true
}

// openMedia opens the call's ports, and is then ready for the peer's Path.
func (c *call) openMedia() (err error) {
	if c.relay, err = openRelay(c.listen.Addr()); err != nil {
		return ended(sip.StatusServiceUnavailable, err.Error())
	}
	c.claim = c.admission.open(addressOf(c.relay.trunkSide).Port(), c.fail)
	return nil
}

// reserve asks for what a codec needs toward the media of the peer's offer or answer.
func (c *call) reserve(peers *session, name string) (units.Bandwidth, error) {
	if peers.media.Addr() != c.peer.Addr() {
		return 0, ended(sip.StatusNotAcceptableHere, "the peer's media are not at its own address")
	}
	c.agreed = peers
	rate := codecs[name].rate(c.trunk.session.packetTime, c.listen.Addr().Is6())
	c.admission.ask(c.claim, peers.media.Port(), rate)
	return rate, nil
}

// awaitAnswer lets the callee ring, and tells the caller so.
func (c *call) awaitAnswer() error {
	defer c.limit(ringLimit, ended(sip.StatusTemporarilyUnavailable, "nobody answers"))()
	if err := c.await(func() bool { return c.callee.ringing || c.callee.up }); err != nil {
		return err
	}
	c.admission.settle(c.claim)
	if c.callee.ringing {
		c.progress(c.response(sip.StatusRinging))
	}
	return c.await(func() bool { return c.callee.up })
}

// talk relays the media until the call ends.
func (c *call) talk(phone *session, ok *sip.Response) error {
	c.relay.start(phone.media, c.agreed.media, c.silence, func() { c.fail(ended(sip.StatusRequestTimeout, "the phone is silent")) })
	c.log.Info("answered")
	stop := c.limit(64*sip.T1, ended(sip.StatusRequestTimeout, "no ACK came")) // RFC 3261 §13.3.1.4.
	defer stop()
	c.caller.up, c.caller.answered = true, true
	c.insist(ok)
	if err := c.await(func() bool { return c.caller.again == nil }); err != nil {
		return err
	}
	stop()
	return c.await(func() bool { return false })
}

func (c *call) contact() sip.Header {
	return &sip.ContactHeader{Address: sip.Uri{Scheme: "sip", Host: c.listen.Addr().String(), Port: int(c.listen.Port())}}
}
