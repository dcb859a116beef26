package controller_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"sync"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/trunkline-sdn/trunkline/agents"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// standby runs another controller on the same etcd, and waits until it is alive and, if asked, ready.
func (f *fixture) standby(ready bool) *fixture {
	f.t.Helper()
	s := &fixture{t: f.t, ctx: f.ctx, config: f.config, address: "unix://" + filepath.Join(f.t.TempDir(), "s")}
	s.config.Listen, s.config.Advertise = []string{s.address}, ""
	ctx, cancel := context.WithCancel(f.ctx)
	ended := make(chan error, 1)
	go func() { ended <- controller.Run(ctx, s.config) }()
	s.stop = sync.OnceFunc(func() {
		cancel()
		f.must(<-ended)
	})
	f.t.Cleanup(s.stop)
	secured, err := mtls.DialController(s.config.TLS, zap.NewNop())
	f.must(err)
	conn, err := dial.Controller([]string{s.address}, secured)
	f.must(err)
	s.use(conn)
	s.awaitHealth(ready, false)
	return s
}

// awaitHealth waits until a controller is alive, and is ready and leads or not.
func (f *fixture) awaitHealth(ready, leader bool) {
	f.t.Helper()
	testenv.Eventually(f.t, func() error {
		for name, want := range map[string]bool{"alive": true, "": ready, "leader": leader} {
			resp, err := healthpb.NewHealthClient(f.conn).Check(f.ctx, &healthpb.HealthCheckRequest{Service: name})
			if err != nil || want != (resp.GetStatus() == healthpb.HealthCheckResponse_SERVING) {
				return errors.Join(fmt.Errorf("the health of %q is %v", name, resp), err)
			}
		}
		return nil
	})
}

func TestStandbysPassCallsOnAndTakeOver(t *testing.T) {
	urls, etcd := externalEtcd(t)
	first := startWith(t, controller.Config{Etcd: urls})
	first.awaitHealth(true, true)
	second, third := first.standby(true), first.standby(true)
	second.apply(twoSites(t))
	third.book("red-a", "red-b", "80k")
	tooMuch := &pb.CreateReservationRequest{FromSite: "blue-a", ToSite: "blue-b", Bandwidth: "1M"}
	_, direct := first.CreateReservation(first.ctx, tooMuch)
	_, err := third.CreateReservation(first.ctx, tooMuch)
	first.equal("a refusal", detail[*pb.Refusal](t, err), detail[*pb.Refusal](t, direct))

	next := third.watch(&pb.WatchRequest{List: &pb.WatchRequest_Tunnels{Tunnels: &pb.ListTunnelsRequest{}}})
	first.equal("a watch", names(next().GetTunnels()), []string{"east"})
	pe1, pe2 := third.agent("pe1"), third.agent("pe2")
	first.equal("a hold", pe1.hold(ingress(5000, 80e3)).GetTunnel(), "east")
	first.must(pe2.CloseSend())
	if err := pe2.end(); !errors.Is(err, io.EOF) {
		t.Errorf("a closed stream ends with %v", err)
	}

	before := first.reservations()
	first.stop()
	candidates, err := etcd.Get(first.ctx, "/trunkline/leader/", clientv3.WithPrefix(), clientv3.WithCountOnly())
	first.must(err)
	first.equal("candidates, with no lease left to wait for", candidates.Count, int64(2))
	first.fails(pe1.end(), codes.Unavailable)
	second.awaitHealth(true, true)
	third.awaitNetwork()
	first.equal("the reservations", third.reservations(), before)

	third.book("blue-a", "blue-b", "80k")
	all := names(second.reservations())
	second.stop()
	third.awaitHealth(true, true)
	first.equal("after another take-over", names(third.reservations()), all)
}

