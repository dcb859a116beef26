package main

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

const networkFile = `
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
links:
  - {a: pe1, b: pe2, bandwidth: 1T}
tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 1T}
rsvp:
  site_limits: {rate: 1000000000, states: 1000000000}
vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - {name: a, router: pe1, address: "2001:db8:f:a::1/64", ce: "2001:db8:f:a::2", prefixes: ["2001:db8:a::/48"], rd: "65000:101", bandwidth: 1T}
      - {name: b, router: pe2, address: "2001:db8:f:b::1/64", ce: "2001:db8:f:b::2", prefixes: ["2001:db8:b::/48"], rd: "65000:102", bandwidth: 1T}
`

// A pair is an ingress and an egress PE, with their CEs and a controller that admits everything.
type pair struct {
	now  time.Time
	net  *network.Network
	pes  [2]*pe
	ces  [2]ce
	err  error
	read rsvp.Message
	// How many Resvs have reached the sender, and how many policers were set.
	reserved, granted int
}

// A pe is an agent's core.
type pe struct {
	layer  *softstate.Layer
	node   *signaling.Node
	routes *vrf.Table
	inbox  []softstate.Packet
	spent  time.Duration
}

func newPair() (*pair, error) {
	file, err := netfile.Parse("network", []byte(networkFile))
	if err != nil {
		return nil, err
	}
	p := &pair{now: time.Now()}
	if p.net, err = file.Compile(); err != nil {
		return nil, err
	}
	routers := [...]*network.Router{p.net.Routers["pe1"], p.net.Routers["pe2"]}
	head, tail := routers[0].Address, routers[1].Address
	for i, router := range routers {
		e := &pe{layer: softstate.New(p.now, [32]byte{byte(i)}), routes: vrf.NewTable()}
		e.routes.SetSites(router.Address, vrf.SitesOf(router))
		e.node = signaling.New(e.layer, e.routes)
		e.node.Configure(signaling.Config{
			Network: p.net, Router: router, Tunnels: []signaling.Tunnel{{Name: "east", ID: 1, Head: head, HeadID: head, Tail: tail, Hops: 1, MTU: 1500}},
			Secure: func(string, network.Integrity) softstate.Security { return softstate.Security{} },
		})
		e.node.Connected()
		p.pes[i], p.ces[i].site = e, router.Sites[0]
	}
	for _, r := range p.pes[1].routes.Advertised() {
		r.Site, r.NextHop = "", tail
		p.pes[0].routes.Learn(vrf.Update{RD: r.RD, Prefix: r.Prefix, Routes: []vrf.Route{r}})
	}
	// The CEs offer refresh reduction before any flow.
	for side := range p.ces {
		p.say(side, &rsvp.Message{Type: rsvp.Ack, Acks: []rsvp.MessageAck{{}}})
	}
	return p, p.err
}

func (p *pair) fail(err error) { p.err = cmp.Or(p.err, err) }

// period spreads something that is done to each flow over one refresh period.
func (p *pair) period(flows int, do func(first, end int)) {
	const batch = 64
	for first := 0; first < flows && p.err == nil; first += batch {
		end := min(first+batch, flows)
		p.now = p.now.Add(p.net.RSVP.Refresh * time.Duration(end-first) / time.Duration(flows))
		do(first, end)
		p.settle()
	}
}

// reconnect has both PEs state all that they hold, as to a new leader.
func (p *pair) reconnect() {
	for _, e := range p.pes {
		start := time.Now()
		e.node.Connected()
		e.spent += time.Since(start)
	}
	p.settle()
}

// settle runs until no packet is on its way.
func (p *pair) settle() {
	for again := true; again; again = len(p.pes[0].inbox)+len(p.pes[1].inbox) > 0 {
		for side, e := range p.pes {
			for _, packet := range p.turn(e) {
				if packet.Link == signaling.Core {
					p.pes[1-side].inbox = append(p.pes[1-side].inbox, packet)
				} else {
					p.hear(side, packet.Payload)
				}
			}
		}
	}
}

// turn gives a PE its packets and the controller's answers, and returns what it sends.
func (p *pair) turn(e *pe) []softstate.Packet {
	defer func(start time.Time) { e.spent += time.Since(start) }(time.Now())
	e.layer.Advance(p.now)
	for _, packet := range e.inbox {
		e.layer.Receive(packet.Link, packet.Packet)
	}
	e.inbox = nil
	for out := e.node.Drain(); len(out.Holds)+len(out.Grants) > 0; out = e.node.Drain() {
		p.granted += len(out.Grants)
		for _, h := range out.Holds {
			if h.Bandwidth == 0 {
				p.fail(fmt.Errorf("the flow %v has ended", h.Flow))
			}
			d := signaling.Decision{ID: h.ID}
			if h.Tunnel {
				d.Tunnel = "east"
			}
			e.node.Decide(d)
		}
	}
	return e.layer.Drain()
}

// address is the host with a number in a site.
func address(site *network.Site, n int) netip.Addr {
	b := site.Prefixes[0].Addr().As16()
	b[11], b[12], b[13], b[14], b[15] = 1, byte(n>>24), byte(n>>16), byte(n>>8), byte(n)
	return netip.AddrFrom16(b)
}
