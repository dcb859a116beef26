package main

import "github.com/emiago/sipgo/sip"

// toPeer carries a phone's call to the peer, as the offerer of RFC 3312. It returns why the call ended.
func (c *call) toPeer() error {
	offer, err := c.readOffer()
	if err != nil {
		return err
	}
	if err := c.openMedia(); err != nil {
		return err
	}
	stop := c.limitReserving()
	defer stop()
	invite := c.invite(c.peer, offer.offer(addressOf(c.relay.trunkSide), offer.only(c.codecs...)))
	c.trunk = c.callee.dialog
	invite.AppendHeader(sip.NewHeader("Require", "precondition"))
	invite.AppendHeader(sip.NewHeader("Supported", "100rel"))
	c.trunk.describe(invite, status(c.reserved)...)
	c.dial(invite)

	// The 183 has the peer's port and codec.
	if err := c.await(func() bool { return c.callee.answer != nil || c.callee.up }); err != nil {
		return err
	}
	answer, name, err := c.readAnswer()
	if err != nil {
		return err
	}
	c.trunk.session.formats = offer.only(name)
	rate, err := c.reserve(answer, name)
	if err != nil {
		return err
	}
	if err := c.await(func() bool { return c.reserved&send != 0 && c.pending == 0 }); err != nil {
		return err
	}
	stop()
	c.log.Info("reserved", "codec", name, "rate", rate)
	c.confirm()

	// The peer rings its phone once its own direction is reserved too.
	if err := c.awaitAnswer(); err != nil {
		return err
	}
	ok := c.response(sip.StatusOK)
	c.caller.session = offer.answer(addressOf(c.relay.phoneSide), answer.only(name))
	c.caller.describe(ok)
	return c.talk(offer, ok)
}

// confirm tells the peer what is reserved (RFC 3312 §7).
func (c *call) confirm() {
	update := c.trunk.request(sip.UPDATE)
	c.trunk.describe(update, status(c.reserved)...)
	c.send(update)
}
