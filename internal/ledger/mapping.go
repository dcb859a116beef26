package ledger

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Clamped returns the traits by which a claim in the ledger is mapped and ranked.
func (l *Ledger) Clamped(c Claim) flow.Traits {
	_, traits := l.books.standing(c)
	return traits
}

// standing returns a claim's VPN, and its traits within the priorities that the VPN is granted.
func (b *books) standing(c Claim) (*network.VPN, flow.Traits) {
	vpn := b.sites[c.Home()].VPN
	return vpn, vpn.Preemption.Clamp(c.Traits)
}

// admit maps a claim onto a tunnel, if it needs one, and books it. RFC 4804
// §4.6 calls this the final mapping.
func (b *books) admit(c Claim) (Claim, *Refusal) {
	if c.Suspended { // an edit tries its access links and quotas again
		return c, b.take(c)
	}
	if got, ok := b.admitFirstFit(c); ok {
		return got, nil
	}
	tunnels, refusal := b.candidates(c)
	for _, c.Tunnel = range tunnels {
		r := b.take(c)
		if r == nil {
			return c, nil
		}
		if refusal == nil || r.Available > refusal.Available {
			refusal = r // report the nearest miss
		}
	}
	return c, refusal
}

// admitFirstFit is the usual case of admit: a new claim gets the first tunnel that has room, and the rest need no look.
func (b *books) admitFirstFit(c Claim) (Claim, bool) {
	choice, needed, refusal := b.mapped(c)
	if refusal != nil || c.Tunnel != "" {
		return c, false
	}
	if !needed {
		return c, b.take(c) == nil
	}
	for p := range b.allowed(choice, c) {
		if c.Bandwidth <= p.Free() && p.mtu.allows(c) && p.takesMore() {
			c.Tunnel = p.id.Name
			return c, b.take(c) == nil
		}
	}
	return c, false
}

// admitAll admits every claim or none.
func (b *books) admitAll(wanted []Claim) ([]Claim, *Refusal) {
	claims := make([]Claim, 0, len(wanted))
	for _, want := range wanted {
		got, refusal := b.admit(want)
		if refusal != nil {
			b.release(claims...)
			return nil, refusal
		}
		claims = append(claims, got)
	}
	return claims, nil
}

// noTunnel is the one choice of a claim that needs no tunnel.
var noTunnel = []string{""}

// candidates lists the tunnels that a claim may ride, in the order to try them,
// or says why it can go nowhere. The one that it names comes first: a flow moves only if it must.
func (b *books) candidates(c Claim) ([]string, *Refusal) {
	choice, needed, refusal := b.mapped(c)
	switch {
	case refusal != nil:
		return nil, refusal
	case !needed:
		return noTunnel, nil
	}
	return b.usable(choice, c)
}

// mapped returns what the mapping rules allow a claim, if it needs a tunnel.
func (b *books) mapped(c Claim) (choice network.Choice, needed bool, refusal *Refusal) {
	for name := range c.Sites {
		if site := b.sites[name]; c.Traits.MaxPacket > site.MTU {
			link := site.from
			if name == c.To {
				link = site.to
			}
			return choice, false, tooBig(link, site.MTU, c)
		}
	}
	if len(c.From) == 0 {
		return choice, false, nil
	}
	from := b.sites[c.From[0]]
	// RFC 6016 §3.5: admission in the backbone is optional. A flow may also leave here, by a peering without admission.
	if from.VPN.AccessOnly || c.Toward == from.Router.Name || c.To != "" && b.sites[c.To].Router == from.Router {
		return choice, false, nil
	}
	if c.Toward == "" {
		return choice, true, noRoute("the route's next hop is no router of the network, so no tunnel leads there")
	}
	vpn, traits := b.standing(c)
	choice, why := b.backbone.Network.TunnelsFor(from.Router.Name, c.Toward, vpn, traits)
	if why != "" {
		return choice, true, noRoute("%s", why)
	}
	return choice, true, nil
}

// allowed yields the pools of the tunnels that a choice allows a claim: those that the network lists, and then those that were built.
func (b *books) allowed(choice network.Choice, c Claim) iter.Seq[*pool] {
	return func(yield func(*pool) bool) {
		for _, t := range choice.Tunnels {
			if !yield(b.onTunnel(t.Name)) {
				return
			}
		}
		if choice.Policy == nil {
			return
		}
		for _, t := range b.backbone.Built(b.sites[c.From[0]].Router.Name, c.Toward, choice.ClassType) {
			if !yield(b.onTunnel(t.Name)) {
				return
			}
		}
	}
}

// usable keeps the tunnels that can carry a claim's packets now. The one that
// a flow is on keeps it even while that tunnel takes no others.
func (b *books) usable(choice network.Choice, c Claim) ([]string, *Refusal) {
	var names []string
	var narrow, closed *pool
	for p := range b.allowed(choice, c) {
		switch resident := p.id.Name == c.Tunnel; {
		case !p.takesMore() && (!resident || !p.tunnel.Alive()):
			closed = cmp.Or(closed, p)
		case !p.mtu.allows(c):
			narrow = cmp.Or(narrow, p)
		case resident:
			names = slices.Insert(names, 0, p.id.Name)
		default:
			names = append(names, p.id.Name)
		}
	}
	switch {
	case len(names) > 0:
		return names, nil
	case narrow != nil:
		return nil, tooBig(narrow, narrow.mtu.limit(c), c)
	case closed == nil:
		return nil, noRoute("no tunnel has been built from %s to %s", b.sites[c.From[0]].Router.Name, c.Toward)
	}
	return nil, b.notOpen(closed, c)
}

func (b *books) notOpen(p *pool, c Claim) *Refusal {
	switch t := p.tunnel; {
	case t.Open():
		return &Refusal{Reason: NoBandwidth, Pool: p.id, Requested: c.Bandwidth, Message: fmt.Sprintf("%v is full, and earlier requests wait for it to grow", p.id)}
	case t.Alive() || t.Next != nil:
		return noRoute("%s", strings.TrimSuffix(fmt.Sprintf("%v is being set up: %s", p.id, b.backbone.Remark(t)), ": "))
	default:
		return noRoute("%v is down: %s", p.id, b.backbone.Remark(t))
	}
}
