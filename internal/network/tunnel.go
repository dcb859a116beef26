package network

func (c *compiler) checkTunnels() {
	perHeadEnd := map[string]int{}
	for i, spec := range c.Spec.Tunnels {
		p := place{c.report, item("tunnels", i), "tunnel", spec.Name}
		t := &Tunnel{Spec: spec, Name: spec.Name, From: spec.From, To: spec.To}
		p.ownName()
		enter(p, c.Tunnels, t)

		if c.pe(p, "from", t.From) != nil {
			if perHeadEnd[t.From]++; perHeadEnd[t.From] == MaxTunnelsPerHeadEnd+1 {
				p.fault("from", "more than %d tunnels start at %s: join some, or move them to another PE", MaxTunnelsPerHeadEnd, Quote(t.From))
			}
		}
		if t.From != "" && t.From == t.To {
			p.fault("to", "it starts and ends at %s: a tunnel joins two different PEs", Quote(t.To))
		} else {
			c.pe(p, "to", t.To)
		}

		var ok bool
		if t.Bandwidth, ok = p.bandwidth(&spec.Bandwidth); ok && t.Bandwidth == 0 {
			p.fault("bandwidth", "its bandwidth is zero: give it some, or remove the tunnel")
		}
		if keyword(spec.Setup) == "rsvp-te" {
			p.fault("setup", "setup \"rsvp-te\" is not supported, since agents do not signal tunnels: set it up on the routers and use \"external\"")
		} else {
			p.choice("setup", &spec.Setup, "external")
		}
		t.Request = c.request(p, t.From, t.To, t.Bandwidth, spec.Constraints)
		p.object(spec)
	}
}
