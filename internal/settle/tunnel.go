package settle

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"google.golang.org/grpc"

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
	switch standby := s.GetStandby(); {
	case s.GetNext() != nil:
		return short(true, "is being set up anew along %s", strings.Join(s.GetNext().GetPath(), " > "))
	case s.GetState() == pb.TunnelState_TUNNEL_STATE_DOWN:
		return short(false, "is down: %s", s.GetReason())
	case s.GetLsp().GetState() == pb.LspState_LSP_STATE_FAILED:
		return short(false, "has no LSP: %s", s.GetLsp().GetError())
	case s.GetState() != pb.TunnelState_TUNNEL_STATE_UP, s.GetLsp().GetState() == pb.LspState_LSP_STATE_SIGNALING:
		return short(true, "is being signaled along %s", strings.Join(s.GetPath(), " > "))
	case standby.GetLsp().GetState() == pb.LspState_LSP_STATE_FAILED:
		return short(false, "has no standby: %s", standby.GetLsp().GetError())
	case standby != nil && standby.GetLsp().GetState() < pb.LspState_LSP_STATE_UP:
		return short(true, "has its standby being signaled along %s", strings.Join(standby.GetPath(), " > "))
	case standby == nil && t.GetProtection() != "", s.GetReason() != "":
		return short(false, "is up, but not as asked: %s", cmp.Or(s.GetReason(), "it has no standby"))
	}
	return nil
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
