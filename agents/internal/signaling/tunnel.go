package signaling

import (
	"math"
	"net/netip"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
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
	Hops, MTU uint32
	Delay     time.Duration
	Bandwidth units.Bandwidth
}

// TunnelsOf returns those of a network's tunnels whose status says that they are up.
func TunnelsOf(net *network.Network, reported []*pb.Tunnel) []Tunnel {
	var up []Tunnel
	for _, t := range reported {
		if s := t.GetStatus(); s.GetState() == pb.TunnelState_TUNNEL_STATE_UP {
			head := net.Routers[t.GetFrom()]
			up = append(up, Tunnel{
				Name: t.GetName(), ID: s.GetId(), Head: head.Address, HeadID: head.ID(), Tail: net.Routers[t.GetTo()].Address,
				Hops: uint32(len(s.GetLinks())), MTU: s.GetMtu(),
				Delay: time.Duration(s.GetDelayUs()) * time.Microsecond, Bandwidth: units.Bandwidth(s.GetBandwidthBps()),
			})
		}
	}
	return up
}

// TunnelsUp returns those of a router's tunnels whose orders say that they are up, in name order.
func TunnelsUp(net *network.Network, orders map[string]*pb.TunnelOrder) []Tunnel {
	var up []Tunnel
	for _, spec := range net.Spec.GetTunnels() {
		if order := orders[spec.GetName()]; order.GetUp() {
			head, lsp := net.Routers[spec.GetFrom()], order.GetActive()
			up = append(up, Tunnel{
				Name: spec.GetName(), ID: order.GetId(), Head: head.Address, HeadID: head.ID(), Tail: net.Routers[spec.GetTo()].Address,
				Hops: lsp.GetHops(), MTU: lsp.GetMtu(),
				Delay: time.Duration(lsp.GetDelayUs()) * time.Microsecond, Bandwidth: units.Bandwidth(lsp.GetBandwidthBps()),
			})
		}
	}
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
	incoming map[rsvp.InterfaceID]netip.Addr // the head-ends of those that end here
}

// replacedBy keeps the identity of each tunnel that has not changed, so that Path state can tell.
func (old tunnels) replacedBy(self *network.Router, all []Tunnel) tunnels {
	next := tunnels{make(map[string]*Tunnel), make(map[netip.Addr]*Tunnel), make(map[rsvp.InterfaceID]netip.Addr)}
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
	}
	return next
}

func (p *path) needsTunnel(out *port) bool {
	return out.isCore() && !p.in.isCore() && !p.in.site.VPN.AccessOnly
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
	traits := vpn.Preemption.Clamp(p.opaque.traits(p.session.id))
	for _, traits.Guaranteed = range [...]bool{p.guaranteedOnly(), true} {
		allowed, _ := n.net.TunnelsFor(n.self.Name, n.net.RouterAt(p.nextHop).Name, vpn, traits)
		for _, choice := range allowed {
			if t := n.tunnels.byName[choice.Name]; t != nil {
				return t
			}
		}
	}
	return fallback // what the Resv says may yet map the flow
}

// ridesKnownTunnel makes the optional checks of RFC 4804 §4.4, if they are on and can be made.
func (n *Node) ridesKnownTunnel(a arrival) bool {
	return !n.net.RSVP.CheckTunnels || !a.port.isCore() || a.Hop.Kind != rsvp.HopIfID || n.tunnels.incoming[a.Hop.Interface] == a.Hop.Addr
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
		way = queued(t.Hops, t.Bandwidth, t.MTU)
		way.Latency = uint32(min(t.Delay.Microseconds(), rsvp.UnknownLatency-1))
	case !out.isCore():
		way = queued(1, out.site.Bandwidth, out.site.MTU)
	default: // nothing is reserved across the backbone
		way = rsvp.Characteristics{Break: true, Hops: 1, Bandwidth: rsvp.InfiniteRate(), MTU: math.MaxUint32}
	}
	if in := p.in.site; in != nil { // the PE admits onto this link too
		way.Bandwidth, way.MTU = min(way.Bandwidth, rsvp.RateOf(in.Bandwidth)), min(way.MTU, in.MTU)
	}
	way.Break = way.Break || p.broken
	return p.adspec.Compose(way)
}

// queued describes some hops that are at least as fast as a bandwidth. For
// Guaranteed service each may hold a packet back by the time of one of the
// flow's own, and of one that is already being sent (RFC 2212, C and D).
func queued(hops uint32, bandwidth units.Bandwidth, mtu uint32) rsvp.Characteristics {
	c := hops * mtu
	d := uint32(min(math.Ceil(float64(c)*8e6/float64(max(bandwidth, 1))), math.MaxUint32))
	return rsvp.Characteristics{Hops: hops, Bandwidth: rsvp.RateOf(bandwidth), MTU: mtu, Ctot: c, Csum: c, Dtot: d, Dsum: d}
}
