package ledger

import (
	"fmt"
	"math"

	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// PoolKind says what a pool stands for.
type PoolKind int

// The kinds of pool that reservations claim. Tunnels in turn claim links, in the backbone.
const (
	FromSite PoolKind = iota
	ToSite
	OnTunnel
	SiteQuota
	PEQuota
	VPNQuota
)

// PoolID names a pool.
type PoolID struct {
	Kind   PoolKind
	Name   string // of the site, tunnel or VPN
	Router string // in a PEQuota only
}

func (id PoolID) String() string {
	text := [...]string{
		FromSite:  "access link from ",
		ToSite:    "access link to ",
		OnTunnel:  "tunnel ",
		SiteQuota: "quota of site ",
		PEQuota:   "quota of VPN ",
		VPNQuota:  "quota of VPN ",
	}[id.Kind] + id.Name
	if id.Router != "" {
		text += " on " + id.Router
	}
	return text
}

// Pool is bandwidth that can be claimed.
type Pool struct {
	Size, Used units.Bandwidth
	// Lent is the part of Used that agents have idle.
	Lent   units.Bandwidth
	Claims int
}

// Free is what is left.
func (p Pool) Free() units.Bandwidth { return p.Size - p.Used }

// pool is a Pool in the books.
type pool struct {
	Pool
	id        PoolID
	peering   bool // it is a peering's link or quota
	maxClaims int
	// lentPlaces is by how much loans have lowered maxClaims.
	lentPlaces int
	// bands index the claims that could be preempted, weakest first.
	bands []*band

	// Only a tunnel's pool has these.
	tunnel *backbone.Tunnel
	mtu    tunnelMTU
	queue  []*waiter
}

// String names the pool for people.
func (p *pool) String() string {
	if !p.peering {
		return p.id.String()
	}
	return [...]string{FromSite: "link from peering ", ToSite: "link to peering ", SiteQuota: "quota of peering "}[p.id.Kind] + p.id.Name
}

func (p *pool) isQuota() bool { return p.id.Kind >= SiteQuota }

// takesMore reports whether a tunnel admits at once: it is confirmed, and no earlier request waits for it.
func (p *pool) takesMore() bool { return len(p.queue) == 0 && p.tunnel.Open() }

// ranked reports whether the pool keeps bands. A quota that only counts needs
// none, and a site's quota has the same claims as its access link.
func (p *pool) ranked() bool {
	return !p.isQuota() || p.id.Kind != SiteQuota && bounds(network.Quota{Bandwidth: p.Size, Flows: p.maxClaims})
}

func bounds(q network.Quota) bool { return q.Bandwidth < units.MaxBandwidth || q.Flows < math.MaxInt }

// refuse says why the pool cannot take one more claim, or returns nil if it can.
func (p *pool) refuse(requested units.Bandwidth) *Refusal {
	if p.Claims < p.maxClaims && requested <= p.Free() {
		return nil
	}
	r := &Refusal{Reason: NoBandwidth, Pool: p.id, Requested: requested}
	if p.isQuota() {
		r.Reason = Quota
	}
	if p.Claims >= p.maxClaims {
		r.Message = fmt.Sprintf("%v allows no more flows than %d", p, p.maxClaims+p.lentPlaces)
		if p.lentPlaces > 0 {
			r.Message += fmt.Sprintf("; places for %d are lent to agents", p.lentPlaces)
		}
	} else {
		r.Available, r.Message = p.Free(), fmt.Sprintf("%v has %v free of %v, and %v is needed", p, p.Free(), p.Size, requested)
		if p.Lent > 0 {
			r.Message += fmt.Sprintf("; %v is lent to agents", p.Lent)
		}
	}
	return r
}
