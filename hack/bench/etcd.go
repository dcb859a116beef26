package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"sync/atomic"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"golang.org/x/sync/errgroup"

	"github.com/trunkline-sdn/trunkline/internal/store"
)

// etcdDirVariable makes this program an etcd. The baseline reaches it over gRPC, as does a controller on a stage.
const etcdDirVariable = "TRUNKLINE_BENCH_ETCD_DIR"

// serveEtcd prints its URL, and serves until stdin ends.
func serveEtcd(dir string) error {
	cfg := embed.NewConfig()
	cfg.Dir, cfg.LogLevel, cfg.EnableGRPCGateway = dir, "fatal", false
	cfg.ListenPeerUrls, cfg.ListenClientUrls = nil, []url.URL{{Scheme: "http", Host: "127.0.0.1:0"}}
	cfg.CompactionBatchLimit = store.CompactionBatch // as docs/storage.md advises
	etcd, err := embed.StartEtcd(cfg)
	if err != nil {
		return err
	}
	defer etcd.Close()
	<-etcd.Server.ReadyNotify()
	fmt.Printf("http://%s\n", etcd.Clients[0].Addr())
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

// withEtcd runs a function against a new etcd of one member, with fsync on.
func withEtcd(ctx context.Context, run func(endpoint string) error) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "trunkline-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	cmd := exec.CommandContext(ctx, self)
	cmd.Env, cmd.Stderr = append(os.Environ(), etcdDirVariable+"="+dir), os.Stderr
	in, err := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	if err := errors.Join(err, outErr); err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	var endpoint string
	if _, err = fmt.Fscanln(out, &endpoint); err == nil {
		err = run(endpoint)
	}
	return errors.Join(err, in.Close(), cmd.Wait())
}

// transactionRate is that of a design with one guarded write for each decision, from 64 clients.
func transactionRate(ctx context.Context, endpoint string, period time.Duration) (float64, error) {
	var clients [64]*clientv3.Client
	for i := range clients {
		client, err := clientv3.New(clientv3.Config{Endpoints: []string{endpoint}})
		if err != nil {
			return 0, err
		}
		defer client.Close()
		if _, err := client.Get(ctx, "/baseline"); err != nil { // so that it is connected
			return 0, err
		}
		clients[i] = client
	}
	var group errgroup.Group
	var done atomic.Int64
	start, record := time.Now(), string(make([]byte, 100))
	for i, client := range clients {
		group.Go(func() error {
			for n := 0; time.Since(start) < period; n++ {
				key := fmt.Sprintf("/baseline/%d/%d", i, n/2)
				op := [...]clientv3.Op{clientv3.OpPut(key, record), clientv3.OpDelete(key)}[n%2]
				if _, err := client.Txn(ctx).If(clientv3.Compare(clientv3.Version(key), "=", n%2)).Then(op).Commit(); err != nil {
					return err
				}
				done.Add(1)
			}
			return nil
		})
	}
	err := group.Wait()
	return float64(done.Load()) / time.Since(start).Seconds(), err
}
