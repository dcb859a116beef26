package ledger

import (
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Plan is what an edit would do to the tunnels and the reservations. It holds until the
// ledger next changes.
type Plan struct {
	books *books
	// Backbone is the tunnels as they would be.
	Backbone *backbone.Backbone
	// Changes lists the reservations that would move or be dropped.
	Changes []Change
	// Foreclosed lists the loans that there would be no room for.
	Foreclosed []Way
}

// Plan tries an edited network, and changes nothing. The tunnels that pass the
// test optimize, which may be nil, look for better paths. Reservations that the
// edit does not touch stay as they are, and the others are admitted again.
func (l *Ledger) Plan(now time.Time, net *network.Network, optimize func(*backbone.Tunnel) bool) *Plan {
	return l.plan(newBooks(l.Backbone().Next(net, now, optimize)))
}

// PlanEdit is Plan for a network that differs by these changes, or PlanVPNs where they allow it.
func (l *Ledger) PlanEdit(now time.Time, net *network.Network, changes []*pb.Change) *Plan {
	if network.OnlyVPNs(changes) {
		return l.PlanVPNs(net)
	}
	return l.Plan(now, net, nil)
}

// PlanVPNs is Plan for an edit that changes nothing but VPNs. It need not look at any tunnel's path.
func (l *Ledger) PlanVPNs(net *network.Network) *Plan {
	books := siteBooks(l.Backbone().WithVPNs(net))
	for name, old := range l.books.tunnels {
		p := books.open(old.id, old.Size, old.maxClaims)
		books.tunnels[name], p.tunnel, p.mtu = p, old.tunnel, old.mtu
	}
	return l.plan(books)
}

func (l *Ledger) plan(next *books) *Plan {
	p := &Plan{books: next, Backbone: next.backbone}
	defer p.relend(l)
	touched := l.touchedBy(p.books)
	for _, k := range l.register.cohorts {
		if all := k.sum(); !touched(all) {
			count(p.books.poolsOf(make([]*pool, 0, usualPools), all), all.Bandwidth, len(k.claims))
		}
	}
	var unsure []*Reservation
	for _, r := range l.register.where(touched) {
		p.books.release(slices.DeleteFunc(r.Claims(), touched)...)
		if refusal := p.survives(l.Network(), r); refusal != nil {
			p.Changes = append(p.Changes, dropped(r, refusal))
		} else {
			unsure = append(unsure, r)
		}
	}
	p.Changes = append(p.Changes, p.books.readmit(unsure)...)
	slices.SortFunc(p.Changes, func(a, b Change) int { return strings.Compare(a.Before.Name, b.Before.Name) })
	return p
}

// relend comes last: a flow matters more than room for one.
func (p *Plan) relend(l *Ledger) {
	for _, loan := range l.Loans(nil) {
		if !p.books.relend(loan) {
			p.Foreclosed = append(p.Foreclosed, loan.Way)
		}
	}
}

// Commit carries out a plan.
func (l *Ledger) Commit(p *Plan) {
	for _, c := range p.Changes {
		l.books.unrank(c.Before)
	}
	if !p.books.inheritBands(l.books) {
		p.books.ranking = ranking{unfinished: true}
	}
	l.books = p.books
	for _, c := range p.Changes {
		l.file(c)
		l.books.rank(c.After)
	}
	for _, w := range p.Foreclosed {
		l.noteLoan(&Loan{Way: w, Ended: true})
	}
	l.loanChanges.Recalls = append(l.loanChanges.Recalls, p.Foreclosed...)
	l.books.tellAllLoads()
	l.queues.restart()
	l.restoration.solicitAt = time.Time{}
}

// touchedBy returns a test for claims that the next books may not allow as they are. The others need no visit.
func (l *Ledger) touchedBy(books *books) func(Claim) bool {
	next := books.backbone
	sites, tunnels := make(map[string]bool), make(map[string]bool)
	for name, vpn := range l.Network().VPNs {
		other := next.Network.VPNs[name]
		same := other != nil && vpn.SameBesidesSites(other)
		for _, site := range vpn.Sites {
			a, heir := l.books.sites[site.Name], next.Network.Sites[site.Name]
			if a.from.Claims+a.to.Claims > 0 &&
				(!same || heir == nil || heir.VPN != other || !proto.Equal(site.Spec, heir.Spec) || site.Attachment() != heir.Attachment()) {
				sites[site.Name] = true
			}
		}
	}
	remapped := mappingDiffers(l.Network(), next.Network)
	for id, old := range l.books.pools {
		if old.tunnel != nil && old.Claims > 0 && (remapped || !books.pools[id].replaces(old)) {
			tunnels[id.Name] = true
		}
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
func (p *pool) replaces(old *pool) bool {
	return p != nil && p.mtu.configured >= old.mtu.configured && p.Size >= old.Used &&
		p.tunnel.From == old.tunnel.From && p.tunnel.To == old.tunnel.To && p.tunnel.ClassType == old.tunnel.ClassType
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
	sites := p.books.backbone.Network.Sites
	claims := r.Claims()
	var to *network.Site
	for _, c := range claims {
		for name := range c.Sites {
			if sites[name] == nil {
				return noRoute("site %s is removed", name)
			}
		}
		if refusal := p.books.checkSites(r.Flow, c); refusal != nil {
			return refusal
		}
		for name := range c.Sites {
			if old.Sites[name].Attachment() != sites[name].Attachment() {
				return noRoute("site %s changes its VPN, RD, addresses, interface or router", name)
			}
		}
		if c.To != "" && sites[c.To].Peering == nil {
			to = sites[c.To]
		}
	}
	for _, c := range claims {
		if r.Booking != nil {
			to = sites[c.To]
		}
		for _, from := range c.From {
			if to == nil || sites[from].Peering != nil {
				continue // partial, or in part another AS's: its routers will notice if the route goes
			}
			if refusal := reaches(sites[from], to); refusal != nil {
				return refusal
			}
		}
	}
	return nil
}
