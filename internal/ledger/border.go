package ledger

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// borders is what tells the flows that come from another controller's AS, or go there.
type borders struct {
	own map[rsvp.RD]bool // the RDs of this controller's sites
	// outer has the admitting peerings whose other side is another controller's.
	outer map[string]*network.Peering
}

// bordersOf returns nil for a network without peerings.
func bordersOf(net *network.Network) *borders {
	if len(net.Peerings) == 0 {
		return nil
	}
	b := &borders{own: make(map[rsvp.RD]bool), outer: make(map[string]*network.Peering)}
	for _, site := range net.Sites {
		if site.Peering == nil && !site.VPN.Global {
			b.own[site.RD] = true
		}
	}
	inside := make(map[uint32]bool)
	for _, r := range net.Routers {
		inside[r.ASN] = inside[r.ASN] || !r.Foreign
	}
	for name, g := range net.Peerings {
		if g.Access != nil && g.Access.Booked() && !inside[g.ASN] {
			b.outer[name] = g
		}
	}
	return b
}

// checkPeering refuses a claim on a peering's link. The RD and the address are
// not checked: which routes cross is known only to its ASBR (RFC 6016 §5.2.1).
func checkPeering(g *network.Peering, id flow.ID, c Claim) *Refusal {
	switch {
	case c.Router == "":
		return noRoute("%s is a peering: a booking joins two sites, and only RSVP reserves across a peering", g.Name)
	case g.Router.Name != c.Router:
		return noRoute("peering %s is not on %s", g.Name, c.Router)
	case !g.Access.Booked():
		return noRoute("peering %s has no admission", g.Name)
	case !id.Session.VPN:
		return noRoute("only flows of VPNs cross peering %s, and the flow has no route distinguisher", g.Name)
	}
	return nil
}

// Complete reports whether a reservation has been admitted on all of its way
// that this controller runs. A Resv goes from the receiver to the sender, so
// a claim where a flow enters means that those further on, in any AS, were made.
func (l *Ledger) Complete(r *Reservation) bool {
	b := l.books.borders
	var sends, enters, receives bool
	var to *network.Site
	for _, c := range r.Claims() {
		for _, name := range c.From {
			sends = sends || l.books.sites[name].Peering == nil
			enters = enters || b != nil && b.outer[name] != nil
		}
		if site := l.books.sites[c.To]; site != nil && site.Peering == nil {
			receives, to = true, site.Site
		}
	}
	if b == nil || !r.Flow.Session.VPN {
		return sends && receives
	}
	// A wildcard names no sender, so nothing says that it comes from abroad.
	if sender := r.Flow.Sender; sender.VPN && !b.own[sender.RD] && !enters {
		enters = !b.admitsFor(r, to)
	}
	return (sends || enters) && (receives || !b.own[r.Flow.Session.RD])
}

// admitsFor reports whether a flow for a site, or with nil one in transit, may have come by a peering that has yet to admit it.
func (b *borders) admitsFor(r *Reservation, to *network.Site) bool {
	for name, g := range b.outer {
		leaves := slices.ContainsFunc(r.Claims(), func(c Claim) bool { return c.To == name })
		if !leaves && (to == nil || len(g.Crosses(to.Export)) > 0) {
			return true
		}
	}
	return false
}

// Home returns the site that speaks for a reservation: a sender's, or else the receiver's, or for a flow in transit a peering.
func (l *Ledger) Home(r *Reservation) string {
	home, rank := "", -1
	for _, c := range r.Claims() {
		for name := range c.Sites {
			own := 0
			if name != c.To {
				own++
			}
			if site := l.books.sites[name]; site == nil || site.Peering == nil { // an edit may have removed it
				own += 2
			}
			if own > rank {
				home, rank = name, own
			}
		}
	}
	return home
}
