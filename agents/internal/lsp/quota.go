package lsp

import (
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// An allowance bounds the tunnels that another provider signals over an option C
// link. Its controller is not ours, so nothing else does (RFC 6016 §10).
type allowance struct {
	network.Quota
	network.Limits
	bySession map[*session]units.Bandwidth
	used      units.Bandwidth
}

// allowanceFor returns nil for a link without a peering. Tunnels that are there stay, even beyond a lower quota.
func (n *Node) allowanceFor(k *link) *allowance {
	for _, g := range n.self.Peerings {
		if g.Link == k.spec {
			a := &allowance{Quota: g.Quota, Limits: g.Limits, bySession: make(map[*session]units.Bandwidth)}
			for _, s := range n.sessions {
				a.count(s, k)
			}
			return a
		}
	}
	return nil
}

// inflow is what a session's LSPs that come by a link need together, if one of them, which may be nil, had another demand.
func inflow(s *session, k *link, changed *lsp, want demand) (total units.Bandwidth, present bool) {
	var shared units.Bandwidth
	for _, l := range s.lsps {
		d := l.demand
		if l == changed {
			d = want
		}
		switch {
		case l.in != k:
			continue
		case d.shared:
			shared = max(shared, d.bandwidth)
		default:
			total += d.bandwidth
		}
		present = true
	}
	return total + shared, present
}

// permits reports whether an LSP that has come in may have a demand. A nil allowance permits all.
func (a *allowance) permits(l *lsp, want demand) bool {
	if a == nil {
		return true
	}
	had, known := a.bySession[l.session]
	need, _ := inflow(l.session, l.in, l, want)
	return (known || len(a.bySession) < a.Flows) && (need <= had || a.used-had+need <= a.Bandwidth)
}

// count takes a change in the LSPs of a session that come by the allowance's link.
func (a *allowance) count(s *session, k *link) {
	if a == nil {
		return
	}
	need, present := inflow(s, k, nil, demand{})
	if a.used, a.bySession[s] = a.used-a.bySession[s]+need, need; !present {
		delete(a.bySession, s)
	}
}

// mostLSPs is how many LSPs may come in by a link.
func (k *link) mostLSPs() int {
	if k.allowance != nil {
		return k.allowance.States
	}
	return maxLSPsPerLink
}
