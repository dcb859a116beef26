package dial

import (
	"context"
	"net"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/partition"
)

func TestWatchHangsUpOnASilentController(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	listen := func() net.Listener {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(err)
		return listener
	}
	var running sync.WaitGroup
	defer running.Wait()
	server, listener := grpc.NewServer(), listen()
	healthpb.RegisterHealthServer(server, health.NewServer())
	running.Go(func() { _ = server.Serve(listener) })
	defer server.Stop()
	ways := partition.New(func(net.Conn) string { return "client" })
	defer ways.Close()
	var addresses []string
	for range 2 {
		relay := listen()
		addresses = append(addresses, relay.Addr().String())
		ways.Relay(relay, relay.Addr().String(), listener.Addr().String())
	}

	// Without gRPC's keep-alive, nothing but Watch can end a call.
	conn, err := Controller(addresses, grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 100 * KeepAlive}))
	must(err)
	defer conn.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 6*KeepAlive)
	defer cancel()
	running.Go(func() { Watch(ctx, conn, len(addresses)) })
	open := func() (healthpb.Health_WatchClient, string) {
		stream, err := healthpb.NewHealthClient(conn).Watch(ctx, &healthpb.HealthCheckRequest{}, grpc.WaitForReady(true))
		must(err)
		_, err = stream.Recv()
		must(err)
		reached, _ := peer.FromContext(stream.Context())
		return stream, reached.Addr.String()
	}
	stream, silent := open()
	ways.Cut(partition.Isolate(silent))
	if _, err := stream.Recv(); status.Code(err) != codes.Unavailable {
		t.Fatalf("the stream ends with %v", err)
	}
	for range addresses {
		if _, reached := open(); reached == silent {
			t.Errorf("a later call goes to %s", silent)
		}
	}
}
