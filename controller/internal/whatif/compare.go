package whatif

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/trial"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/units"
)

// maxListed is how many tunnels, and how many flows, an answer names.
const maxListed = 1000

// A difference is how a trial has ended, beside its control.
type difference struct {
	control, trial *trial.Trial
	tunnels        []*pb.TunnelOutcome
	lost           []trial.Loss
}

// compare only reads the control, which goroutines may therefore share.
func compare(control, t *trial.Trial) *difference {
	d := &difference{control: control, trial: t}
	changed := maps.Clone(t.Changed)
	maps.Copy(changed, control.Changed)
	for name := range changed {
		if o := d.outcome(name); o.GetFate() != pb.TunnelFate_TUNNEL_FATE_UNSPECIFIED {
			d.tunnels = append(d.tunnels, o)
		}
	}
	for name, loss := range t.Lost {
		if _, anyway := control.Lost[name]; !anyway {
			d.lost = append(d.lost, loss)
		}
	}
	return d
}

// placement returns nil for a tunnel that is not there, or has no path.
func placement(tunnels *backbone.Backbone, name string) *pb.Placement {
	t := tunnels.Tunnel(name)
	if t == nil || t.Active == nil && t.Next == nil {
		return nil
	}
	s := tunnels.Status(t)
	return &pb.Placement{Path: s.GetPath(), Links: s.GetLinks(), BandwidthBps: s.GetBandwidthBps(), DelayUs: s.GetDelayUs(), StandbyLinks: s.GetStandby().GetLinks()}
}

func (d *difference) outcome(name string) *pb.TunnelOutcome {
	was, is := d.control.Ledger.Backbone(), d.trial.Ledger.Backbone()
	before, after, t := placement(was, name), placement(is, name), is.Tunnel(name)
	o := &pb.TunnelOutcome{Tunnel: name, Before: before, After: after, Reason: d.trial.Down[name]}
	if t != nil {
		o.Reason = is.Remark(t)
	}
	switch {
	case after == nil && t == nil && d.trial.Down[name] == "":
		if was.Tunnel(name) != nil {
			o.Fate = pb.TunnelFate_TUNNEL_FATE_REMOVED
		}
	case after == nil:
		// One that is built for a demand, and given up, is that demand's refusal.
		if before != nil || was.Tunnel(name) == nil && t != nil && t.Origin != backbone.OnDemand {
			o.Fate = pb.TunnelFate_TUNNEL_FATE_DOWN
		}
	case before == nil:
		o.Fate = pb.TunnelFate_TUNNEL_FATE_ROUTED
	case d.trial.Switched[name] && slices.Equal(before.GetStandbyLinks(), after.GetLinks()):
		o.Fate = pb.TunnelFate_TUNNEL_FATE_SWITCHED
	case !slices.Equal(before.GetLinks(), after.GetLinks()):
		o.Fate = pb.TunnelFate_TUNNEL_FATE_MOVED
	case before.GetStandbyLinks() != nil && after.GetStandbyLinks() == nil:
		o.Fate = pb.TunnelFate_TUNNEL_FATE_UNPROTECTED
	case before.GetBandwidthBps() != after.GetBandwidthBps():
		o.Fate = pb.TunnelFate_TUNNEL_FATE_RESIZED
	case !slices.Equal(before.GetStandbyLinks(), after.GetStandbyLinks()):
		o.Fate = pb.TunnelFate_TUNNEL_FATE_REPROTECTED
	}
	return o
}

// lostBandwidth is all of a reservation's, unless it is an aggregate that is only reduced.
func lostBandwidth(loss trial.Loss) units.Bandwidth {
	if loss.After != nil && loss.After.Bandwidth() < loss.Before.Bandwidth() {
		return loss.Before.Bandwidth() - loss.After.Bandwidth()
	}
	return loss.Before.Bandwidth()
}

func (d *difference) impact() *pb.Impact {
	impact := &pb.Impact{FlowsLost: uint32(len(d.lost)), TunnelsChanged: uint32(len(d.tunnels))}
	for _, loss := range d.lost {
		impact.FlowsLostBps += int64(lostBandwidth(loss))
	}
	for name := range d.trial.Moved {
		if !d.control.Moved[name] {
			impact.FlowsMoved++
		}
	}
	for _, o := range d.tunnels {
		switch o.GetFate() {
		case pb.TunnelFate_TUNNEL_FATE_DOWN:
			impact.TunnelsDown++
			if t := d.control.Ledger.Backbone().Tunnel(o.GetTunnel()); t != nil && t.Origin != backbone.Outer {
				impact.TunnelsDownBps += o.GetBefore().GetBandwidthBps()
			}
		case pb.TunnelFate_TUNNEL_FATE_MOVED, pb.TunnelFate_TUNNEL_FATE_SWITCHED:
			impact.TunnelsMoved++
		}
	}
	tunnels, most := d.trial.Ledger.Backbone(), 0.0
	for _, way := range tunnels.Network.Directions() {
		s := tunnels.Link(way.Link.Name, way.From).Status()
		if share := float64(s.GetAllocatedBps()) / float64(max(s.GetBandwidthBps(), 1)); share > most {
			most = share
			impact.Fullest = &pb.LinkLoad{Link: way.Link.Name, From: way.From, BandwidthBps: s.GetBandwidthBps(), AllocatedBps: s.GetAllocatedBps()}
		}
	}
	return impact
}

func (d *difference) proto() *pb.Outcome {
	return &pb.Outcome{Impact: d.impact(), Tunnels: d.worstTunnels(), LostFlows: d.largestLosses()}
}

func first[T any](items []T, most int) []T { return items[:min(len(items), most)] }

func (d *difference) worstTunnels() []*pb.TunnelOutcome {
	size := func(o *pb.TunnelOutcome) int64 { return cmp.Or(o.GetBefore(), o.GetAfter()).GetBandwidthBps() }
	slices.SortFunc(d.tunnels, func(a, b *pb.TunnelOutcome) int {
		return cmp.Or(cmp.Compare(a.GetFate(), b.GetFate()), cmp.Compare(size(b), size(a)), strings.Compare(a.GetTunnel(), b.GetTunnel()))
	})
	return first(d.tunnels, maxListed)
}

func (d *difference) largestLosses() (flows []*pb.LostFlow) {
	slices.SortFunc(d.lost, func(a, b trial.Loss) int {
		return cmp.Or(cmp.Compare(lostBandwidth(b), lostBandwidth(a)), strings.Compare(a.Before.Name, b.Before.Name))
	})
	for _, loss := range first(d.lost, maxListed) {
		from, to := loss.Before.Ends()
		flows = append(flows, &pb.LostFlow{
			Name: loss.Before.Name, Vpn: loss.VPN, FromSites: from, ToSite: to,
			BandwidthBps: int64(lostBandwidth(loss)), Refusal: loss.Refusal.Proto(),
		})
	}
	return flows
}
