package cli

import (
	"context"
	"errors"
	"net"
	"net/url"
	"os"
	"strings"
	"sync"
	"testing"

	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestWaitsForAControllerToLead(t *testing.T) {
	config := embed.NewConfig()
	config.Dir, config.ZapLoggerBuilder = t.TempDir(), embed.NewZapLoggerBuilder(zap.NewNop())
	config.ListenPeerUrls, config.ListenClientUrls = nil, []url.URL{{Scheme: "http", Host: "127.0.0.1:0"}}
	config.EnableGRPCGateway = false
	server, err := embed.StartEtcd(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	etcd := []string{"http://" + server.Clients[0].Addr().String()}
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	run := func(ctx context.Context, config controller.Config) {
		running.Go(func() {
			if err := controller.Run(ctx, config); err != nil {
				t.Error(err)
			}
		})
	}
	first, resign := context.WithCancel(t.Context())
	defer resign()
	leads := make(chan struct{})
	nowhere := "unix://" + t.TempDir() + "/s" // so that the standby cannot pass calls on
	run(first, controller.Config{Etcd: etcd, Advertise: nowhere, Listen: []string{"127.0.0.1:0"}, Ready: func([]net.Addr) { close(leads) }})
	<-leads

	sh := withoutController(t)
	sh.fails(exitFailed, "get routers --timeout 1h", "no controller answers")
	run(t.Context(), controller.Config{Etcd: etcd, Listen: []string{os.Getenv("TRUNKLINE_CONTROLLER")}})
	testenv.Eventually(t, func() error {
		if _, said := sh.exits(exitFailed, "get routers --timeout 1s"); !strings.Contains(said, "nothing was done") || !strings.Contains(said, "not leading") {
			return errors.New(said)
		}
		return nil
	})

	get, watch := sh.start("get network --timeout 1h"), sh.start("get routers --watch --timeout 1h -o json")
	sh.exits(exitFailed, "get routers --watch --timeout 500ms") // meanwhile, those two are refused as well
	resign()
	get.await("REVISION")
	watch.await(`"synced":true`)
	watch.interrupt()
	if a, b := <-get.code, <-watch.code; a != exitOK || b != exitOK {
		t.Errorf("they exit with %d and %d", a, b)
	}
}
