package signaling

import (
	"errors"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// What one port may make the node remember.
const (
	maxSiteState   = 200_000 // Path states and requests from one site
	maxSenders     = 1024    // Path states in one session
	maxRequests    = 16      // next hops that ask for one reservation
	maxOpaqueBytes = 2048    // ADSPEC, policy data and unknown objects in one message
)

// An arrival is a message and how it came.
type arrival struct {
	*rsvp.Message
	port   *port
	packet rsvp.Packet
}

func (a arrival) drop(reason Drop) { a.port.drops[reason]++ }

// Receive takes a packet from a site, or from Core.
func (n *Node) Receive(from string, packet rsvp.Packet) {
	a := arrival{Message: &n.in, port: n.port(from), packet: packet}
	if a.port == nil || !n.address.IsValid() {
		return
	}
	err := a.Decode(packet.Payload)
	rejected, answerable := errors.AsType[*rsvp.RejectError](err)
	if err != nil && !answerable {
		a.drop(DropMalformed) // RFC 2205 appendix B: not reported to the sender
		return
	}
	if reason, ok := screen(a); !ok {
		a.drop(reason)
		return
	}
	if answerable {
		a.drop(DropUnsupported)
		n.reject(a, fault{rejected.Code, rejected.Value})
		return
	}
	switch a.Type {
	case rsvp.Path:
		n.onPath(a)
	case rsvp.Resv:
		n.onResv(a)
	case rsvp.PathErr:
		n.onPathErr(a)
	case rsvp.ResvErr:
		n.onResvErr(a)
	case rsvp.PathTear:
		n.onPathTear(a)
	case rsvp.ResvTear:
		n.onResvTear(a)
	case rsvp.ResvConf:
		n.onResvConf(a)
	default:
		a.drop(DropUnsupported)
	}
}

// screen keeps a customer from speaking for anyone else. What it stops gets no
// answer, which would go to a false hop or carry VPN objects to a CE.
func screen(a arrival) (Drop, bool) {
	hop := a.Hop.Addr
	switch {
	case !a.port.isCore() && a.HasVPN():
		return DropVPNObject, false
	case hop.IsValid() && !hop.IsGlobalUnicast() && !hop.IsLinkLocalUnicast():
		return DropForeignHop, false
	case hop.IsValid() && !a.port.isCore() && !a.port.owns(hop):
		return DropForeignHop, false
	}
	return 0, true
}

// hasRoom reports whether a message may make one more piece of state.
func (a arrival) hasRoom() bool { return a.port.isCore() || a.port.state < maxSiteState }

// tooLarge reports whether a message has more than the node will store for it.
func (a arrival) tooLarge() bool {
	size := len(a.AdSpec)
	for _, objects := range [][]rsvp.Object{a.Policy, a.Other} {
		for _, o := range objects {
			size += len(o.Body) + 32 // with its place in a slice
		}
	}
	return size > maxOpaqueBytes || len(a.Scope) > maxSenders || len(a.Flows) > maxSenders
}
