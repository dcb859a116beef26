package main

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// caller is the leg on which the call came.
type caller struct {
	*dialog
	invite   *sip.Request
	tx       sip.ServerTransaction
	answered bool
	rseq     int

	// unacknowledged is sent again whenever again fires, which is nil if there is nothing to repeat.
	unacknowledged *sip.Response
	again          <-chan time.Time
	pause          time.Duration
}

func (c *call) accept(invite *sip.Request, tx sip.ServerTransaction) {
	c.caller = caller{dialog: acceptDialog(c, invite), invite: invite, tx: tx}
	c.register(c.caller.dialog)
	cancel := func(*sip.Request) { c.fail(ended(sip.StatusRequestTerminated, "cancelled")) }
	if !tx.OnCancel(cancel) {
		cancel(nil)
	}
	_ = tx.Respond(reply(invite, sip.StatusTrying)) // The INVITE comes again.
}

// readOffer returns the caller's offer, if it has an allowed codec and requires no extension but these.
func (c *call) readOffer(extensions ...string) (*session, error) {
	unknown := slices.DeleteFunc(options(c.caller.invite, "Require"), func(tag string) bool { return slices.Contains(extensions, tag) })
	if len(unknown) > 0 {
		return nil, ended(sip.StatusBadExtension, "an extension is not supported", sip.NewHeader("Unsupported", strings.Join(unknown, ", ")))
	}
	offer, _, err := c.readSession(c.caller.invite.Body(), c.codecs)
	return offer, err
}

// readSession returns an offer or answer, and the first of some codecs that it has.
func (c *call) readSession(body []byte, names []string) (s *session, name string, err error) {
	switch s, err = parseSession(body); {
	case err != nil:
		return nil, "", ended(sip.StatusNotAcceptableHere, err.Error())
	case s.media.Addr().Is4() != c.listen.Addr().Is4():
		return nil, "", ended(sip.StatusNotAcceptableHere, "the media are not in this gateway's address family")
	case s.only(names...) == nil:
		return nil, "", ended(sip.StatusNotAcceptableHere, "the SDP has none of "+strings.Join(names, ", "))
	}
	return s, s.only(names...)[0].name, nil
}

func (c *call) response(code int) *sip.Response {
	response := reply(c.caller.invite, code)
	response.AppendHeader(c.contact())
	return response
}

// progress sends a provisional response, which on the trunk is reliable (RFC 3262).
func (c *call) progress(response *sip.Response) {
	if c.caller.dialog != c.trunk {
		_ = c.caller.tx.Respond(response) // The final one says all.
		return
	}
	c.caller.rseq++
	response.AppendHeader(sip.NewHeader("Require", "100rel"))
	response.AppendHeader(sip.NewHeader("RSeq", strconv.Itoa(c.caller.rseq)))
	c.insist(response)
}

// insist sends a response until its PRACK or ACK comes.
func (c *call) insist(response *sip.Response) {
	c.caller.unacknowledged, c.caller.pause = response, sip.T1
	c.repeat()
}

func (c *call) repeat() {
	_ = c.caller.tx.Respond(c.caller.unacknowledged)
	c.caller.again = time.After(c.caller.pause)
	c.caller.pause = min(2*c.caller.pause, sip.T2)
}

func (c *caller) acknowledged() { c.unacknowledged, c.again = nil, nil }

func (c *call) onPrack(d *dialog, request *sip.Request) *sip.Response {
	rack := options(request, "RAck")
	if d != c.caller.dialog || len(rack) != 3 || rack[0] != strconv.Itoa(c.caller.rseq) {
		return reply(request, sip.StatusCallTransactionDoesNotExists)
	}
	if !c.caller.answered {
		c.caller.acknowledged()
	}
	return c.onUpdate(d, request) // It may carry an offer too.
}
