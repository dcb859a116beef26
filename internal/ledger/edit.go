package ledger

import (
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Plan is what a new layout would do to the reservations. It holds until the
// ledger next changes.
type Plan struct {
	books *books
	// Changes lists the reservations that would move or be dropped.
	Changes []Change
}

// Plan tries a new layout, and changes nothing.
//
// Reservations that the edit does not touch stay as they are. The others are
// admitted again, oldest first: first those that fit where they are, and then
// those that need another tunnel, so that a mover never pushes out a resident.
func (l *Ledger) Plan(next *Layout) *Plan {
	p := &Plan{books: newBooks(next)}
	touched := l.touchedBy(next)
	var unsure []*Reservation
	for r := range l.Reservations("") {
		if slices.ContainsFunc(r.Claims, touched) {
			unsure = append(unsure, r)
		} else {
			p.books.restore(r.Claims...)
		}
	}
	slices.SortStableFunc(unsure, func(a, b *Reservation) int { return a.Created.Compare(b.Created) })

	var movers []*Reservation
	for _, r := range unsure {
		if refusal := p.survives(l.Network(), r); refusal != nil {
			p.drop(r, refusal)
		} else if !p.stay(r) {
			movers = append(movers, r)
		}
	}
	for _, r := range movers {
		if claims, refusal := p.books.admitAll(r.Claims); refusal != nil {
			p.drop(r, refusal)
		} else {
			p.Changes = append(p.Changes, Change{Before: r, After: r.with(claims), Cause: Moved})
		}
	}
	slices.SortFunc(p.Changes, func(a, b Change) int { return strings.Compare(a.Before.Name, b.Before.Name) })
	return p
}

// Commit carries out a plan.
func (l *Ledger) Commit(p *Plan) {
	l.books = p.books
	for _, c := range p.Changes {
		l.record(c)
	}
}

// touchedBy returns a test for claims whose sites or tunnel differ in the next layout.
func (l *Ledger) touchedBy(next *Layout) func(Claim) bool {
	sites, tunnels := make(map[string]bool), make(map[string]bool)
	for name, vpn := range l.Network().VPNs {
		other := next.Network.VPNs[name]
		same := other != nil && proto.Equal(vpn.Spec, other.Spec)
		for _, site := range vpn.Sites {
			sites[site.Name] = !same || !proto.Equal(site.Router.Spec, next.Network.Sites[site.Name].Router.Spec)
		}
	}
	for name, old := range l.Layout().Tunnels {
		other := next.Tunnels[name]
		tunnels[name] = other == nil || !other.Up() || !proto.Equal(old.Tunnel.Spec, other.Tunnel.Spec)
	}
	return func(c Claim) bool {
		for site := range c.Sites {
			if sites[site] {
				return true
			}
		}
		return tunnels[c.Tunnel]
	}
}

// survives refuses a reservation whose sites or routes the edit takes away.
func (p *Plan) survives(old *network.Network, r *Reservation) *Refusal {
	sites := p.books.layout.Network.Sites
	var to *network.Site
	for _, c := range r.Claims {
		if refusal := p.books.checkSites(r.Flow, c); refusal != nil {
			return refusal
		}
		for name := range c.Sites {
			if old.Sites[name].Attachment() != sites[name].Attachment() {
				return noRoute("site %s changes its VPN, RD, addresses, interface or router", name)
			}
		}
		if c.To != "" {
			to = sites[c.To]
		}
	}
	for _, c := range r.Claims {
		if r.Booking != nil {
			to = sites[c.To]
		}
		for _, from := range c.From {
			if to == nil {
				break // a partial flow: its own PE will notice if the route goes
			}
			if refusal := reaches(sites[from], to); refusal != nil {
				return refusal
			}
		}
	}
	return nil
}

// stay books a reservation exactly as it is, if it may and can be.
func (p *Plan) stay(r *Reservation) bool {
	claims, refusal := p.books.admitAll(r.Claims)
	if refusal != nil {
		return false
	}
	if !slices.EqualFunc(claims, r.Claims, Claim.equal) {
		p.books.release(claims...)
		return false
	}
	return true
}

func (p *Plan) drop(r *Reservation, why *Refusal) {
	p.Changes = append(p.Changes, Change{Before: r, Cause: Dropped, Refusal: why})
}

// Busy returns the names of the tunnels that carry something.
func (l *Ledger) Busy() map[string]bool {
	busy := make(map[string]bool)
	for id, pool := range l.books.pools {
		if id.Kind == OnTunnel && pool.Claims > 0 {
			busy[id.Name] = true
		}
	}
	return busy
}
