package ledger

import "github.com/trunkline-sdn/trunkline/units"

// PoolKind says what a pool stands for.
type PoolKind int

// The kinds of pool that reservations claim. Tunnels in turn claim links, in the Layout.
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
	Claims     int
}

// Free is what is left.
func (p Pool) Free() units.Bandwidth { return p.Size - p.Used }
