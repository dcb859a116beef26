package network

import "github.com/trunkline-sdn/trunkline/rsvp"

// Setup is how a tunnel comes to exist.
type Setup uint8

// The ways to set a tunnel up.
const (
	// Signaled has the head-end signal the controller's route by RSVP-TE.
	Signaled Setup = iota
	// SegmentRouted has the head-end push the adjacency labels of the route's links.
	SegmentRouted
	// Funnel has the controller program each router on the way, with one label for all tunnels to a tail-end.
	Funnel
	// External leaves it to other means.
	External
)

// Protection is what a tunnel's standby must not share with its path.
type Protection uint8

// The kinds of protection.
const (
	Unprotected Protection = iota
	LinkDiverse
	NodeDiverse
	SRLGDiverse
)

func (c *compiler) checkTunnels() {
	perHeadEnd := map[string]int{}
	for i, spec := range c.Spec.Tunnels {
		p := place{c.report, item("tunnels", i), "tunnel", spec.Name}
		t := &Tunnel{Spec: spec, Name: spec.Name, From: spec.From, To: spec.To}
		p.ownName()
		enter(p, c.Tunnels, t)

		from := c.pe(p, "from", t.From)
		if from != nil && from.Foreign {
			p.fault("from", "router %s is foreign: list the tunnel in the network of its own controller", Quote(t.From))
		} else if from != nil {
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

		p.terms(t, false)
		t.Request = c.request(p, t.From, t.To, 0, spec.Constraints)
		p.object(spec)
	}
}

// terms checks what a tunnel and a policy have in common, but for their constraints.
func (p place) terms(t *Tunnel, elastic bool) {
	spec := t.Spec
	t.Sizing = p.sizing(spec.Sizing, &spec.Bandwidth, elastic)
	t.Delegate = spec.Delegate
	p.setup(t)
	t.ClassType = uint8(p.number("class_type", &spec.ClassType, 0, 0, ClassTypes-1))
	t.SetupPriority = uint8(p.number("setup_priority", spec.SetupPriority, WeakestPriority, 0, WeakestPriority))
	t.HoldPriority = uint8(p.number("hold_priority", spec.HoldPriority, uint32(t.SetupPriority), 0, WeakestPriority))
	if t.HoldPriority > t.SetupPriority { // RFC 3209 §4.7.1
		p.fault("hold_priority", "hold_priority %d is weaker than setup_priority %d, so two such tunnels could preempt each other for ever: use %[2]d or less",
			t.HoldPriority, t.SetupPriority)
	}
}

var setups = map[string]Setup{"": Signaled, "rsvp-te": Signaled, "segment-routing": SegmentRouted, "funnel": Funnel, "external": External}

// setup checks how a tunnel comes to exist, and the fields that go with one way only.
func (p place) setup(t *Tunnel) {
	spec, before := t.Spec, p.count()
	t.Setup = setups[p.choice("setup", &spec.Setup)]
	known := p.count() == before
	t.Protection = map[string]Protection{"link": LinkDiverse, "node": NodeDiverse, "srlg": SRLGDiverse}[p.choice("protection", &spec.Protection)]
	if known && t.Protection != Unprotected && t.Setup != Signaled {
		p.fault("protection", "only a signaled tunnel's head-end learns of a failure: use \"setup: rsvp-te\", or remove the protection")
	}
	if known && len(spec.Labels) > 0 && t.Setup != External {
		p.fault("labels", "only an external tunnel is given its labels: use \"setup: external\", or remove them")
	}
	if p.atMost("labels", len(spec.Labels), MaxLabels) {
		for i, label := range spec.Labels {
			l := rsvp.Label(label)
			if l > rsvp.MaxLabel || l < MinAdjacencyLabel && l != rsvp.LabelExplicitNullIPv4 && l != rsvp.LabelExplicitNullIPv6 {
				p.fault(item("labels", i), "label %d is reserved or too large: use %d to %d, or 0 or 2 for explicit null", l, MinAdjacencyLabel, rsvp.MaxLabel)
			}
			t.Labels = append(t.Labels, l)
		}
	}
}
