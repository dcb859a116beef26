package service

import (
	"context"
	"iter"
	"maps"
	"strings"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A scope is the VPN that a caller is confined to. What lies outside it looks
// as if it did not exist. The empty scope is the whole network.
type scope string

func scopeOf(ctx context.Context) scope {
	if caller := identity.FromContext(ctx); caller.Role == identity.Tenant {
		return scope(caller.Name)
	}
	return ""
}

func (v scope) hasVPN(name string) bool { return v == "" || name == string(v) }

func (v scope) hasSite(s *engine.State, name string) bool {
	site := s.Ledger.Network().Sites[name]
	return site != nil && v.hasVPN(site.VPN.Name)
}

func (v scope) sites(s *engine.State) iter.Seq[string] {
	net := s.Ledger.Network()
	if v == "" {
		return maps.Keys(net.Sites)
	}
	return siteNames(net.VPNs[string(v)])
}

// siteNames yields nothing for nil.
func siteNames(vpn *network.VPN) iter.Seq[string] {
	return func(yield func(string) bool) {
		if vpn == nil {
			return
		}
		for _, site := range vpn.Sites {
			if !yield(site.Name) {
				return
			}
		}
	}
}

// hasReservation is false for one that joins two VPNs, since it would show each the other's site.
func (v scope) hasReservation(s *engine.State, name string) bool {
	if v == "" {
		return true
	}
	r := s.Ledger.Reservation(name)
	if r == nil || !v.hasSite(s, s.Ledger.Home(r)) {
		return false
	}
	for _, c := range r.Claims() {
		for site := range c.Sites {
			if !v.hasSite(s, site) && s.Ledger.Network().Sites[site].Peering == nil {
				return false
			}
		}
	}
	return true
}

// bareEnforcement stands in for reasons that quote an agent, whose words may be about the provider's routers or other customers.
var bareEnforcement = map[pb.Enforcement]string{
	pb.Enforcement_ENFORCEMENT_NOT_ENFORCED: "the provider's network does not protect its packets at present: ask the provider why",
	pb.Enforcement_ENFORCEMENT_UNKNOWN:      "the provider's network has not confirmed that it protects its packets",
}

// reservation takes the tunnels and the agents' words out of r. Tunnels are the provider's, and may be named after other customers.
func (v scope) reservation(r *pb.Reservation) *pb.Reservation {
	if v != "" {
		for _, c := range r.GetStatus().GetClaims() {
			c.Tunnel = ""
		}
		r.Status.EnforcementReason = bareEnforcement[r.GetStatus().GetEnforcement()]
	}
	return r
}

// hasPool reads the text of a ledger.PoolID.
func (v scope) hasPool(s *engine.State, pool string) bool {
	for _, kind := range []ledger.PoolKind{ledger.FromSite, ledger.ToSite, ledger.SiteQuota} {
		if site, ok := strings.CutPrefix(pool, ledger.PoolID{Kind: kind}.String()); ok {
			return v.hasSite(s, site)
		}
	}
	quota := ledger.PoolID{Kind: ledger.VPNQuota, Name: string(v)}.String()
	return pool == quota || strings.HasPrefix(pool, quota+" on ")
}

var bareReasons = map[pb.RefusalReason]string{
	pb.RefusalReason_REFUSAL_REASON_NO_BANDWIDTH:   "the provider's network has no room for it",
	pb.RefusalReason_REFUSAL_REASON_NO_ROUTE:       "no route or tunnel leads there",
	pb.RefusalReason_REFUSAL_REASON_PREEMPTED:      "it was preempted or deleted",
	pb.RefusalReason_REFUSAL_REASON_QUOTA:          "a quota is used up",
	pb.RefusalReason_REFUSAL_REASON_MTU:            "its packets are too large for the provider's network",
	pb.RefusalReason_REFUSAL_REASON_REDUCED:        "it had to give way in part",
	pb.RefusalReason_REFUSAL_REASON_TOO_MANY_MASKS: "the bookings between its sites already have as many masks as they may: " + ledger.MaskAdvice,

	pb.RefusalReason_REFUSAL_REASON_TOO_MANY_BOOKINGS: "its VPN has as many bookings as it may: release some, or ask the provider to raise max_bookings",
}

// refusal keeps only the reason, unless the pool is the tenant's own.
func (v scope) refusal(s *engine.State, r *pb.Refusal) *pb.Refusal {
	if v == "" || r == nil {
		return r
	}
	if v.hasPool(s, r.GetPool()) {
		own := proto.CloneOf(r)
		for _, aside := range [...]string{"; tunnel ", "; no further tunnel "} { // why the backbone did not help is the provider's
			own.Message, _, _ = strings.Cut(own.GetMessage(), aside)
		}
		return own
	}
	return &pb.Refusal{Reason: r.GetReason(), Message: bareReasons[r.GetReason()]}
}

func (v scope) event(s *engine.State, e *pb.Event) *pb.Event {
	out := &pb.Event{
		Sequence: e.GetSequence(), Time: e.GetTime(), Type: e.GetType(), Subject: e.GetSubject(), Vpn: e.GetVpn(),
		Refusal: v.refusal(s, e.GetRefusal()), Message: "not renewed in time",
	}
	if e.GetType() == pb.EventType_EVENT_TYPE_RESERVATION_RESTORED {
		out.Message = "it has its bandwidth again"
	}
	if out.Refusal != nil {
		out.Message = out.Refusal.GetMessage()
	}
	// A flow is described by its addresses, but a booking by sites, of which one may be another VPN's.
	if flow, _, _ := strings.Cut(e.GetMessage(), ": "); !strings.HasPrefix(flow, "booking ") {
		out.Message = flow + ": " + out.Message
	}
	return out
}

// within narrows a listing to a scope. A kind that is not named here shows a tenant nothing.
func (l listing[T]) within(v scope) listing[T] {
	if v == "" {
		return l
	}
	whole := l
	l.scope = v
	if l.kind == pb.Kind_KIND_VPN { // Names reach the caller in suggestions and page tokens.
		l.names = func(_ *engine.State, from string) iter.Seq[string] {
			return func(yield func(string) bool) { _ = from <= string(v) && yield(string(v)) }
		}
	}
	l.show = func(s *engine.State, name string) (none T, _ bool) {
		if l.providerOnly || l.kind == pb.Kind_KIND_RESERVATION && !v.hasReservation(s, name) {
			return none, false
		}
		object, ok := whole.show(s, name)
		if !ok {
			return none, false
		}
		switch o := proto.Message(object).(type) {
		case *pb.Vpn:
			if v.hasVPN(name) {
				return object, true
			}
		case *pb.Reservation:
			v.reservation(o)
			return object, true
		case *pb.Event:
			if v.hasVPN(o.GetVpn()) {
				return proto.Message(v.event(s, o)).(T), true
			}
		}
		return none, false
	}
	return l
}
