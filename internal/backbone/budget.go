package backbone

import (
	"context"
	"fmt"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// Extent is what the memory of a backbone grows with.
type Extent struct {
	Tunnels int
	// Crossings counts each link under each tunnel.
	Crossings int
}

// A budget ends the work on a copy that somebody has asked a question of. The live backbone has none.
type budget struct {
	cancelled func() error
	// growth, unless it is zero, is how far the backbone may grow beyond start.
	start, growth Extent
	spent         error
}

// TooLargeError means that a copy has outgrown its budget.
type TooLargeError struct{ Growth Extent }

func (e *TooLargeError) Error() string {
	return fmt.Sprintf("it takes more than %d new tunnels, or tunnels that cross more than %d links together", e.Growth.Tunnels, e.Growth.Crossings)
}

// Build is New, but gives up when ctx ends or the backbone grows by more than growth. A zero growth sets no bound.
func Build(ctx context.Context, net *network.Network, now time.Time, growth Extent) (*Backbone, error) {
	nothing := new(Backbone)
	nothing.SetBudget(ctx, growth)
	b := nothing.Next(net, now, nil)
	b.Finish()
	return b, b.Err()
}

// Bare returns a network's links with no tunnel on them.
func Bare(net *network.Network, now time.Time) *Backbone { return empty(net, now) }

// SetBudget makes the backbone, and those that edits make of it, stop work when ctx ends or they have grown by more than growth.
func (b *Backbone) SetBudget(ctx context.Context, growth Extent) {
	b.budget = &budget{
		cancelled: func() error { return context.Cause(ctx) },
		start:     Extent{len(b.tunnels), b.crossings},
		growth:    growth,
	}
}

// Err returns why the backbone has stopped work, or nil. One that has is fit only to be thrown away.
func (b *Backbone) Err() error {
	g := b.budget
	switch {
	case g == nil:
		return nil
	case g.spent != nil:
	case g.growth != Extent{} && (len(b.tunnels)-g.start.Tunnels > g.growth.Tunnels || b.crossings-g.start.Crossings > g.growth.Crossings):
		g.spent = &TooLargeError{g.growth}
	default:
		g.spent = g.cancelled()
	}
	return g.spent
}
