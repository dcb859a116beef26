package explain

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/units"
)

// A need is what a claim lacks in the backbone.
type need struct {
	claim   ledger.Claim
	mapping ledger.Mapping
	// tunnel is the one that should carry it, which may be yet to be built. It is nil if nothing allows one.
	tunnel *backbone.Tunnel
	// load is what that would carry with the claim.
	load units.Bandwidth
}

// tunnelNeed finds the claim that a refusal is about, unless the refusal is not about a tunnel.
func tunnelNeed(l *ledger.Ledger, w ledger.Wish, why *ledger.Refusal) (need, bool) {
	if boundsBookings(why) || why.Pool.Name != "" && why.Pool.Kind != ledger.OnTunnel {
		return need{}, false
	}
	for _, c := range w.Claims(l.Network()) {
		m := l.Mapping(c)
		if !m.Needed || c.Toward == "" {
			continue
		}
		n := need{claim: c, mapping: m, load: c.Bandwidth}
		named := slices.IndexFunc(m.Allowed, func(t *backbone.Tunnel) bool { return t.Name == why.Pool.Name })
		switch {
		case named >= 0:
			n.tunnel = m.Allowed[named]
		case slices.ContainsFunc(m.Allowed, func(t *backbone.Tunnel) bool { return t.Open() && t.HasRoom(c.Bandwidth) }),
			why.Pool.Name != "" && l.Backbone().Tunnel(why.Pool.Name) != nil:
			continue // it is the other direction's
		case len(m.Allowed) > 0:
			n.tunnel = m.Allowed[0]
		case m.Policy != nil:
			n.tunnel = l.Backbone().Unbuilt(m.Policy.Tunnel("", l.Network().Sites[c.From[0]].Router.Name, c.Toward))
		default:
			return n, true
		}
		n.load += n.tunnel.Load
		if len(w.Requests) > 0 { // a flow that asks for more has some of that already
			if old, held := l.Reservation(w.Requests[0].Flow.Name()).ClaimAt(c.Router); held && old.Tunnel == n.tunnel.Name {
				n.load -= old.Bandwidth
			}
		}
		return n, true
	}
	return need{}, false
}

func (n need) obstacles(l *ledger.Ledger, mend bool) []backbone.Obstacle {
	return l.Backbone().Obstacles(n.tunnel, n.tunnel.Sizing.Least(n.load), mend)
}
