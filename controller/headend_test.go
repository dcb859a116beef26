package controller_test

import (
	"fmt"
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// startSignaled runs two-sites.yaml as it is, with a head-end that has brought east up.
func startSignaled(t *testing.T) (*fixture, *agentStream) {
	t.Helper()
	f := start(t)
	f.apply(example(t, "two-sites.yaml"))
	pe1 := f.agent("pe1")
	pe1.setUp("east")
	return f, pe1
}

// resize orders east at another size.
func (f *fixture) resize(bandwidth string) {
	f.t.Helper()
	f.apply(f.parse(`tunnels: [{name: east, from: pe1, to: pe2, setup: rsvp-te, bandwidth: ` + bandwidth + `}]`))
}

// until reads messages until a condition holds.
func (a *agentStream) until(done func() bool) {
	a.f.t.Helper()
	for !done() {
		a.f.must(a.read())
	}
}

// ordered waits until the head-end is to set up an LSP for a tunnel.
func (a *agentStream) ordered(tunnel string) *pb.LspOrder {
	a.f.t.Helper()
	a.until(func() bool { return a.orders[tunnel].GetNext() != nil })
	return a.orders[tunnel].GetNext()
}

// report sends what the head-end says of one LSP.
func (a *agentStream) report(tunnel string, carrying uint32, lsp *pb.LspStatus) {
	a.f.t.Helper()
	a.f.must(a.Send(&pb.ConnectRequest{Tunnels: []*pb.TunnelReport{{Name: tunnel, Carrying: carrying, Lsps: []*pb.LspStatus{lsp}}}}))
}

// setUp confirms the next LSP that is ordered, and returns it once the controller has taken that in.
func (a *agentStream) setUp(tunnel string) *pb.LspOrder {
	a.f.t.Helper()
	lsp := a.ordered(tunnel)
	a.report(tunnel, lsp.GetId(), &pb.LspStatus{Id: lsp.GetId(), State: pb.LspState_LSP_STATE_UP, Labels: []uint32{500_000}})
	a.until(func() bool { return a.orders[tunnel].GetActive().GetId() == lsp.GetId() })
	return lsp
}

// refuse fails the next LSP that is ordered, in the name of the router at an address.
func (a *agentStream) refuse(tunnel, node string) {
	a.f.t.Helper()
	id := a.ordered(tunnel).GetId()
	a.report(tunnel, a.orders[tunnel].GetActive().GetId(), &pb.LspStatus{Id: id, State: pb.LspState_LSP_STATE_FAILED, Error: "no room", ErrorNode: node})
	a.until(func() bool { return a.orders[tunnel].GetNext().GetId() != id })
}

// heard returns once the controller has handled all that the agent has sent: it answers in order.
func (a *agentStream) heard() {
	a.f.t.Helper()
	a.hold(&pb.Hold{Flow: redFlow(65535)})
}

func (f *fixture) link(name string) *pb.LinkStatus {
	f.t.Helper()
	resp, err := f.GetLink(f.ctx, &pb.GetLinkRequest{Name: name})
	f.must(err)
	return resp.GetLink().GetStatus()
}

// booked is what tunnels hold from a link's a to its b.
func (f *fixture) booked(link string) int64 { return f.link(link).GetAToB().GetAllocatedBps() }

func (f *fixture) tunnels(filter *pb.ListTunnelsRequest) []string {
	f.t.Helper()
	resp, err := f.ListTunnels(f.ctx, filter)
	f.must(err)
	return names(resp.GetTunnels())
}

// awaitReason waits until a tunnel's reason has a text.
func (f *fixture) awaitReason(tunnel, text string) (status *pb.TunnelStatus) {
	f.t.Helper()
	testenv.Eventually(f.t, func() error {
		if status = f.tunnel(tunnel); !strings.Contains(status.GetReason(), text) {
			return fmt.Errorf("%q is not in the reason of: %v", text, status)
		}
		return nil
	})
	return status
}
