package agents_test

import (
	"context"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/loopback"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

// The addresses of the hosts at each VPN's sites a and b in two-sites.yaml.
const hostA, hostB = "198.51.100.10", "203.0.113.10"

// What a voice call holds in two-sites.yaml.
const (
	redCall  = "red active, pe1 80 kb/s red-a east, pe2 80 kb/s red-b"
	blueCall = "blue active, pe1 80 kb/s blue-a east, pe2 80 kb/s blue-b"
)

// system is an example network that runs on loopback for one test.
type system struct {
	*loopback.System
	t    *testing.T
	ctx  context.Context
	spec *pb.Network // as it started
	// refresh is the period of PEs and hosts. Unless a test shortens it, no state
	// times out while the test runs, so that only messages can end a flow.
	refresh time.Duration
	dataDir string
}

// An edit changes a network file.
type edit func(*pb.Network)

// quickRefresh makes state live 5.25 s, which outlasts the pauses of a busy machine.
func quickRefresh(n *pb.Network) { n.Rsvp = &pb.RsvpSettings{Refresh: "1s"} }

func withoutTunnels(n *pb.Network) { n.Tunnels = nil }

func withoutSite(name string) edit {
	return func(n *pb.Network) {
		for _, vpn := range n.GetVpns() {
			vpn.Sites = slices.DeleteFunc(vpn.Sites, func(s *pb.Site) bool { return s.GetName() == name })
		}
	}
}

func onSite(name string, change func(*pb.Vpn, *pb.Site)) edit {
	return func(n *pb.Network) {
		for _, vpn := range n.GetVpns() {
			for _, site := range vpn.GetSites() {
				if site.GetName() == name {
					change(vpn, site)
				}
			}
		}
	}
}

func edited(spec *pb.Network, edits []edit) *pb.Network {
	spec = proto.CloneOf(spec)
	for _, e := range edits {
		e(spec)
	}
	return spec
}

// start runs a file of deploy/networks, in parallel with other tests.
func start(t *testing.T, example string, edits ...edit) *system {
	t.Helper()
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	s := &system{t: t, ctx: ctx, dataDir: t.TempDir()}
	file, err := netfile.Read(testenv.Checkout(t, "deploy", "networks", example), os.Stdin)
	s.must(err)
	net, err := file.Compile()
	s.must(err)
	net, err = network.Compile(edited(net.Spec, edits))
	s.must(err)
	s.spec, s.refresh = net.Spec, net.RSVP.Refresh

	log := zapcore.NewCore(zapcore.NewConsoleEncoder(zap.NewDevelopmentEncoderConfig()), zapcore.Lock(zapcore.AddSync(t.Output())), zap.InfoLevel)
	s.System, err = loopback.Start(ctx, net, s.dataDir, "127.0.0.1:0", zap.New(log))
	s.must(err)
	t.Cleanup(func() { s.must(s.Close()) })
	return s
}

func (s *system) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// apply makes the network what it was at the start, with some edits.
func (s *system) apply(force bool, edits ...edit) (*pb.EditResult, error) {
	request := &pb.ApplyNetworkRequest{Network: edited(s.spec, edits), Prune: true, Force: force}
	response, err := pb.NewNetworkServiceClient(s.Conn).ApplyNetwork(s.ctx, request)
	return response.GetResult(), err
}

// become applies edits that drop no flow, and waits until every agent has them.
func (s *system) become(edits ...edit) {
	s.t.Helper()
	_, err := s.apply(false, edits...)
	s.must(err)
	s.must(s.Converge(s.ctx))
}

func (s *system) end(site string) *calls.End {
	s.t.Helper()
	conn, err := host.DialUDP(s.ctx, s.Site(site))
	s.must(err)
	return calls.NewEnd(s.t, conn, s.refresh)
}

// line attaches new hosts to a VPN's sites a and b.
func (s *system) line(vpn string) *calls.Line { return s.lineFrom(vpn, hostA) }

func (s *system) lineFrom(vpn, sender string) *calls.Line {
	s.t.Helper()
	return calls.NewLine(s.t, s.end(vpn+"-a"), sender, s.end(vpn+"-b"), hostB)
}

func (s *system) reservations() []*pb.Reservation {
	s.t.Helper()
	list, err := pb.NewReservationServiceClient(s.Conn).ListReservations(s.ctx, &pb.ListReservationsRequest{}, grpc.WaitForReady(true))
	s.must(err)
	return list.GetReservations()
}

// holds waits until the controller has these reservations and no others.
func (s *system) holds(want calls.Books) []*pb.Reservation {
	s.t.Helper()
	return want.Await(s.t, s.reservations)
}

func (s *system) agent(pe string) *pb.AgentStatus {
	s.t.Helper()
	response, err := pb.NewAgentServiceClient(s.Conn).GetAgent(s.ctx, &pb.GetAgentRequest{Name: pe})
	s.must(err)
	return response.GetAgent().GetStatus()
}

// stopAgent returns once the controller has noticed.
func (s *system) stopAgent(pe string) {
	s.t.Helper()
	s.must(s.Stop(pe))
	testenv.Eventually(s.t, func() error {
		if s.agent(pe).GetConnected() {
			return fmt.Errorf("%s is still listed as connected", pe)
		}
		return nil
	})
}
