// Package explain says why the controller has decided as it has. It reads a ledger with the
// ledger's own rules, and it calls a change a remedy once a trial has admitted the request with it.
//
// It does no I/O, and changes nothing but copies.
package explain

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Flow explains a reservation, whose form in the API it is given. It leaves the tunnels' own objects
// to the caller. It searches for nothing, so it may read the live ledger.
func Flow(l *ledger.Ledger, r *ledger.Reservation, to Audience) *pb.ExplainFlowResponse {
	resp := &pb.ExplainFlowResponse{Routes: routes(l.Network(), r)}
	for _, c := range sendersFirst(r.Claims()) {
		out := &pb.ClaimExplanation{Claim: to.claim(l, c), Policy: policy(l, c, to)}
		for _, p := range l.PoolsOf(c) {
			if !to.seesPool(l.Network(), p.ID) {
				continue
			}
			if out.Pools = append(out.Pools, poolUse(p, c.Bandwidth)); p.ID.Kind == ledger.OnTunnel {
				out.Pools = append(out.Pools, l.Backbone().Tunnel(c.Tunnel).Beneath()...)
			}
		}
		resp.Claims = append(resp.Claims, out)
	}
	return resp
}

func sendersFirst(claims []ledger.Claim) []ledger.Claim {
	slices.SortStableFunc(claims, func(a, b ledger.Claim) int { return min(len(b.From), 1) - min(len(a.From), 1) })
	return claims
}

func routes(net *network.Network, r *ledger.Reservation) (all []*pb.VpnRoute) {
	claims := r.Claims()
	if r.Booking != nil {
		for _, c := range claims {
			to := net.Sites[c.To]
			all = append(all, route(net.Sites[c.From[0]], to, &pb.VpnRoute{Prefixes: texts(to.Prefixes), Rd: to.Spec.GetRd(), NextHop: to.Router.Name}))
		}
		return all
	}
	// A flow has the RD and the next hop that its PE has found in its own routing table.
	_, receiver := r.Ends()
	add := func(from *network.Site, c ledger.Claim) {
		to, found := net.Sites[cmp.Or(c.To, receiver)], &pb.VpnRoute{NextHop: c.Toward}
		if r.Flow.Session.VPN {
			found.Rd = r.Flow.Session.RD.String()
		}
		if to != nil {
			if prefix := longest(to, r.Flow.Session.Addr); prefix.IsValid() {
				found.Prefixes = []string{prefix.String()}
			}
			found.NextHop = cmp.Or(c.Toward, to.Router.Name)
		}
		all = append(all, route(from, to, found))
	}
	for _, c := range claims {
		for _, from := range c.From {
			add(net.Sites[from], c)
		}
	}
	if all == nil {
		add(nil, claims[0])
	}
	return all
}

// longest returns the longest of a site's routes that has an address, if any has.
func longest(site *network.Site, address netip.Addr) (best netip.Prefix) {
	for _, prefix := range site.Routes() {
		if prefix.Contains(address) && prefix.Bits() > best.Bits() {
			best = prefix
		}
	}
	return best
}

// route fills in what the two sites tell. Either is nil if no PE has a claim for it.
func route(from, to *network.Site, r *pb.VpnRoute) *pb.VpnRoute {
	where := "the receiver, for which no PE of this controller has a claim,"
	if to != nil {
		r.ToSite, where = to.Name, to.Name
		switch {
		case len(r.GetPrefixes()) > 0:
			where = strings.Join(r.GetPrefixes(), ", ") + " at " + to.Name
		case to.Peering != nil:
			where = "the receiver beyond peering " + to.Name
		case to.BGP != nil:
			where = "what " + to.Name + " announces by BGP"
		}
	}
	table := "in the global table"
	if r.GetRd() != "" {
		table = "under RD " + r.GetRd()
	}
	if r.GetNextHop() != "" {
		table += ", with the next hop " + r.GetNextHop()
	}
	if from == nil {
		r.Summary = fmt.Sprintf("The route to %s is %s. No PE of this controller has a claim for the sender.", where, table)
		return r
	}
	r.FromSite, r.Summary = from.Name, fmt.Sprintf("%s reaches %s %s.", from.Name, where, table)
	if to != nil {
		r.Targets = texts(slices.DeleteFunc(slices.Clone(to.Export), func(t network.RouteTarget) bool { return !slices.Contains(from.Import, t) }))
	}
	if len(r.GetTargets()) > 0 {
		r.Summary += " It imports the route by the target " + strings.Join(r.GetTargets(), ", ") + "."
	}
	return r
}

func texts[T fmt.Stringer](items []T) (all []string) {
	for _, item := range items {
		all = append(all, item.String())
	}
	return all
}

func policy(l *ledger.Ledger, c ledger.Claim, to Audience) *pb.ClaimPolicy {
	net := l.Network()
	vpn, granted := net.Sites[c.Home()].VPN, l.Clamped(c)
	p := &pb.ClaimPolicy{Stated: c.Traits.Proto(), Preemption: vpn.Spec.GetPreemption()}
	rank := fmt.Sprintf("It has priority %d", granted.Preemption)
	if granted.Defending != granted.Preemption {
		rank += fmt.Sprintf(", and defends at %d", granted.Defending)
	}
	if granted.Preemption != c.Traits.Preemption {
		rank += fmt.Sprintf(": it stated %d, and %s is granted %d to %d", c.Traits.Preemption, vpn.Name, vpn.Preemption.Min, vpn.Preemption.Max)
	}
	if to != Operator {
		if p.Summary = rank + "."; !to.seesSite(net, c.Home()) { // the terms of a peering are the provider's
			return &pb.ClaimPolicy{Stated: p.GetStated()}
		}
		return p
	}
	m := l.Mapping(c)
	var mapped string
	switch {
	case len(c.From) == 0:
		p.Summary = "The receiver's PE claims only the link that it leaves by. There i" + rank[1:] + "."
		return p
	case c.Suspended:
		mapped = "It is suspended, and waits for a tunnel."
	case !m.Needed && vpn.AccessOnly:
		mapped = "It needs no tunnel, since " + vpn.Name + " is admitted on access links alone."
	case !m.Needed:
		mapped = "It needs no tunnel, since it enters and leaves at one router."
	default:
		mapped = mapping(net, m, p)
		p.ClassType = new(uint32(l.Backbone().Tunnel(c.Tunnel).ClassType))
	}
	p.Summary = rank + ". " + mapped
	return p
}

// mapping fills in a policy's rule and tunnels, and returns the same in words.
func mapping(net *network.Network, m ledger.Mapping, p *pb.ClaimPolicy) string {
	for _, t := range m.Allowed {
		p.Tunnels = append(p.Tunnels, t.Name)
	}
	text := "No mapping rule matches it, so it rides class type 0"
	if m.Rule > 0 {
		p.RuleNumber, p.Rule = uint32(m.Rule), net.Spec.GetMapping().GetRules()[m.Rule-1]
		if text = fmt.Sprintf("Mapping rule %d sends it to class type %d", m.Rule, m.ClassType); len(p.GetRule().GetTunnels()) > 0 {
			text = fmt.Sprintf("Mapping rule %d names its tunnels", m.Rule)
		}
	}
	if len(p.GetTunnels()) > 1 {
		text += ": the first with room of " + strings.Join(p.GetTunnels(), ", ")
	} else {
		text += ": " + strings.Join(p.GetTunnels(), "")
	}
	if m.Policy != nil {
		text += ", or one that is built for it"
	}
	return text + "."
}
