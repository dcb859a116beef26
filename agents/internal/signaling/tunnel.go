package signaling

import (
	"iter"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// Tunnel is a TE tunnel that is up. It is comparable.
type Tunnel struct {
	Name       string
	ID         uint32 // at its head-end
	Head, Tail netip.Addr
	// HeadID is the head-end's router ID, which names the tunnel together with ID.
	HeadID    netip.Addr
	ClassType uint8
	Automatic bool // the controller built it
	Delegate  bool
	Hops, MTU uint32
	Delay     time.Duration
	Bandwidth units.Bandwidth
}

// TunnelOf reads an order. It returns the zero Tunnel unless that is up and is for flows.
func TunnelOf(order *pb.TunnelOrder) Tunnel {
	head, badHead := netip.ParseAddr(order.GetHead())
	tail, badTail := netip.ParseAddr(order.GetTail())
	if !order.GetUp() || order.GetOuter() || badHead != nil || badTail != nil {
		return Tunnel{}
	}
	way := order.GetWay()
	return Tunnel{
		Name: order.GetName(), ID: order.GetId(), Head: head, HeadID: network.RouterID(head), Tail: tail,
		ClassType: uint8(order.GetClassType()), Automatic: order.GetAutomatic(), Delegate: order.GetDelegate(),
		Hops: way.GetHops(), MTU: way.GetMtu(), Delay: time.Duration(way.GetDelayUs()) * time.Microsecond, Bandwidth: units.Bandwidth(way.GetBandwidthBps()),
	}
}

// TunnelsUp reads some orders, and returns the tunnels that are up in name order.
func TunnelsUp(orders iter.Seq[*pb.TunnelOrder]) (up []Tunnel) {
	for order := range orders {
		if t := TunnelOf(order); t != (Tunnel{}) {
			up = append(up, t)
		}
	}
	slices.SortFunc(up, func(a, b Tunnel) int { return strings.Compare(a.Name, b.Name) })
	return up
}

// interfaceID is how the IF_ID hop names the tunnel (RFC 4804 §4.2, RFC 3477 §4.2).
func (t *Tunnel) interfaceID() rsvp.InterfaceID {
	return rsvp.InterfaceID{Type: rsvp.InterfaceIndex, Addr: t.HeadID, ID: t.ID}
}

// tunnels indexes the tunnels of one PE.
type tunnels struct {
	byName   map[string]*Tunnel              // those that start here
	firstTo  map[netip.Addr]*Tunnel          // one of those for each tail-end
	built    map[lane][]*Tunnel              // those that the controller built
	incoming map[rsvp.InterfaceID]netip.Addr // the head-ends of those that end here
}

type lane struct {
	tail  netip.Addr
	class uint8
}

// replacedBy keeps the identity of each tunnel that has not changed, so that Path state can tell.
func (old tunnels) replacedBy(self *network.Router, all []Tunnel) tunnels {
	next := tunnels{make(map[string]*Tunnel), make(map[netip.Addr]*Tunnel), make(map[lane][]*Tunnel), make(map[rsvp.InterfaceID]netip.Addr)}
	for _, tunnel := range all {
		t := &tunnel
		if t.Head != self.Address {
			next.incoming[t.interfaceID()] = t.Head
			continue
		}
		if same := old.byName[t.Name]; same != nil && *same == *t {
			t = same
		}
		if next.byName[t.Name] = t; next.firstTo[t.Tail] == nil {
			next.firstTo[t.Tail] = t
		}
		if l := (lane{t.Tail, t.ClassType}); t.Automatic {
			next.built[l] = append(next.built[l], t)
		}
	}
	return next
}

func (p *path) needsTunnel(out *port) bool {
	return out.isCore() && p.in.isBooked() && !p.in.site.VPN.AccessOnly
}

// mayHaveTunnel reports whether a tunnel leads to a PE, or the controller would build one for a flow.
func (n *Node) mayHaveTunnel(to netip.Addr) bool {
	if n.tunnels.firstTo[to] != nil {
		return true
	}
	for class := range uint8(network.ClassTypes) {
		if pe := n.net.RouterAt(to); pe != nil && n.net.PolicyFor(n.self.Name, pe.Name, class) != nil {
			return true
		}
	}
	return false
}

// tunnelOf returns the tunnel that a sender's flow rides, or nil: the one that
// it was admitted onto, or until then a tentative one (RFC 4804 §4.2).
func (n *Node) tunnelOf(p *path) *Tunnel {
	fallback := n.tunnels.firstTo[p.nextHop]
	if !p.needsTunnel(p.session.out) || fallback == nil {
		return nil
	}
	if r := p.reservation(); r != nil {
		if t := n.tunnels.byName[r.claim.tunnel]; t != nil && t.Tail == p.nextHop {
			return t
		}
	}
	vpn := p.in.site.VPN
	traits := vpn.Preemption.Clamp(p.traits(p.session.id))
	for _, traits.Guaranteed = range [...]bool{p.guaranteedOnly(), true} {
		allowed, _ := n.net.TunnelsFor(n.self.Name, n.net.RouterAt(p.nextHop).Name, vpn, traits)
		for _, choice := range allowed.Tunnels {
			if t := n.tunnels.byName[choice.Name]; t != nil {
				return t
			}
		}
		if built := n.tunnels.built[lane{p.nextHop, allowed.ClassType}]; len(built) > 0 && allowed.Policy != nil {
			return built[0]
		}
	}
	return fallback // what the Resv says may yet map the flow
}

// ridesKnownTunnel makes the optional checks of RFC 4804 §4.4, if they are on and can be made.
func (n *Node) ridesKnownTunnel(a arrival) bool {
	if !n.net.RSVP.CheckTunnels || !a.port.isCore() || a.Hop.Kind != rsvp.HopIfID || n.tunnels.incoming[a.Hop.Interface] == a.Hop.Addr {
		return true
	}
	// In option C the tunnel may be another controller's.
	head := n.net.RouterAt(a.Hop.Addr)
	return (head == nil || head.Foreign) && n.isAbroad(a.Sender)
}

// mayHaveRidden reports whether a Path's previous hop answers for the routers in between, so that the TTL
// check is not made (RFC 4804 §4.4). Toward an ASBR it names no tunnel, but marks the ADSPEC if it has none.
func (n *Node) mayHaveRidden(a arrival) bool {
	return a.port.isCore() && (a.Hop.Kind == rsvp.HopIfID || a.Hop.Kind == rsvp.HopVPN && n.self.Border && n.neighbourInAS(a.Hop.Addr) != nil)
}

// guaranteedOnly reports whether the sender's ADSPEC leaves receivers no other choice.
func (p *path) guaranteedOnly() bool {
	_, controlled := p.adspec.For(rsvp.ControlledLoad)
	_, guaranteed := p.adspec.For(rsvp.Guaranteed)
	return guaranteed && !controlled
}

// advertised returns the sender's ADSPEC with this PE's share of the way added (RFC 4804 §4.2, RFC 2215).
func (p *path) advertised() rsvp.AdSpec {
	if len(p.adspec) == 0 {
		return nil
	}
	var way rsvp.Characteristics
	switch out, t := p.session.out, p.tunnel; {
	case t != nil:
		way = flow.Way(t.Hops, t.Bandwidth, t.MTU, t.Delay)
	case out.isBooked():
		way = flow.Way(1, out.site.Bandwidth, out.site.MTU, 0)
	case p.needsTunnel(out): // the Path is sent again once its tunnel is built
		way = rsvp.Characteristics{Hops: 1, Bandwidth: rsvp.InfiniteRate(), MTU: math.MaxUint32, Latency: rsvp.UnknownLatency}
	default: // nothing is reserved on the way to the next hop
		way = rsvp.Characteristics{Break: true, Hops: 1, Bandwidth: rsvp.InfiniteRate(), MTU: math.MaxUint32}
	}
	if in := p.in.site; p.in.isBooked() { // the PE admits onto this link too
		way.Bandwidth, way.MTU = min(way.Bandwidth, rsvp.RateOf(in.Bandwidth)), min(way.MTU, in.MTU)
	}
	way.Break = way.Break || p.broken
	return p.adspec.Compose(way)
}