func TestAgentsFindTheNewLeader(t *testing.T) {
	urls, _ := externalEtcd(t)
	first := startWith(t, controller.Config{Etcd: urls})
	first.apply(twoSites(t))
	second, third := first.standby(true), first.standby(true)
	for router, addresses := range map[string][]string{"p1": {first.address, second.address}, "p2": {third.address}} {
		ended := make(chan error)
		config := agents.Config{Router: router, Controllers: addresses, Loopback: &agents.Loopback{}}
		go func() { ended <- agents.Run(t.Context(), config) }()
		t.Cleanup(func() { first.must(<-ended) })
	}
	for _, leader := range []*fixture{first, second} {
		for _, router := range []string{"p1", "p2"} {
			testenv.Eventually(t, func() error {
				resp, err := leader.GetAgent(leader.ctx, &pb.GetAgentRequest{Name: router})
				if !resp.GetAgent().GetStatus().GetConnected() {
					return errors.Join(errors.New(router+" is not connected"), err)
				}
				return nil
			})
		}
		leader.stop()
	}
}

func TestLeaderChecksTheOriginalCaller(t *testing.T) {
	urls, _ := externalEtcd(t)
	leader := startWith(t, controller.Config{Etcd: urls, TLS: issue(t, t.TempDir(), "controller:c1", time.Hour)})
	standby := leader.standby(true)
	standby.as("admin:ann").apply(twoSites(t))
	red := standby.as("tenant:red")
	vpns, err := red.ListVpns(red.ctx, &pb.ListVpnsRequest{})
	red.must(err)
	red.equal("what a tenant sees", names(vpns.GetVpns()), []string{"red"})

	pe1 := standby.as("agent:pe1")
	pe1.agent("pe1")
	stream, err := pe1.Connect(pe1.ctx)
	pe1.must(err)
	pe1.must(stream.Send(&pb.ConnectRequest{Hello: &pb.Hello{Router: "pe2"}}))
	_, err = stream.Recv()
	pe1.fails(err, codes.PermissionDenied, "agent:pe1")
}

func TestStandbyCallsNoOtherNetworksLeader(t *testing.T) {
	other := startTwoSites(t)
	urls, _ := externalEtcd(t)
	core, logs := observer.New(zap.InfoLevel)
	leader := startWith(t, controller.Config{Etcd: urls, Advertise: other.address})
	leader.config.Logger = zap.New(core)
	standby := leader.standby(false)
	testenv.Eventually(t, func() error {
		if logs.FilterField(zap.String("leader", other.address)).Len() == 0 {
			return errors.New("the standby has not tried the address")
		}
		return nil
	})
	standby.awaitHealth(false, false)
	standby.fails(standby.reach(), codes.Unavailable, "not leading")
}

func TestDeposedLeaderAnswersNothingFromMemory(t *testing.T) {
	urls, etcd := externalEtcd(t)
	f := startWith(t, controller.Config{Etcd: urls})
	f.apply(twoSites(t))
	pe1 := f.agent("pe1")
	pe1.hold(ingress(5000, 80e3))
	_, err := etcd.Delete(f.ctx, "/trunkline/leader/", clientv3.WithPrefix())
	f.must(err)
	pe1.ask(ingress(5000, 80e3)) // It changes nothing, so there is nothing to write.
	f.fails(pe1.end(), codes.Unavailable)
	f.equal("answers", len(pe1.unread), 0)
}

func TestWarmStandbyTakesOverTheLatestNetwork(t *testing.T) {
	urls, _ := externalEtcd(t)
	first := startWith(t, controller.Config{Etcd: urls})
	first.apply(unsignaled(twoSites(t)))
	second := first.standby(true)
	warm := func(f *fixture) bool {
		resp, err := healthpb.NewHealthClient(f.conn).Check(f.ctx, &healthpb.HealthCheckRequest{Service: "standby"})
		f.must(err)
		return resp.GetStatus() == healthpb.HealthCheckResponse_SERVING
	}
	testenv.Eventually(t, func() error {
		if !warm(second) {
			return errors.New("the standby is not warm")
		}
		return nil
	})
	first.apply(first.parse("routers: [{name: late, role: p}]"))
	first.book("red-a", "red-b", "80k")
	want := first.network()
	first.stop()
	second.awaitHealth(true, true)
	second.equal("the network", second.network(), want)
	second.equal("reservations", len(second.reservations()), 1)
	second.equal("a leader is a standby", warm(second), false)
}
