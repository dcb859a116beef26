package ledger

import (
	"cmp"
	"slices"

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
	for name := range c.Sites {
		if site := b.sites[name]; c.Traits.MaxPacket > site.MTU {
			link := site.from
			if name == c.To {
				link = site.to
			}
			return nil, tooBig(link.id, site.MTU, c)
		}
	}
	if len(c.From) == 0 {
		return noTunnel, nil
	}
	from := b.sites[c.From[0]]
	// RFC 6016 §3.5: admission in the backbone is optional.
	if from.VPN.AccessOnly || c.To != "" && b.sites[c.To].Router == from.Router {
		return noTunnel, nil
	}
	if c.Toward == "" {
		return nil, noRoute("the route's next hop is no router of the network, so no tunnel leads there")
	}
	vpn, traits := b.standing(c)
	allowed, why := b.layout.Network.TunnelsFor(from.Router.Name, c.Toward, vpn, traits)
	if len(allowed) == 0 {
		return nil, noRoute("%s", why)
	}
	return b.usable(allowed, c)
}

// usable keeps the tunnels that are up and can carry a claim's packets.
func (b *books) usable(allowed []*network.Tunnel, c Claim) ([]string, *Refusal) {
	var names []string
	var narrow *Placement
	for _, t := range allowed {
		switch p := b.layout.Tunnels[t.Name]; {
		case !p.Up():
		case c.Traits.MaxPacket > p.MTU:
			narrow = cmp.Or(narrow, p)
		case t.Name == c.Tunnel:
			names = slices.Insert(names, 0, t.Name)
		default:
			names = append(names, t.Name)
		}
	}
	switch {
	case len(names) > 0:
		return names, nil
	case narrow != nil:
		return nil, tooBig(PoolID{Kind: OnTunnel, Name: narrow.Tunnel.Name}, narrow.MTU, c)
	}
	return nil, noRoute("tunnel %s is down: %s", allowed[0].Name, b.layout.Tunnels[allowed[0].Name].Reason)
}
