package inspect

import (
	"bytes"
	"cmp"

	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

func (t *reading) paths() {
	t.out.Paths = first(t, t.Flows.Paths(),
		func(p signaling.PathState) bool {
			return t.Site.Is(p.From, p.To) && t.hasFlow(&p.Flow, p.VPN, p.Tunnel)
		},
		func(a, b signaling.PathState) int { return compareFlows(a.VPN, b.VPN, &a.Flow, &b.Flow) }, pathEntry)
}

func (t *reading) resvs() {
	t.out.Resvs = first(t, t.Flows.Resvs(),
		func(r signaling.ResvState) bool {
			return (t.Site.Is(r.To) || t.Site.Is(r.From...)) && t.hasFlow(&r.Flow, r.VPN, r.Tunnel)
		},
		func(a, b signaling.ResvState) int { return compareFlows(a.VPN, b.VPN, &a.Flow, &b.Flow) }, resvEntry)
}

func (t *reading) hasFlow(id *flow.ID, vpn, tunnel string) bool {
	return t.VPN.Is(vpn) && t.Tunnel.Is(tunnel) && t.Address.Has(id.Session.Addr, id.Sender.Addr)
}

func compareFlows(vpnA, vpnB string, a, b *flow.ID) int {
	// These decide for most of a large table.
	if order := cmp.Or(cmp.Compare(vpnA, vpnB), a.Session.Addr.Compare(b.Session.Addr), cmp.Compare(a.Session.Port, b.Session.Port)); order != 0 {
		return order
	}
	x, y := &a.Session, &b.Session
	return cmp.Or(
		a.Sender.Addr.Compare(b.Sender.Addr), cmp.Compare(a.Sender.Port, b.Sender.Port),
		cmp.Compare(x.Kind, y.Kind), cmp.Compare(x.Protocol, y.Protocol), cmp.Compare(x.DSCP, y.DSCP), cmp.Compare(x.PHB, y.PHB),
		bytes.Compare(x.ExtendedPort[:], y.ExtendedPort[:]), bytes.Compare(x.RD[:], y.RD[:]), bytes.Compare(a.Sender.RD[:], b.Sender.RD[:]),
		cmp.Compare(a.Sender.GPI, b.Sender.GPI), cmp.Compare(a.Sender.FlowLabel, b.Sender.FlowLabel),
	)
}

func pathEntry(p signaling.PathState) *pb.PathEntry {
	e := &pb.PathEntry{
		Flow: p.Flow.Proto(), Vpn: p.VPN, FromSite: p.From, PreviousHop: addressText(p.PreviousHop), ToSite: p.To, NextHop: addressText(p.NextHop),
		Tunnel: p.Tunnel, BandwidthBps: bitsOf(p.Rate), State: pb.PathState_PATH_STATE_NO_ROUTE, ExpireTime: stamp(p.Expires),
	}
	if p.Reserved {
		e.State = pb.PathState_PATH_STATE_RESERVED
	} else if p.Routed {
		e.State = pb.PathState_PATH_STATE_ROUTED
	}
	return e
}

func resvEntry(r signaling.ResvState) *pb.ResvEntry {
	return &pb.ResvEntry{
		Flow: r.Flow.Proto(), Reservation: r.Flow.Name(), Vpn: r.VPN, FromSites: r.From, ToSite: r.To, NextHop: addressText(r.NextHop),
		Tunnel: r.Tunnel, RequestedBps: bitsOf(r.Requested), BandwidthBps: int64(r.Held), Waiting: r.Waiting, ExpireTime: stamp(r.Expires),
	}
}

// bitsOf shows a rate that is out of range as the largest that is not.
func bitsOf(rate rsvp.Rate) int64 {
	bandwidth, err := rate.Bandwidth()
	if err != nil {
		return int64(units.MaxBandwidth)
	}
	return int64(bandwidth)
}
