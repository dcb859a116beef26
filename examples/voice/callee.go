package main

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// callee is the leg on which the call is passed on.
type callee struct {
	*dialog
	invite *sip.Request
	tx     sip.ClientTransaction
	// responses and gone are those of tx, and nil after the final response.
	responses <-chan *sip.Response
	gone      <-chan struct{}

	heard, ringing bool
	rseq           int
	answer         []byte // Its SDP.
}

// invite opens the leg, and returns its INVITE without a body.
func (c *call) invite(to netip.AddrPort, offer session) *sip.Request {
	from := c.caller.invite
	d := newDialog(c, from, sip.Uri{Scheme: "sip", User: from.Recipient.User, Host: to.Addr().String(), Port: int(to.Port())})
	d.nextHop, d.session = to.String(), offer
	c.callee.dialog = d
	c.register(d)

	invite := d.request(sip.INVITE)
	invite.AppendHeader(sip.NewHeader("Allow", allowed))
	if hops := from.MaxForwards(); hops != nil { // RFC 7332: or a PBX that sends the call back makes an endless loop.
		invite.AppendHeader(new(sip.MaxForwardsHeader(min(hops.Val()-1, 70))))
	}
	return invite
}

func (c *call) dial(invite *sip.Request) {
	tx, err := c.client.TransactionRequest(c.ctx, invite)
	if err != nil {
		c.fail(ended(sip.StatusServiceUnavailable, err.Error()))
		return
	}
	c.callee.invite, c.callee.tx, c.callee.responses, c.callee.gone = invite, tx, tx.Responses(), tx.Done()
}

// onResponse takes a response to the INVITE.
func (c *call) onResponse(response *sip.Response) {
	leg := &c.callee
	leg.heard = true
	if response.StatusCode == sip.StatusTrying {
		return
	}
	leg.learn(response)
	leg.ringing = leg.ringing || response.StatusCode == sip.StatusRinging
	reliable := slices.Contains(options(response, "Require"), "100rel")
	if leg.answer == nil && len(response.Body()) > 0 && (reliable || response.IsSuccess()) {
		leg.answer = response.Body()
	}
	if response.IsProvisional() {
		if rseq, _ := strconv.Atoi(strings.Join(options(response, "RSeq"), "")); reliable && rseq > leg.rseq {
			leg.rseq = rseq
			prack := leg.request(sip.PRACK)
			prack.AppendHeader(sip.NewHeader("RAck", strconv.Itoa(rseq)+" 1 INVITE"))
			c.send(prack)
		}
		return
	}
	leg.responses, leg.gone = nil, nil
	if !response.IsSuccess() {
		c.fail(rejected(response))
		return
	}
	leg.up = true
	ack := leg.request(sip.ACK)
	acknowledge := func(*sip.Response) { _ = c.client.WriteRequest(ack.Clone()) } // If it is lost, the 200 comes again.
	leg.tx.OnRetransmission(acknowledge)
	acknowledge(response)
}

// readAnswer returns the callee's answer, and the codec that it chose among those offered.
func (c *call) readAnswer() (*session, string, error) {
	var offered []string
	for _, f := range c.callee.session.formats {
		if f.name != dtmf {
			offered = append(offered, f.name)
		}
	}
	return c.readSession(c.callee.answer, offered)
}

// cancelRequest returns the CANCEL of the INVITE (RFC 3261 §9.1).
func (c *callee) cancelRequest() *sip.Request {
	cancel := sip.NewRequest(sip.CANCEL, c.invite.Recipient)
	for _, name := range []string{"Via", "From", "To", "Call-ID"} {
		sip.CopyHeaders(name, c.invite, cancel)
	}
	cancel.AppendHeader(&sip.CSeqHeader{SeqNo: c.invite.CSeq().SeqNo, MethodName: sip.CANCEL})
	cancel.SetDestination(c.nextHop)
	return cancel
}
