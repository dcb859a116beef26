package sim

import (
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/units"
)

// A headEnd is what a simulated router knows of one of its tunnels.
type headEnd struct {
	// next and standby are the last LSPs that it has begun to signal.
	next, standby *backbone.LSP
	booked        units.Bandwidth
	resizes       uint64
}

// followTunnel signals the LSPs that are newly ordered, and accounts for the tunnel's size.
func (r *run) followTunnel(t *backbone.Tunnel) {
	h := r.tunnels[t]
	if h == nil {
		h = new(headEnd)
		if r.tunnels[t] = h; r.meter.on {
			r.meter.built++
		}
	}
	var booked units.Bandwidth
	for _, l := range [...]*backbone.LSP{t.Active, t.Next} {
		if l != nil && t.Origin != backbone.Outer {
			booked = max(booked, l.Bandwidth)
		}
	}
	if r.meter.booked += float64(booked - h.booked); r.meter.on {
		r.meter.resizes += t.Resizes - h.resizes
	}
	h.booked, h.resizes = booked, t.Resizes
	if t.Gone {
		delete(r.tunnels, t)
		return
	}
	if t.Next.Ordered() && t.Next != h.next {
		h.next = t.Next
		r.signal(t, t.Next)
	}
	if t.Standby.Ordered() && t.Standby != h.standby {
		h.standby = t.Standby
		r.signal(t, t.Standby)
	}
}

// signal confirms an LSP once its Path has gone out and its Resv has come back, unless it is withdrawn meanwhile.
func (r *run) signal(t *backbone.Tunnel, l *backbone.LSP) {
	delay := r.SignalingDelay
	eachLink(l, func(k *backbone.Link) { delay += 2 * k.Link.Delay })
	r.after(delay, func() {
		if l != t.Next && l != t.Standby {
			return
		}
		report := &pb.TunnelReport{Name: t.Name, Lsps: []*pb.LspStatus{{Id: uint32(l.ID), State: pb.LspState_LSP_STATE_UP}}}
		if l == t.Next {
			report.Carrying = uint32(l.ID)
		}
		r.tell(func(b *backbone.Backbone) { b.HearTunnel(t.From, report) })
	})
}

func (r *run) followSplice(s backbone.Splice) {
	if s.GetLink() != "" {
		r.after(r.SignalingDelay, func() { r.tell(func(b *backbone.Backbone) { b.HearSplice(s.Router, s.Splice) }) })
	}
}

// eachLink visits the links under an LSP, which may be nil, through all outer tunnels.
func eachLink(l *backbone.LSP, visit func(*backbone.Link)) {
	for i := 0; l != nil && i < len(l.Hops); i++ {
		if h := l.Hops[i]; h.Outer == nil {
			visit(h.Link)
		} else {
			eachLink(h.Outer.Active, visit)
		}
	}
}
