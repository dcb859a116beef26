package ledger

import (
	"fmt"

	"github.com/trunkline-sdn/trunkline/units"
)

// PoolKind says what a pool stands for.
type PoolKind int

// The kinds of pool that reservations claim. Tunnels in turn claim links, in the Layout.
const (
	FromSite PoolKind = iota
	ToSite
	OnTunnel
)

// PoolID names a pool.
type PoolID struct {
	Kind PoolKind
	Name string
}

func (id PoolID) String() string {
	return [...]string{
		FromSite: "access link from ",
		ToSite:   "access link to ",
		OnTunnel: "tunnel ",
	}[id.Kind] + id.Name
}

// Pool is bandwidth that can be claimed.
type Pool struct {
	Size, Used units.Bandwidth
	Claims     int
}

// Free is what is left.
func (p Pool) Free() units.Bandwidth { return p.Size - p.Used }

// Reason is the kind of a refusal.
type Reason int

// The reasons.
const (
	NoBandwidth Reason = iota + 1
	NoRoute
	Preempted
)

// Refusal says why bandwidth was refused or taken away.
type Refusal struct {
	Reason  Reason
	Message string
	// For NoBandwidth: the pool that was full, and what it was asked for and had.
	Pool                 PoolID
	Requested, Available units.Bandwidth
}

func (r *Refusal) Error() string { return r.Message }

func noRoute(format string, args ...any) *Refusal {
	return &Refusal{Reason: NoRoute, Message: fmt.Sprintf(format, args...)}
}

func noBandwidth(id PoolID, pool *Pool, requested units.Bandwidth) *Refusal {
	return &Refusal{
		Reason:    NoBandwidth,
		Message:   fmt.Sprintf("%v has %v free of %v, and %v is needed", id, pool.Free(), pool.Size, requested),
		Pool:      id,
		Requested: requested,
		Available: pool.Free(),
	}
}
