package main

import (
	"slices"

	"github.com/emiago/sipgo/sip"
)

// fromPeer carries the peer's call to the phone, as the answerer of RFC 3312. It returns why the call ended.
func (c *call) fromPeer() error {
	c.trunk = c.caller.dialog
	needed := []string{"precondition", "100rel"}
	if known := options(c.caller.invite, "Require", "Supported", "k"); !slices.Contains(known, needed[0]) || !slices.Contains(known, needed[1]) {
		return ended(sip.StatusExtensionRequired, "the peer must use preconditions", sip.NewHeader("Require", "precondition, 100rel"))
	}
	offer, err := c.readOffer(needed...)
	if err != nil {
		return err
	}
	if !c.phone.IsValid() {
		return ended(sip.StatusTemporarilyUnavailable, "this gateway has no --phone")
	}
	if err := c.openMedia(); err != nil {
		return err
	}
	// The codec is fixed now, since its bandwidth is reserved before the phone is asked.
	name := offer.only(c.codecs...)[0].name
	c.trunk.session = offer.answer(addressOf(c.relay.trunkSide), offer.only(name))
	if attributes := offer.unmeetable(); attributes != nil {
		return unmet("only end-to-end QoS can be a precondition", attributes...)
	}
	stop := c.limitReserving()
	defer stop()
	rate, err := c.reserve(offer, name)
	if err != nil {
		return err
	}
	progress := c.response(sip.StatusSessionInProgress)
	c.trunk.describe(progress, append(status(c.reserved), confirmRecv)...)
	c.progress(progress)

	// RFC 3312 §6: the phone must not ring before this.
	if err := c.await(func() bool { return c.reserved == sendrecv && c.caller.again == nil }); err != nil {
		return err
	}
	stop()
	c.admission.settle(c.claim)
	c.log.Info("reserved", "codec", name, "rate", rate)
	if offer.wantsConfirmation() {
		c.confirm()
	}

	invite := c.invite(c.phone, offer.offer(addressOf(c.relay.phoneSide), offer.only(name)))
	c.callee.describe(invite)
	c.dial(invite)
	if err := c.awaitAnswer(); err != nil {
		return err
	}
	answer, _, err := c.readAnswer()
	if err != nil {
		return err
	}
	return c.talk(answer, c.response(sip.StatusOK))
}
