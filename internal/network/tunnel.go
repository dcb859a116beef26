package network

func (c *compiler) checkTunnels() {
	perHeadEnd := map[string]int{}
	for i, spec := range c.Spec.Tunnels {
		p := place{c.report, item("tunnels", i), "tunnel", spec.Name}
		t := &Tunnel{Spec: spec, Name: spec.Name, From: spec.From, To: spec.To}
		p.ownName()
		enter(p, c.Tunnels, t)

		from := c.pe(p, "from", t.From)
		if from != nil {
			if perHeadEnd[t.From]++; perHeadEnd[t.From] == MaxTunnelsPerHeadEnd+1 {
				p.fault("from", "more than %d tunnels start at %s: join some, or move them to another PE", MaxTunnelsPerHeadEnd, Quote(t.From))
			}
		}
		if t.From != "" && t.From == t.To {
			p.fault("to", "it starts and ends at %s: a tunnel joins two different PEs", Quote(t.To))
		} else if to := c.pe(p, "to", t.To); from != nil && to != nil && from.ASN != to.ASN && familiesDiffer(from.Address, to.Address) {
			p.fault("to", "%s has an %s address and %s an %s one: a tunnel's ends need one family",
				Quote(t.From), family(from.Address), Quote(t.To), family(to.Address))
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
		t.ClassType = uint8(p.number("class_type", &spec.ClassType, 0, 0, ClassTypes-1))
		t.SetupPriority = uint8(p.number("setup_priority", spec.SetupPriority, WeakestPriority, 0, WeakestPriority))
		t.HoldPriority = uint8(p.number("hold_priority", spec.HoldPriority, uint32(t.SetupPriority), 0, WeakestPriority))
		if t.HoldPriority > t.SetupPriority { // RFC 3209 §4.7.1
			p.fault("hold_priority", "hold_priority %d is weaker than setup_priority %d, so two such tunnels could preempt each other for ever: use %[2]d or less",
				t.HoldPriority, t.SetupPriority)
		}
		t.Request = c.request(p, t.From, t.To, t.Bandwidth, spec.Constraints)
		p.object(spec)
	}
}
