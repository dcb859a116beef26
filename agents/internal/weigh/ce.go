package main

import (
	"fmt"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

// A ce keeps nothing of its flows. It uses refresh reduction, with which they cost a PE the most memory.
type ce struct {
	site *network.Site
	// lastID is that of its latest Path or Resv. Each flow has one.
	lastID uint32
}

const epoch, udp = 1, 17

var (
	adspec    = rsvp.NewAdSpec(rsvp.Characteristics{Hops: 1, Bandwidth: rsvp.RateOf(units.Gbps), MTU: 1500}, rsvp.Guaranteed, rsvp.ControlledLoad)
	policy, _ = rsvp.Policy{Application: "APP=voice,VER=1"}.Objects()
)

// announce sends the Paths of some flows. No two have an address in common, and their rates differ.
func (p *pair) announce(first, end int) {
	for n := first; n < end; n++ {
		p.install(0, &rsvp.Message{
			Type: rsvp.Path, Session: rsvp.Session{Addr: address(p.ces[1].site, n), Protocol: udp, Port: 5004},
			Sender: rsvp.Sender{Addr: address(p.ces[0].site, n), Port: 5004},
			TSpec:  host.TokenBucket(units.Bandwidth(64_000 + n%100_000)), AdSpec: adspec,
		})
	}
}

// refresh has both CEs refresh some flows by their IDs.
func (p *pair) refresh(first, end int) {
	list := rsvp.MessageIDList{Epoch: epoch}
	for n := first; n < end; n++ {
		list.IDs = append(list.IDs, uint32(n+1))
	}
	for side := range p.ces {
		p.say(side, &rsvp.Message{Type: rsvp.Srefresh, IDLists: []rsvp.MessageIDList{list}})
	}
}

// install completes and sends a Path or Resv.
func (p *pair) install(side int, m *rsvp.Message) {
	c := &p.ces[side]
	c.lastID++
	m.ID, m.HasID = rsvp.MessageID{Epoch: epoch, ID: c.lastID}, true
	m.Hop.Addr, m.Refresh, m.Policy = c.site.Links[0].CE, p.net.RSVP.Refresh, policy
	p.say(side, m)
}

func (p *pair) say(side int, m *rsvp.Message) {
	site := p.ces[side].site
	m.Flags, m.SendTTL = rsvp.RefreshReductionCapable, 64
	payload, err := m.Append(nil)
	p.fail(err)
	packet := rsvp.Packet{Src: site.Links[0].CE, Dst: site.Links[0].Address.Addr(), TTL: m.SendTTL, Payload: payload}
	p.pes[side].inbox = append(p.pes[side].inbox, softstate.Packet{Link: site.Name, Packet: packet})
}

// hear takes what a PE sends its CE. It acknowledges that, and answers a Path with a Resv.
func (p *pair) hear(side int, payload []byte) {
	m := &p.read
	p.fail(m.Decode(payload))
	if m.HasID {
		p.say(side, &rsvp.Message{Type: rsvp.Ack, Acks: []rsvp.MessageAck{{Epoch: m.ID.Epoch, ID: m.ID.ID}}})
	}
	switch m.Type {
	case rsvp.Bundle:
		for _, part := range slices.Clone(m.Bundle) {
			p.hear(side, part)
		}
	case rsvp.Path:
		// A Path that comes again has its Resv already.
		if c := &p.ces[side]; m.Session.Addr == address(c.site, int(c.lastID)) {
			flows := []rsvp.FlowDescriptor{{FlowSpec: rsvp.FlowSpec{Service: rsvp.ControlledLoad, TSpec: m.TSpec}, Filter: m.Sender}}
			p.install(side, &rsvp.Message{Type: rsvp.Resv, Session: m.Session, Hop: rsvp.Hop{LIH: m.Hop.LIH}, Style: rsvp.FixedFilter, Flows: flows})
		}
	case rsvp.Resv:
		p.reserved++
	case rsvp.Srefresh:
	default: // an error, a teardown, or an Ack, which can only be a refusal since none was asked for
		p.fail(fmt.Errorf("site %s was sent a %v", p.ces[side].site.Name, m.Type))
	}
}
