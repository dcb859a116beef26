package backbone

import (
	"cmp"
	"slices"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// Moves lists, in name order, the tunnels that are new in the next backbone, or are bound for another path or for none, or have yet to look.
func (b *Backbone) Moves(next *Backbone) (moves []*pb.TunnelMove) {
	for t := range next.Tunnels("") {
		old := b.tunnels[t.Name]
		if old != nil && (!t.postponed || old.postponed || old.stuck) && slices.EqualFunc(old.bound(), t.bound(), func(x, y *Link) bool { return x.Link.Name == y.Link.Name && x.To == y.To }) {
			continue
		}
		move := &pb.TunnelMove{Tunnel: t.Name, After: pathOf(t, cmp.Or(t.Next, t.Active)), PreemptedBy: t.PreemptedBy}
		move.Pending = t.postponed
		if !move.Pending && len(move.After) == 0 {
			move.Reason = next.Remark(t)
		}
		if old != nil {
			move.Before = pathOf(old, cmp.Or(old.Next, old.Active))
		}
		moves = append(moves, move)
	}
	return moves
}

// bound returns the links that a tunnel will run on once what is under way is done.
func (t *Tunnel) bound() []*Link {
	if l := cmp.Or(t.Next, t.Active); l != nil {
		return slices.Collect(linksOf(l.Hops))
	}
	return nil
}

// Shortfalls lists, in name order, the tunnels that keep a path in the next backbone but are not as the network asks:
// too small, on a drained link, or without their standby. It leaves out those that the edit has no part in.
func (b *Backbone) Shortfalls(next *Backbone) (shortfalls []*pb.TunnelShortfall) {
	for t := range next.Tunnels("") {
		if t.Active == nil || t.Next != nil || t.due {
			continue
		}
		remark := next.Remark(t)
		if remark == "" {
			continue
		}
		if old := b.tunnels[t.Name]; old == nil || b.Remark(old) != remark || !proto.Equal(old.Spec, t.Spec) {
			shortfalls = append(shortfalls, &pb.TunnelShortfall{Tunnel: t.Name, Reason: remark})
		}
	}
	return shortfalls
}
