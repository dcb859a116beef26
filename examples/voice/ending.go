package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"
)

// An ending is why a call ends, and the response that a caller gets who has had none.
type ending struct {
	code        int
	reason, why string
	headers     []sip.Header
	// attributes are the preconditions that failed.
	attributes []string
}

func (e *ending) Error() string { return e.why }

func ended(code int, why string, headers ...sip.Header) error {
	return &ending{code: code, reason: reasons[code], why: why, headers: headers}
}

func unmet(why string, attributes ...string) error {
	return &ending{code: statusPreconditionFailure, reason: reasons[statusPreconditionFailure], why: why, attributes: attributes}
}

// rejected passes the callee's failure on, unless that asks something of this gateway.
func rejected(response *sip.Response) error {
	why := fmt.Sprintf("rejected with %d", response.StatusCode)
	if warning := response.GetHeader("Warning"); warning != nil {
		why += fmt.Sprintf(": %.300s", warning.Value())
	}
	if response.StatusCode < 400 || slices.Contains([]int{401, 407, 420, 421, 422}, response.StatusCode) {
		return ended(sip.StatusBadGateway, why)
	}
	return &ending{code: response.StatusCode, reason: response.Reason, why: why, headers: response.GetHeaders("Warning")}
}

// end releases the call's bandwidth, whatever ended it, and then tells both legs.
func (c *call) end() {
	e, _ := errors.AsType[*ending](context.Cause(c.ctx))
	if c.claim != nil {
		c.admission.release(c.claim)
		c.relay.close()
	}
	if c.caller.answered {
		c.log.Info("ended", "why", e.why)
	} else {
		c.log.Info("failed", "status", e.code, "why", e.why)
		c.refuse(e)
	}

	// A leg that does not answer is given up after a transaction's time, or soon if the gateway is stopping.
	ctx, cancel := context.WithTimeout(context.Background(), 64*sip.T1)
	defer cancel()
	defer context.AfterFunc(c.running, func() { time.AfterFunc(4*sip.T1, cancel) })()
	c.hangUp(ctx, c.caller.dialog)
	if c.callee.dialog != nil {
		c.cancel(ctx, e)
		c.hangUp(ctx, c.callee.dialog)
	}
	c.requests.Wait()
}

func (c *call) refuse(e *ending) {
	response := reply(c.caller.invite, e.code)
	response.Reason = e.reason
	for _, header := range e.headers {
		response.AppendHeader(header)
	}
	response.AppendHeader(sip.NewHeader("Warning", fmt.Sprintf("399 %v %+.200q", c.listen, e.why)))
	c.describeFailure(c.caller.dialog, response, e)
	_ = c.caller.tx.Respond(response) // After a CANCEL, the library has sent 487.
}

// describeFailure tells the peer which preconditions failed, in an SDP whose ports are zero (RFC 3312 §8).
func (c *call) describeFailure(d *dialog, message sip.Message, e *ending) {
	if d == c.trunk && e.attributes != nil {
		d.session.media = netip.AddrPortFrom(d.session.media.Addr(), 0)
		d.describe(message, e.attributes...)
	}
}

// cancel ends an INVITE that has no final response. That may yet be a 200, which leaves the leg up.
func (c *call) cancel(ctx context.Context, e *ending) {
	leg := &c.callee
	for sent := false; leg.gone != nil; {
		if leg.heard && !sent { // RFC 3261 §9.1: not before a provisional response.
			sent = true
			request := leg.cancelRequest()
			c.describeFailure(leg.dialog, request, e)
			c.requests.Go(func() { _, _ = c.client.Do(ctx, request) })
		}
		select {
		case response := <-leg.responses:
			if leg.heard = true; !response.IsProvisional() {
				c.onResponse(response)
			}
		case <-leg.gone:
			return
		case <-ctx.Done():
			leg.tx.Terminate()
			return
		}
	}
}

func (c *call) hangUp(ctx context.Context, d *dialog) {
	c.forget(d)
	if d.up {
		bye := d.request(sip.BYE)
		c.requests.Go(func() { _, _ = c.client.Do(ctx, bye) })
	}
}
