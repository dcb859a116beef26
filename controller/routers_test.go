package controller_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// A router is an agent's stream that sets up whatever is ordered, in the background.
type router struct {
	f      *fixture
	stream pb.AgentService_ConnectClient
	hangUp func()

	mu   sync.Mutex
	down map[string]*pb.LinkReport
}

// signaled reads a network file as it is written.
func (f *fixture) signaled(text string) *pb.Network {
	f.t.Helper()
	file, err := netfile.Parse("test.yaml", []byte(text))
	f.must(err)
	return file.Network
}

// routers connects an agent for each router of the network but some, and waits until the tunnels are at rest.
func (f *fixture) routers(but ...string) map[string]*router {
	f.t.Helper()
	all := make(map[string]*router)
	for _, name := range names(f.network().GetNetwork().GetRouters()) {
		if !slices.Contains(but, name) {
			all[name] = f.router(name)
		}
	}
	f.atRest(but...)
	return all
}

func (f *fixture) router(name string) *router {
	f.t.Helper()
	ctx, cancel := context.WithCancel(f.ctx)
	stream, err := f.Connect(ctx)
	f.must(err)
	var reader sync.WaitGroup
	r := &router{f: f, stream: stream, down: make(map[string]*pb.LinkReport), hangUp: func() {
		cancel()
		reader.Wait()
	}}
	f.t.Cleanup(r.hangUp)
	r.send(&pb.ConnectRequest{Hello: &pb.Hello{Router: name, Version: "test"}})
	resp, err := stream.Recv()
	f.must(err)
	reader.Go(func() {
		for ; err == nil; resp, err = stream.Recv() {
			r.obey(resp)
		}
	})
	return r
}

func (r *router) send(req *pb.ConnectRequest) {
	r.mu.Lock()
	defer r.mu.Unlock()
	_ = r.stream.Send(req) // the test waits in vain for what follows from it
}

func (r *router) obey(resp *pb.ConnectResponse) {
	done := &pb.ConnectRequest{Splices: resp.GetSplices()}
	for _, order := range resp.GetTunnels() {
		report := &pb.TunnelReport{Name: order.GetName(), Carrying: order.GetNext().GetId()}
		for _, lsp := range []*pb.LspOrder{order.GetNext(), order.GetStandby()} {
			if lsp != nil {
				report.Lsps = append(report.Lsps, &pb.LspStatus{Id: lsp.GetId(), State: pb.LspState_LSP_STATE_UP})
			}
		}
		done.Tunnels = append(done.Tunnels, report)
	}
	r.send(done)
}

// sees reports that some links have gone down, or come up.
func (r *router) sees(state pb.LinkState, links ...string) {
	for _, link := range links {
		r.down[link] = &pb.LinkReport{Name: link, State: state, Reason: "it has failed"}
	}
	r.send(&pb.ConnectRequest{Report: &pb.AgentReport{Links: slices.Collect(maps.Values(r.down))}})
}

// atRest waits until no LSP is being set up, but at head-ends that have no agent.
func (f *fixture) atRest(but ...string) {
	f.t.Helper()
	testenv.Eventually(f.t, func() error {
		resp, err := f.ListTunnels(f.ctx, &pb.ListTunnelsRequest{})
		for _, t := range resp.GetTunnels() {
			s := t.GetStatus()
			busy := s.GetState() == pb.TunnelState_TUNNEL_STATE_SIGNALING || s.GetNext() != nil || s.GetStandby() != nil && s.GetStandby().GetLsp() == nil
			if busy && !slices.Contains(but, t.GetFrom()) {
				return fmt.Errorf("tunnel %s has %v", t.GetName(), s)
			}
		}
		return err
	})
}

// awaitLink waits until the controller has taken in a report, and has done what follows from it.
func (f *fixture) awaitLink(link string, state pb.LinkState, but ...string) {
	f.t.Helper()
	testenv.Eventually(f.t, func() error {
		if got := f.link(link).GetState(); got != state {
			return fmt.Errorf("link %s is %v", link, got)
		}
		return nil
	})
	f.atRest(but...)
}

func (f *fixture) awaitUp(tunnel string) {
	f.t.Helper()
	testenv.Eventually(f.t, func() error {
		if s := f.tunnel(tunnel); s.GetState() != pb.TunnelState_TUNNEL_STATE_UP {
			return fmt.Errorf("tunnel %s has %v", tunnel, s)
		}
		return nil
	})
}
