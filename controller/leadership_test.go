package controller_test

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.etcd.io/etcd/server/v3/etcdserver/api/v3client"
	"go.uber.org/zap"
	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/store"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// externalEtcd runs an etcd that is reached over TCP.
func externalEtcd(t *testing.T, changes ...func(*embed.Config)) (urls []string, client *clientv3.Client) {
	t.Helper()
	cfg := embed.NewConfig()
	cfg.Dir, cfg.TickMs, cfg.ElectionMs = t.TempDir(), 20, 200
	cfg.ListenPeerUrls, cfg.ListenClientUrls = nil, []url.URL{{Scheme: "http", Host: "127.0.0.1:0"}}
	cfg.EnableGRPCGateway, cfg.ZapLoggerBuilder = false, embed.NewZapLoggerBuilder(zap.NewNop())
	for _, change := range changes {
		change(cfg)
	}
	etcd, err := embed.StartEtcd(cfg)
	if err != nil {
		t.Fatal(err)
	}
	<-etcd.Server.ReadyNotify()
	client = v3client.New(etcd.Server)
	t.Cleanup(func() {
		_ = client.Close()
		etcd.Close()
	})
	return []string{"http://" + etcd.Clients[0].Addr().String()}, client
}

// awaitNetwork returns once some controller answers.
func (f *fixture) awaitNetwork() {
	f.t.Helper()
	testenv.Eventually(f.t, func() error {
		_, err := f.GetNetwork(f.ctx, &pb.GetNetworkRequest{})
		return err
	})
}

func TestReflectionAndHealth(t *testing.T) {
	f := start(t)
	stream, err := reflectionpb.NewServerReflectionClient(f.conn).ServerReflectionInfo(t.Context())
	f.must(err)
	f.must(stream.Send(&reflectionpb.ServerReflectionRequest{MessageRequest: &reflectionpb.ServerReflectionRequest_ListServices{}}))
	listed, err := stream.Recv()
	f.must(err)
	f.must(stream.CloseSend())
	services := slices.DeleteFunc(names(listed.GetListServicesResponse().GetService()), func(name string) bool { return !strings.HasPrefix(name, "trunkline.") })
	if len(services) < 4 {
		t.Errorf("reflection lists only %v", services)
	}
	for _, service := range append(services, "") {
		resp, err := healthpb.NewHealthClient(f.conn).Check(f.ctx, &healthpb.HealthCheckRequest{Service: service})
		f.must(err)
		f.equal("the health of "+service, resp.GetStatus(), healthpb.HealthCheckResponse_SERVING)
	}
}

func TestRestartKeepsEverything(t *testing.T) {
	f := startTwoSites(t)
	f.apply(f.parse(`tunnels: [{name: huge, from: pe2, to: pe1, bandwidth: 1G}]`))
	f.book("blue-a", "blue-b", "400k")
	pe1, pe2 := f.agent("pe1"), f.agent("pe2")
	pe1.hold(ingress(5000, 80e3))
	pe2.hold(egress(5000, 80e3))
	pe2.hold(egress(5001, 80e3))
	pe2.hold(egress(5002, 80e3))
	pe2.hold(egress(5002, 0))
	// A wider link would tempt a fresh search, but a tunnel with flows stays where it is.
	f.apply(f.parse(`links: [{a: pe1, b: pe2, bandwidth: 10M, metric: 1}]`))
	everything := func() []any { return []any{f.network(), f.tunnel("east"), f.tunnel("huge"), f.reservations()} }

	before := everything()
	f.restart()
	f.equal("after a restart", everything(), before)
	_, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "blue-a", ToSite: "blue-b", Bandwidth: "1"})
	f.fails(err, codes.ResourceExhausted, "blue-b")
}

func TestChurnIsCheckpointed(t *testing.T) {
	urls, etcd := externalEtcd(t)
	f := startWith(t, controller.Config{Etcd: urls})
	f.apply(twoSites(t))
	f.book("blue-a", "blue-b", "80k")
	pe1 := f.agent("pe1")
	const flows, rounds = 3000, 40
	for round := range int64(rounds) {
		req := &pb.ConnectRequest{}
		for port := 1; port <= flows; port++ {
			hold := ingress(port, (round+int64(port))%7)
			hold.Id = uint64(port)
			req.Holds = append(req.Holds, hold)
		}
		f.must(pe1.Send(req))
		for range flows {
			if refusal := pe1.next().GetRefusal(); refusal != nil {
				t.Fatal(refusal)
			}
		}
	}
	journal, err := etcd.Get(f.ctx, "/trunkline/journal/", clientv3.WithPrefix(), clientv3.WithCountOnly())
	f.must(err)
	if journal.Count > rounds*2/3 {
		t.Errorf("the journal has %d entries after %d rounds", journal.Count, rounds)
	}
	held, east := names(f.reservations()), f.tunnel("east")
	f.restart()
	f.equal("the tunnel", f.tunnel("east"), east)
	f.equal("the reservations", names(f.reservations()), held)
}

func TestDeposedLeaderAcknowledgesNothing(t *testing.T) {
	urls, etcd := externalEtcd(t)
	f := startWith(t, controller.Config{Etcd: urls})
	f.apply(twoSites(t))
	kept := f.book("red-a", "red-b", "80k")
	pe1 := f.agent("pe1")

	_, err := etcd.Delete(f.ctx, "/trunkline/leader/", clientv3.WithPrefix())
	f.must(err)
	_, err = f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "1k"})
	f.fails(err, codes.Unavailable, "stopped leading")
	f.fails(pe1.end(), codes.Unavailable)
	f.awaitNetwork()
	f.equal("in the next term", f.reservations(), []*pb.Reservation{kept})
}

func TestUnreadableStoreEndsTheController(t *testing.T) {
	urls, etcd := externalEtcd(t)
	_, err := etcd.Put(t.Context(), "/trunkline/format", fmt.Sprint(store.Format+1))
	if err == nil {
		err = controller.Run(t.Context(), controller.Config{Etcd: urls, Listen: []string{"127.0.0.1:0"}})
	}
	if !errors.Is(err, store.ErrUnreadable) {
		t.Errorf("got %v, want ErrUnreadable", err)
	}
}

func TestBadConfigIsNamed(t *testing.T) {
	f := start(t)
	file := filepath.Join(t.TempDir(), "f")
	f.must(os.WriteFile(file, nil, 0o600))
	free := []string{"127.0.0.1:0"}
	for text, config := range map[string]controller.Config{
		"needs a data directory": {Listen: free},
		"not both":               {Listen: free, DataDir: file, Etcd: free},
		"not a directory":        {Listen: free, DataDir: file},
		"another controller":     {Listen: free, DataDir: f.config.DataDir},
		"is in use":              {Listen: []string{f.address}, DataDir: t.TempDir()},
		"need external etcd":     {Listen: free, DataDir: file, Advertise: free[0]},
		"is not an address":      {Listen: []string{"7460"}, DataDir: t.TempDir()},
	} {
		if err := controller.Run(f.ctx, config); err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %q", err, text)
		}
	}
}
