package controller_test

import (
	"context"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/testing/protocmp"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// fixture is a real controller, and a client of each of its services.
type fixture struct {
	pb.NetworkServiceClient
	pb.PathServiceClient
	pb.ReservationServiceClient
	pb.AgentServiceClient
	pb.StatusServiceClient

	t *testing.T
	// ctx ends with the test, or after so long that only a broken controller gets there.
	ctx     context.Context
	config  controller.Config
	address string
	conn    *grpc.ClientConn
	stop    func()
}

// start runs an empty controller with embedded etcd until the test ends.
func start(t *testing.T) *fixture {
	t.Helper()
	return startWith(t, controller.Config{DataDir: t.TempDir()})
}

// startTwoSites is start, with deploy/networks/two-sites.yaml applied, unsignaled.
func startTwoSites(t *testing.T) *fixture {
	t.Helper()
	f := start(t)
	f.apply(twoSites(t))
	return f
}

// startWith returns once the controller leads.
func startWith(t *testing.T, config controller.Config) *fixture {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	f := &fixture{t: t, ctx: ctx, config: config}
	f.run()
	return f
}

func (f *fixture) run() {
	f.t.Helper()
	ready := make(chan net.Addr, 1)
	config := f.config
	config.Ready = func(at []net.Addr) { ready <- at[0] }
	if config.Listen == nil {
		config.Listen = []string{"127.0.0.1:0"}
	}
	ctx, cancel := context.WithCancel(f.ctx)
	ended := make(chan error, 1)
	go func() { ended <- controller.Run(ctx, config) }()
	select {
	case at := <-ready:
		f.stop = sync.OnceFunc(func() {
			cancel()
			if err := <-ended; err != nil {
				f.t.Errorf("the controller ended with: %v", err)
			}
		})
		f.t.Cleanup(f.stop)
		if f.address = at.String(); at.Network() == "unix" {
			f.address = "unix://" + f.address
		}
		f.connect(f.address)
	case err := <-ended:
		cancel()
		f.t.Fatalf("the controller did not come to lead: %v", err)
	}
}

// connect points the clients at some addresses.
func (f *fixture) connect(addresses ...string) {
	f.t.Helper()
	conn, err := dial.Controller(addresses)
	f.must(err)
	f.use(conn)
}

func (f *fixture) use(conn *grpc.ClientConn) {
	f.t.Cleanup(func() { _ = conn.Close() })
	f.conn = conn
	f.NetworkServiceClient, f.PathServiceClient = pb.NewNetworkServiceClient(conn), pb.NewPathServiceClient(conn)
	f.ReservationServiceClient, f.AgentServiceClient = pb.NewReservationServiceClient(conn), pb.NewAgentServiceClient(conn)
	f.StatusServiceClient = pb.NewStatusServiceClient(conn)
}

// restart stops the controller and runs another on the same data.
func (f *fixture) restart() {
	f.t.Helper()
	f.stop()
	f.run()
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// fails checks an error's code, and that its message has each text.
func (f *fixture) fails(err error, code codes.Code, texts ...string) {
	f.t.Helper()
	if status.Code(err) != code {
		f.t.Fatalf("got %v, want %v", err, code)
	}
	for _, text := range texts {
		if !strings.Contains(status.Convert(err).Message(), text) {
			f.t.Errorf("%q is not in: %v", text, err)
		}
	}
}

// equal compares values, which may hold protobuf messages.
func (f *fixture) equal(what string, got, want any) {
	f.t.Helper()
	if diff := cmp.Diff(want, got, protocmp.Transform()); diff != "" {
		f.t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

// detail returns an error's detail of one type.
func detail[T any](t *testing.T, err error) (none T) {
	t.Helper()
	for _, d := range status.Convert(err).Details() {
		if found, ok := d.(T); ok {
			return found
		}
	}
	t.Fatalf("no %T in: %v", none, err)
	return none
}

func twoSites(t *testing.T) *pb.Network {
	t.Helper()
	return unsignaled(example(t, "two-sites.yaml"))
}

func example(t *testing.T, name string) *pb.Network {
	t.Helper()
	file, err := netfile.Read(testenv.Checkout(t, "deploy", "networks", name), nil)
	if err != nil {
		t.Fatal(err)
	}
	return file.Network
}

// unsignaled makes the tunnels that name no set-up external, so that they are up without a head-end.
func unsignaled(spec *pb.Network) *pb.Network {
	for _, t := range spec.GetTunnels() {
		if t.GetSetup() == "" {
			t.Setup = "external"
		}
	}
	return spec
}

// parse reads all or part of a network file.
func (f *fixture) parse(text string) *pb.Network {
	f.t.Helper()
	file, err := netfile.Parse("test.yaml", []byte(text))
	f.must(err)
	return unsignaled(file.Network)
}

func (f *fixture) apply(spec *pb.Network) *pb.EditResult {
	f.t.Helper()
	resp, err := f.ApplyNetwork(f.ctx, &pb.ApplyNetworkRequest{Network: spec})
	f.must(err)
	return resp.GetResult()
}

func (f *fixture) network() *pb.GetNetworkResponse {
	f.t.Helper()
	resp, err := f.GetNetwork(f.ctx, &pb.GetNetworkRequest{})
	f.must(err)
	return resp
}

func (f *fixture) tunnel(name string) *pb.TunnelStatus {
	f.t.Helper()
	resp, err := f.GetTunnel(f.ctx, &pb.GetTunnelRequest{Name: name})
	f.must(err)
	return resp.GetTunnel().GetStatus()
}

// book makes a one-way booking, which must be admitted.
func (f *fixture) book(from, to, bandwidth string) *pb.Reservation {
	f.t.Helper()
	resp, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: from, ToSite: to, Bandwidth: bandwidth})
	f.must(err)
	return resp.GetReservation()
}

// reservations returns all of them, from every page.
func (f *fixture) reservations() (all []*pb.Reservation) {
	f.t.Helper()
	for req := (&pb.ListReservationsRequest{}); ; {
		resp, err := f.ListReservations(f.ctx, req)
		f.must(err)
		all = append(all, resp.GetReservations()...)
		if req.PageToken = resp.GetNextPageToken(); req.PageToken == "" {
			return all
		}
	}
}

// agentStream plays the agent of one router.
type agentStream struct {
	pb.AgentService_ConnectClient
	f      *fixture
	config *pb.AgentConfig // the latest
	unread []*pb.Decision
	lastID uint64

	// What it is ordered to do at present, and the queries that it has yet to answer.
	orders  map[string]*pb.TunnelOrder
	splices map[uint32]*pb.Splice
	queries []*pb.AgentQuery
	booked  bookedState
}

// agent opens a router's stream, and returns once it has its configuration and its bookings.
func (f *fixture) agent(router string) *agentStream {
	f.t.Helper()
	stream, err := f.Connect(f.ctx)
	f.must(err)
	a := &agentStream{AgentService_ConnectClient: stream, f: f}
	f.must(a.Send(&pb.ConnectRequest{Hello: &pb.Hello{Router: router, Version: "test"}}))
	a.until(func() bool { return a.booked.synced })
	return a
}

// read takes one message.
func (a *agentStream) read() error {
	resp, err := a.Recv()
	if resp.GetConfig() != nil {
		a.config = resp.GetConfig()
	}
	if resp.GetConfig() != nil && !a.config.GetSameTunnels() {
		a.orders, a.splices = map[string]*pb.TunnelOrder{}, map[uint32]*pb.Splice{}
	}
	for _, order := range resp.GetTunnels() {
		if a.orders[order.GetName()] = order; order.GetId() == 0 {
			delete(a.orders, order.GetName())
		}
	}
	for _, splice := range resp.GetSplices() {
		if a.splices[splice.GetLabel()] = splice; splice.GetLink() == "" {
			delete(a.splices, splice.GetLabel())
		}
	}
	a.applyBookings(resp)
	a.queries = append(a.queries, resp.GetQueries()...)
	a.unread = append(a.unread, resp.GetDecisions()...)
	return err
}

// next returns the next answer or notice.
func (a *agentStream) next() *pb.Decision {
	a.f.t.Helper()
	for len(a.unread) == 0 {
		a.f.must(a.read())
	}
	decision := a.unread[0]
	a.unread = a.unread[1:]
	return decision
}

// hold numbers and sends a hold, and returns its answer. Notices stay for next.
func (a *agentStream) hold(h *pb.Hold) *pb.Decision {
	a.f.t.Helper()
	a.lastID++
	h.Id = a.lastID
	a.f.must(a.Send(&pb.ConnectRequest{Holds: []*pb.Hold{h}}))
	var notices []*pb.Decision
	for {
		decision := a.next()
		if decision.GetId() == h.Id {
			a.unread = append(notices, a.unread...)
			return decision
		}
		notices = append(notices, decision)
	}
}

// end reads until the stream ends, and returns why it did.
func (a *agentStream) end() error {
	for {
		if err := a.read(); err != nil {
			return err
		}
	}
}

// redFlow is a call from red-a to red-b in two-sites.yaml.
func redFlow(port int) *pb.Flow {
	return &pb.Flow{
		Kind: pb.FlowKind_FLOW_KIND_PORTS, Style: pb.Style_STYLE_FIXED_FILTER, Protocol: 17,
		Destination: "203.0.113.10", DestinationRd: "65000:102", DestinationPort: uint32(port),
		Source: "198.51.100.10", SourceRd: "65000:101", SourcePort: uint32(port),
	}
}

// ingress is what pe1 asks for a redFlow, and egress what pe2 asks.
func ingress(port int, bps int64) *pb.Hold {
	return &pb.Hold{Flow: redFlow(port), BandwidthBps: bps, FromSites: []string{"red-a"}, NextHop: "192.0.2.2"}
}

func egress(port int, bps int64) *pb.Hold {
	return &pb.Hold{Flow: redFlow(port), BandwidthBps: bps, ToSite: "red-b"}
}

// ring is a network of P routers, each linked to the next.
func ring(routers int) *pb.Network {
	spec := &pb.Network{}
	name := func(i int) string { return fmt.Sprintf("r%05d", i%routers) }
	for i := range routers {
		spec.Routers = append(spec.Routers, &pb.Router{Name: name(i), Role: "p", Address: fmt.Sprintf("198.18.%d.%d", i/250, i%250+1)})
		spec.Links = append(spec.Links, &pb.Link{A: name(i), B: name(i + 1), Bandwidth: "10G"})
	}
	return spec
}

func names[T interface{ GetName() string }](objects []T) []string {
	var out []string
	for _, o := range objects {
		out = append(out, o.GetName())
	}
	return out
}
