package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/loopback"
	"github.com/trunkline-sdn/trunkline/units"
)

type story struct {
	out       io.Writer
	system    *loopback.System
	red, blue *customer
}

func (s *story) say(format string, args ...any) { fmt.Fprintf(s.out, format+"\n", args...) }

func (s *story) close() {
	s.red.close()
	s.blue.close()
}

func (s *story) tell(ctx context.Context) (err error) {
	if s.red, err = newCustomer(ctx, s.system, "red"); err != nil {
		return err
	}
	if s.blue, err = newCustomer(ctx, s.system, "blue"); err != nil {
		return err
	}
	for _, scene := range []func(context.Context) error{s.paths, s.signaling, s.calls, s.refusal, s.hangUp, s.growth} {
		if err := scene(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (s *story) api() pb.NetworkServiceClient { return pb.NewNetworkServiceClient(s.system.Conn) }

func (s *story) paths(ctx context.Context) error {
	list, err := s.api().ListTunnels(ctx, &pb.ListTunnelsRequest{})
	if err != nil {
		return err
	}
	s.say("1. The controller gives each tunnel the shortest path that is wide enough.")
	for _, t := range list.GetTunnels() {
		status := t.GetStatus()
		s.say("     %s  %8v  %s", t.GetName(), units.Bandwidth(status.GetBandwidthBps()), strings.Join(status.GetPath(), " → "))
	}
	return nil
}

func (s *story) signaling(ctx context.Context) error {
	list, err := s.api().ListTunnels(ctx, &pb.ListTunnelsRequest{})
	if err != nil {
		return err
	}
	s.say("\n2. Each head-end signals its tunnel by RSVP-TE, and the routers hand out labels.")
	for _, t := range list.GetTunnels() {
		lsp := t.GetStatus().GetLsp()
		if lsp.GetState() != pb.LspState_LSP_STATE_UP {
			return fmt.Errorf("tunnel %s was not signaled: %s", t.GetName(), cmp.Or(lsp.GetError(), t.GetStatus().GetReason()))
		}
		s.say("     %s  %s pushes %v, recorded route %s", t.GetName(), t.GetFrom(), lsp.GetLabels(), strings.Join(lsp.GetRecordedRoute(), " → "))
	}
	agent, err := pb.NewAgentServiceClient(s.system.Conn).GetAgent(ctx, &pb.GetAgentRequest{Name: "pe1"})
	if err != nil {
		return err
	}
	s.say("     Here each agent only signals, since %s.", agent.GetAgent().GetStatus().GetReport().GetForwardingNote())
	s.say("     In the lab they forward packets too.")
	return nil
}

const redCalls, blueCalls = 3, 5

func (s *story) calls(ctx context.Context) error {
	s.say("\n3. Two customers with the same addresses place %v calls by RSVP.", callRate)
	for _, round := range []struct {
		*customer
		calls int
	}{{s.red, redCalls}, {s.blue, blueCalls}} {
		for n := range round.calls {
			if err := round.mustCall(ctx, n); err != nil {
				return err
			}
		}
		s.say("     %-4s  %d calls admitted, %v → %v", round.name, round.calls, caller, callee)
	}
	return s.showTunnel(ctx, "east", redCalls+blueCalls)
}

func (s *story) refusal(ctx context.Context) error {
	s.say("\n4. Blue places one more.")
	refusal, err := s.blue.call(ctx, blueCalls)
	if err != nil {
		return err
	}
	list, err := s.api().ListEvents(ctx, &pb.ListEventsRequest{Type: pb.EventType_EVENT_TYPE_RESERVATION_REFUSED})
	if err != nil {
		return err
	}
	if !refusal.IsValid() || len(list.GetEvents()) == 0 {
		return errors.New("a call was admitted onto a full access link")
	}
	s.say("     refused with ResvErr %v", refusal)
	s.say("     because the %s", list.GetEvents()[0].GetRefusal().GetMessage())
	return nil
}

func (s *story) hangUp(ctx context.Context) error {
	s.say("\n5. Two of blue's calls hang up, and their bandwidth is given back.")
	if err := errors.Join(s.blue.hangUp(0), s.blue.hangUp(1)); err != nil {
		return err
	}
	if err := s.showTunnel(ctx, "east", redCalls+blueCalls-2); err != nil {
		return err
	}
	if err := s.blue.mustCall(ctx, blueCalls+1); err != nil {
		return err
	}
	s.say("     blue tries again: admitted")
	return s.showTunnel(ctx, "east", redCalls+blueCalls-1)
}

const videoCalls = 3

func (s *story) growth(ctx context.Context) error {
	s.say("\n6. Red places %v video calls, which east has no room for. By the network's policy,", videoRate)
	s.say("   the controller builds a tunnel, and resizes it make-before-break as calls come and go.")
	var built string
	for n := range videoCalls {
		if err := s.red.mustCall(ctx, firstVideo+n); err != nil {
			return err
		}
		if n == 0 {
			list, err := s.api().ListTunnels(ctx, &pb.ListTunnelsRequest{Origin: pb.TunnelOrigin_TUNNEL_ORIGIN_ON_DEMAND})
			if err != nil || len(list.GetTunnels()) == 0 {
				return cmp.Or(err, errors.New("a video call was admitted without a tunnel"))
			}
			t := list.GetTunnels()[0]
			built = t.GetName()
			s.say("     %s is signaled along %s", built, strings.Join(t.GetStatus().GetPath(), " → "))
		}
		if err := s.showTunnel(ctx, built, uint32(n+1)); err != nil {
			return err
		}
	}
	s.say("     two of them hang up")
	if err := errors.Join(s.red.hangUp(firstVideo+1), s.red.hangUp(firstVideo+2)); err != nil {
		return err
	}
	return s.showTunnel(ctx, built, videoCalls-2)
}

// showTunnel waits until a tunnel carries a number of flows and has the size for them, and prints its use.
func (s *story) showTunnel(ctx context.Context, name string, flows uint32) error {
	for {
		resp, err := s.api().GetTunnel(ctx, &pb.GetTunnelRequest{Name: name})
		if err != nil {
			return err
		}
		status := resp.GetTunnel().GetStatus()
		size, load := units.Bandwidth(status.GetBandwidthBps()), units.Bandwidth(status.GetAllocatedBps())
		shrinks := status.GetOrigin() == pb.TunnelOrigin_TUNNEL_ORIGIN_ON_DEMAND && size-load >= videoRate
		if status.GetFlows() == flows && status.GetNext() == nil && !shrinks {
			calls := "calls"
			if flows == 1 {
				calls = "call"
			}
			s.say("     %s carries %d %s: %v of %v", name, flows, calls, load, size)
			return nil
		}
		time.Sleep(10 * time.Millisecond)
	}
}
