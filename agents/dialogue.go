package agents

import (
	"errors"

	"go.uber.org/zap"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/trunkline-sdn/trunkline/agents/internal/fib"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	"github.com/trunkline-sdn/trunkline/agents/internal/uplink"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/units"
)

// hear takes one event from the controller's stream.
func (a *agent) hear(e uplink.Event) {
	if e.Err != nil {
		a.lose(e.Err)
		return
	}
	config := e.Response.GetConfig()
	whole := config != nil && !config.GetSameTunnels()
	if config != nil {
		a.configure(e.Response)
		defer a.report()
	}
	if !whole {
		a.order(e.Response.GetTunnels())
	}
	if e.Stream != nil {
		a.log.Info("connected to the controller")
		a.stream, a.streamErr, a.reported = e.Stream, "", nil
		a.node.Connected()
		a.lsps.Connected()
		a.forwarding.resyncBookings()
	}
	// A controller sends all bookings only at the start of a stream, and a data plane that has opened since lacks them.
	if a.stream != nil && a.forwarding.fib != nil && a.forwarding.fib.AwaitsResync() {
		a.stream.Abort(errors.New("the data plane has started anew, and needs all its bookings"))
	}
	a.book(e.Response)
	a.splice(e.Response.GetSplices(), whole)
	for _, d := range e.Response.GetDecisions() {
		decision, err := readDecision(d)
		if err != nil {
			a.log.Error("a notice from the controller cannot be read", zap.Error(err))
			continue
		}
		a.node.Decide(decision)
	}
	for _, query := range e.Response.GetQueries() {
		a.answer(query)
	}
}

// book gives the data plane the bookings in a response.
func (a *agent) book(response *pb.ConnectResponse) {
	if a.net == nil {
		return
	}
	if len(response.GetBookedSites())+len(response.GetBookings()) > 0 {
		a.forwarding.do(func(f *fib.FIB) error {
			return errors.Join(f.AddBookedSites(response.GetBookedSites()), f.Book(response.GetBookings()))
		})
	}
	if response.GetBookingsSynced() {
		a.forwarding.do((*fib.FIB).SyncBookings)
		a.report()
	}
}

func (a *agent) lose(cause error) {
	a.node.Disconnected()
	a.reads.Abandon()
	// Only a controller that had this router and has removed it is believed. One
	// that never knew it may have lost its data, and must not take live calls down.
	if a.stream != nil && a.net != nil && status.Code(cause) == codes.NotFound {
		a.retire()
	}
	a.stream = nil
	if text := status.Convert(cause).Message(); text != a.streamErr {
		a.streamErr = text
		a.log.Warn("no controller: new flows are refused; trying again", zap.String("cause", text))
	}
}

func readDecision(d *pb.Decision) (out signaling.Decision, err error) {
	out = signaling.Decision{ID: d.GetId(), Tunnel: d.GetTunnel(), Refusal: d.GetRefusal()}
	if s := d.GetShare(); s != nil {
		way := signaling.Way{From: s.GetFromSite(), Tunnel: s.GetTunnel(), To: s.GetToSite()}
		out.Share = &signaling.Share{Way: way, Bandwidth: units.Bandwidth(s.GetBandwidthBps()), Flows: int(s.GetFlows())}
	} else if d.GetId() == 0 {
		out.Flow, err = flow.FromProto(d.GetFlow())
	}
	return out, err
}

func (a *agent) tell(holds []signaling.Hold, synced bool, tunnels []*pb.TunnelReport) {
	if a.stream == nil || len(holds)+len(tunnels) == 0 && !synced {
		return
	}
	req := &pb.ConnectRequest{Synced: synced, Tunnels: tunnels, Holds: make([]*pb.Hold, len(holds))}
	for i, h := range holds {
		if s := h.Share; s != nil {
			share := &pb.Share{FromSite: s.From, Tunnel: s.Tunnel, ToSite: s.To, BandwidthBps: int64(s.Bandwidth), Flows: uint32(s.Flows)}
			req.Holds[i] = &pb.Hold{Id: h.ID, Share: share}
			continue
		}
		req.Holds[i] = &pb.Hold{Id: h.ID, Flow: h.Flow.Proto(), BandwidthBps: int64(h.Bandwidth), FromSites: h.From, ToSite: h.To}
		if h.Bandwidth > 0 {
			req.Holds[i].Traits, req.Holds[i].Admitted, req.Holds[i].Tunnel = h.Traits.Proto(), h.Admitted, h.Rides
		}
		if h.NextHop.IsValid() {
			req.Holds[i].NextHop = h.NextHop.String()
		}
	}
	a.stream.Send(req)
}
