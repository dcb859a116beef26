// Package isolation keeps the packets of sites and of other ASes out of the router's
// own IP stack, which would route them into the provider's network. It owns the last
// ingress filter of their interfaces, the sysctls of sites' interfaces, and the file
// that remembers them all. It leaves every other program and filter alone.
package isolation

import "net/netip"

// An Edge is an interface that leads to a party which is not trusted.
type Edge struct {
	Interface string `json:"interface"`
	// Border is the zero value on a site's interface.
	Border Border `json:"border,omitzero"`
}

// Border has the addresses for which an option B link needs the kernel.
type Border struct {
	// Own and Peer are the two ends of the link.
	Own  netip.Addr `json:"own"`
	Peer netip.Addr `json:"peer"`
	// Router is the router's address, for which RSVP comes from under the control label.
	Router netip.Addr `json:"router"`
}

func (e Edge) isSite() bool { return e.Border == Border{} }

// Config is what the controller says of a router's interfaces.
type Config struct {
	Edges []Edge
	// Trusted names the interfaces of backbone links. One that was an edge is released.
	Trusted []string
}
