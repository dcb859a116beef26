package settle

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// Shortfall is how a tunnel is not as its spec asks.
type Shortfall struct {
	Tunnel *pb.Tunnel
	// Reason is a sentence that names the tunnel.
	Reason string
	// Passing is set while routers are at work on it. Otherwise waiting will not help.
	Passing bool
}

// Tunnel returns how a tunnel falls short, or nil if it has settled.
func Tunnel(t *pb.Tunnel) *Shortfall {
	short := func(passing bool, format string, args ...any) *Shortfall {
		return &Shortfall{t, "tunnel " + t.GetName() + " " + fmt.Sprintf(format, args...), passing}
	}
	s := t.GetStatus()
	remark := strings.TrimSuffix(": "+s.GetReason(), ": ")
	switch standby := s.GetStandby(); {
	case s.GetNext() != nil:
		return short(true, "is being set up anew along %s%s", strings.Join(s.GetNext().GetPath(), " > "), remark)
	case s.GetRetrying(), s.GetState() == pb.TunnelState_TUNNEL_STATE_SIGNALING && len(s.GetPath()) == 0:
		return short(true, "is about to be tried again%s", remark)
	case s.GetState() == pb.TunnelState_TUNNEL_STATE_DOWN && s.GetOrigin() == pb.TunnelOrigin_TUNNEL_ORIGIN_ON_DEMAND:
		return nil // It is the trace of a refused flow, and soon goes.
	case s.GetState() == pb.TunnelState_TUNNEL_STATE_DOWN:
		return short(false, "is down: %s", s.GetReason())
	case s.GetLsp().GetState() == pb.LspState_LSP_STATE_FAILED: // The controller replaces all but those that are not signaled.
		return short(false, "has no LSP: %s", s.GetLsp().GetError())
	case s.GetState() != pb.TunnelState_TUNNEL_STATE_UP, s.GetLsp().GetState() == pb.LspState_LSP_STATE_SIGNALING:
		return short(true, "is being signaled along %s%s", strings.Join(s.GetPath(), " > "), remark)
	case standby != nil && standby.GetLsp().GetState() < pb.LspState_LSP_STATE_UP:
		return short(true, "has its standby being signaled along %s", strings.Join(standby.GetPath(), " > "))
	case standby == nil && t.GetProtection() != "", s.GetReason() != "":
		return short(false, "is up, but not as asked: %s", cmp.Or(s.GetReason(), "it has no standby"))
	}
	return nil
}

// WithoutTunnels returns what to apply while a network's agents start. Until all of them
// run, a tunnel would take whichever way answers first, and then stay there.
func WithoutTunnels(spec *pb.Network) *pb.Network {
	bare := proto.CloneOf(spec)
	bare.Tunnels, bare.Mapping, bare.Auto = nil, nil, nil // A mapping rule may name a tunnel.
	return bare
}

// Tunnels asks a controller which of its tunnels fall short.
func Tunnels(ctx context.Context, controller grpc.ClientConnInterface) ([]*Shortfall, error) {
	var shortfalls []*Shortfall
	for request := (&pb.ListTunnelsRequest{}); ; {
		page, err := pb.NewNetworkServiceClient(controller).ListTunnels(ctx, request)
		if err != nil {
			return nil, err
		}
		for _, t := range page.GetTunnels() {
			if s := Tunnel(t); s != nil {
				shortfalls = append(shortfalls, s)
			}
		}
		if request.PageToken = page.GetNextPageToken(); request.GetPageToken() == "" {
			return shortfalls, nil
		}
	}
}
