package backbone_test

import (
	"slices"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// verify checks what must hold after every event.
func (w *world) verify() {
	w.must(w.Check())
	for name, c := range w.calls {
		if claim, _ := w.Reservation(name).ClaimAt(c.from); claim.Bandwidth != c.holds {
			w.failf("call %s believes that it holds %v, and has %v", c.name, c.holds, claim.Bandwidth)
		}
	}
	w.verifyOrders()
	w.verifyJournal()
}

// verifyOrders checks that no change has been kept from an agent.
func (w *world) verifyOrders() {
	b := w.Backbone()
	for t := range b.Tunnels("") {
		if h, want := w.heads[head{t.From, t.Name}], b.Order(t, t.From); !w.away[t.From] && (h == nil || !proto.Equal(h.order, want)) {
			w.failf("a head-end was not ordered %v, but %v", want, h)
		}
	}
	stray := 0
	for key := range w.splices {
		if !w.away[key.router] {
			stray++
		}
	}
	for router, splices := range b.Splices() {
		for _, s := range splices {
			if w.away[router] {
				break
			}
			if stray--; !proto.Equal(w.splices[spliceKey{router, s.GetLabel()}], s) {
				w.failf("%s was not ordered %v", router, s)
			}
		}
	}
	if stray != 0 {
		w.failf("routers keep splices of no funnel: %v", w.splices)
	}
}

// verifyJournal checks that a restart would find the same tunnels and reservations.
func (w *world) verifyJournal() {
	loaded := w.replay()
	w.must(loaded.Check())
	if loaded.Len() != w.Len() || loaded.Backbone().Len() != w.Backbone().Len() {
		w.failf("the journal has %d reservations and %d tunnels", loaded.Len(), loaded.Backbone().Len())
	}
	for t := range w.Backbone().Tunnels("") {
		other := loaded.Backbone().Tunnel(t.Name)
		got, want := w.record(other).GetTunnel(), w.record(t).GetTunnel()
		if t.Next != nil && want.GetNext() == nil { // an LSP that has not been ordered is forgotten, even one that shrinks
			got.SizeBps = min(got.GetSizeBps(), want.GetSizeBps())
		}
		if w.due() { // so is a standby that the tunnel has yet to see to
			got.Standby, want.Standby = nil, nil
		}
		if !proto.Equal(got, want) || other.Load != t.Load {
			w.failf("the journal gives\n%v with %v, not\n%v with %v", got, other.Load, want, t.Load)
		}
	}
}

func (w *world) due() bool {
	next, ok := w.NextDeadline()
	return ok && !next.After(w.now)
}

// verifyConfirmed checks that head-ends have confirmed all that a tunnel holds, and all that it rides on.
func (w *world) verifyConfirmed(t *backbone.Tunnel) {
	if t.Active == nil || t.Load > t.Active.Bandwidth {
		w.failf("a call was admitted, but %s has no LSP for its load", t.Name)
	}
	if t.Setup == network.Signaled {
		// A standby has no size in the routers. The ledger alone has kept its room.
		size, confirmed := w.heads[head{t.From, t.Name}].confirmed[uint32(t.Active.ID)]
		if !confirmed || size < t.Load && w.seen["tunnel_switched"] == 0 {
			w.failf("a call was admitted, but %s has only %v confirmed", t.Name, size)
		}
	}
	for _, h := range t.Active.Hops {
		if h.Outer != nil {
			w.verifyConfirmed(h.Outer)
		}
	}
}

// verifyRest checks a network whose calls have long gone, and in which all works.
func (w *world) verifyRest() {
	if _, ok := w.NextDeadline(); ok || len(w.errands)+len(w.waiting)+w.Len() > 0 {
		w.failf("the network does not come to rest")
	}
	for t := range w.Backbone().Tunnels("") {
		idle := t.Origin == backbone.OnDemand || t.Origin == backbone.Outer && w.Backbone().Status(t).GetRiders() == 0
		if idle || t.Next != nil || w.Waiting(t.Name) > 0 || t.Origin != backbone.Outer && t.Load > 0 {
			w.failf("tunnel %s has not come to rest", t.Name)
		}
		if t.Active != nil && t.Sizing.TooLarge(t.Size, t.Load) || t.Active == nil && t.Size > 0 {
			w.failf("tunnel %s keeps %v", t.Name, t.Size)
		}
		if s := w.Backbone().Status(t); s.GetState() != pb.TunnelState_TUNNEL_STATE_UP && s.GetReason() == "" {
			w.failf("tunnel %s does not say why it is not up", t.Name)
		}
	}
	// An edit has every tunnel try again, so any that it helps had missed its chance.
	up := w.upTunnels()
	w.must(w.edit(w.Network().Spec))
	for t := range w.Backbone().Tunnels("") {
		if t.Origin != backbone.Outer && !slices.Contains(up, t.Name) && (t.Active != nil || t.Next != nil && !slices.ContainsFunc(t.Next.Hops, rides)) {
			w.failf("tunnel %s had a path all along", t.Name)
		}
	}
}

func rides(h backbone.Hop) bool { return h.Outer != nil }

func (w *world) upTunnels() (names []string) {
	for t := range w.Backbone().Tunnels("") {
		if t.Open() {
			names = append(names, t.Name)
		}
	}
	return names
}
