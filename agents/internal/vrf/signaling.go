package vrf

import (
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// SetSignaling replaces the routes to the router's own signaling addresses
// (RFC 6016 §3.1). They are only advertised: no site sees them, here or elsewhere.
func (t *Table) SetSignaling(router *network.Router, controlTargets []network.RouteTarget) {
	t.signaling = nil
	add := func(rd rsvp.RD, address netip.Addr, targets []network.RouteTarget) {
		r := Route{RD: rd, Prefix: hostRoute(address), NextHop: router.Address, Label: ControlLabel, Targets: targets, LocalPref: DefaultLocalPref, Provider: true}
		if address.IsValid() && !t.signalsFrom(r.Key()) {
			t.signaling = append(t.signaling, r)
		}
	}
	add(router.SignalingRD, router.SignalingAddress, controlTargets)
	for _, site := range router.Sites {
		add(site.RD, site.SignalingAddress, site.Export)
	}
}

// signalsFrom reports whether a destination is one of the router's own signaling addresses.
// A CE in the same VRF may have that address too, and BGP takes one route for the two.
func (t *Table) signalsFrom(key Key) bool {
	return key.Prefix.IsSingleIP() && slices.ContainsFunc(t.signaling, func(r Route) bool { return r.Key() == key })
}

// ClearSignaling withdraws those routes.
func (t *Table) ClearSignaling() { t.signaling = nil }

// Signaling returns the route to another router's signaling address. Only a host
// route will do: the label of a shorter prefix would lead to a customer.
func (t *Table) Signaling(rd rsvp.RD, address netip.Addr) (Route, bool) {
	var best *Route
	routes := t.learned[Key{RD: rd, Prefix: hostRoute(address)}]
	for i := range routes {
		if r := &routes[i]; r.NextHop != t.self && (best == nil || prefer(r, best) < 0) {
			best = r
		}
	}
	if best == nil {
		return Route{}, false
	}
	return *best, true
}

// Answering is Signaling for a message that must leave by a peering, or with "" prefers the backbone.
// Where two ASes have several links, only the way back reaches the port at which the neighbour keeps its state.
func (t *Table) Answering(peering string, rd rsvp.RD, address netip.Addr) (Route, bool) {
	var best *Route
	routes := t.learned[Key{RD: rd, Prefix: hostRoute(address)}]
	for i := range routes {
		if r := &routes[i]; r.Peering == peering && r.NextHop != t.self && (best == nil || prefer(r, best) < 0) {
			best = r
		}
	}
	switch {
	case best != nil:
		return *best, true
	case peering == "":
		return t.Signaling(rd, address)
	}
	return Route{}, false
}

func hostRoute(address netip.Addr) netip.Prefix { return netip.PrefixFrom(address, address.BitLen()) }
