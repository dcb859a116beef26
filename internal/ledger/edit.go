package ledger

import (
	"cmp"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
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
// admitted again, by defending priority and then oldest first: first those that
// fit where they are, and then those that need another tunnel, so that a mover
// never pushes out a resident (RFC 4804 §4.9).
func (l *Ledger) Plan(next *Layout) *Plan {
	p := &Plan{books: newBooks(next)}
	touched := l.touchedBy(next)
	if touched == nil {
		for id, pool := range p.books.pools {
			was := l.Pool(id)
			pool.Used, pool.Claims = was.Used, was.Claims
		}
		return p
	}
	type ranked struct {
		*Reservation
		defending uint16
	}
	var unsure []ranked
	for r := range l.Reservations("") {
		if claims := r.Claims(); !slices.ContainsFunc(claims, touched) {
			p.books.restore(claims...)
		} else if refusal := p.survives(l.Network(), r); refusal != nil {
			p.drop(r, refusal)
		} else {
			unsure = append(unsure, ranked{r, p.defending(claims)})
		}
	}
	slices.SortFunc(unsure, func(a, b ranked) int {
		return cmp.Or(cmp.Compare(b.defending, a.defending), youngestFirst(b.Reservation, a.Reservation))
	})

	var movers []*Reservation
	for _, r := range unsure {
		if !p.stay(r.Reservation) {
			movers = append(movers, r.Reservation)
		}
	}
	for _, r := range movers {
		if claims, refusal := p.books.admitAll(r.Claims()); refusal != nil {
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
	for _, c := range p.Changes {
		l.books.unrank(c.Before)
		l.file(c)
	}
	inherited := p.books.inheritBands(l.books)
	l.books = p.books
	if inherited {
		for _, c := range p.Changes {
			l.books.rank(c.After)
		}
		return
	}
	for r := range l.Reservations("") {
		l.books.rank(r)
	}
}

func (p *Plan) defending(claims []Claim) (priority uint16) {
	for _, c := range claims {
		_, traits := p.books.standing(c)
		priority = max(priority, traits.Defending)
	}
	return priority
}

// touchedBy returns a test for claims that the next layout may not allow as they
// are. It returns nil if there is none, and then no reservation need be visited.
func (l *Ledger) touchedBy(next *Layout) func(Claim) bool {
	sites, tunnels := make(map[string]bool), make(map[string]bool)
	for name, vpn := range l.Network().VPNs {
		other := next.Network.VPNs[name]
		same := other != nil && proto.Equal(vpn.Spec, other.Spec)
		for _, site := range vpn.Sites {
			if a := l.books.sites[site.Name]; a.from.Claims+a.to.Claims > 0 &&
				(!same || site.Attachment() != next.Network.Sites[site.Name].Attachment()) {
				sites[site.Name] = true
			}
		}
	}
	remapped := mappingDiffers(l.Network(), next.Network)
	for name, old := range l.Layout().Tunnels {
		if pool := l.Pool(PoolID{Kind: OnTunnel, Name: name}); pool.Claims > 0 && (remapped || !next.Tunnels[name].replaces(old, pool.Used)) {
			tunnels[name] = true
		}
	}
	if len(sites)+len(tunnels) == 0 {
		return nil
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

// replaces reports whether p, which may be nil, can carry all the flows of its former self.
func (p *Placement) replaces(old *Placement, used units.Bandwidth) bool {
	return p.Up() && p.MTU >= old.MTU && p.Tunnel.Bandwidth >= used &&
		p.Tunnel.From == old.Tunnel.From && p.Tunnel.To == old.Tunnel.To && p.Tunnel.ClassType == old.Tunnel.ClassType
}

// mappingDiffers reports whether a flow may have to leave a tunnel that has not changed itself.
func mappingDiffers(old, next *network.Network) bool {
	if !proto.Equal(old.Spec.GetMapping(), next.Spec.GetMapping()) {
		return true
	}
	// A rule that names tunnels matches only between their ends.
	for _, rule := range next.Spec.GetMapping().GetRules() {
		for _, name := range rule.GetTunnels() {
			if a, b := old.Tunnels[name], next.Tunnels[name]; a.From != b.From || a.To != b.To {
				return true
			}
		}
	}
	return false
}

// survives refuses a reservation whose sites or routes the edit takes away.
func (p *Plan) survives(old *network.Network, r *Reservation) *Refusal {
	sites := p.books.layout.Network.Sites
	claims := r.Claims()
	var to *network.Site
	for _, c := range claims {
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
	for _, c := range claims {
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
	held := r.Claims()
	claims, refusal := p.books.admitAll(held)
	if refusal != nil {
		return false
	}
	if !slices.EqualFunc(claims, held, Claim.equal) {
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
