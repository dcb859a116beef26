package main

import (
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/dial"
)

// A controllerProcess is the built binary, on an address that it keeps across restarts.
type controllerProcess struct {
	binary, etcd, address string
	cmd                   *exec.Cmd // nil while it does not run
}

// onPairedStage is onStage with two controllers. The first leads, and the other stands by.
func onPairedStage(ctx context.Context, spec *pb.Network, run func(context.Context, *stage, [2]*controllerProcess) error) error {
	dir, err := os.MkdirTemp("", "trunkline-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if err := build(ctx, dir); err != nil {
		return err
	}
	return withEtcd(ctx, func(endpoint string) error {
		s := &stage{etcd: endpoint}
		var pair [2]*controllerProcess
		for i, role := range []string{"leader", "standby"} {
			free, err := net.Listen("tcp", "127.0.0.1:0")
			if err != nil {
				return err
			}
			c := &controllerProcess{binary: filepath.Join(dir, "trunkline"), etcd: endpoint, address: free.Addr().String()}
			defer c.stop()
			if err := errors.Join(free.Close(), c.start(ctx), c.await(ctx, role)); err != nil {
				return err
			}
			pair[i], s.addresses = c, append(s.addresses, c.address)
		}
		return s.perform(ctx, nil, spec, func(ctx context.Context, s *stage) error { return run(ctx, s, pair) })
	})
}

// start does nothing if it runs already.
func (c *controllerProcess) start(ctx context.Context) error {
	if c.cmd != nil {
		return nil
	}
	cmd := exec.CommandContext(ctx, c.binary, "controller", "--etcd", c.etcd, "--listen", c.address, "--http", "127.0.0.1:0", "--log-level", "error", "--audit-log", os.DevNull)
	cmd.Stderr = os.Stderr
	err := cmd.Start()
	if err == nil {
		c.cmd = cmd
	}
	return err
}

func (c *controllerProcess) stop() {
	if c.cmd != nil {
		_ = c.cmd.Process.Kill() // It may have ended already.
		_, c.cmd = c.cmd.Wait(), nil
	}
}

// await returns once its health says yes to a name.
func (c *controllerProcess) await(ctx context.Context, name string) error {
	conn, err := dial.Controller([]string{c.address})
	if err != nil {
		return err
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(ctx, 3*time.Minute)
	defer cancel()
	for ctx.Err() == nil {
		resp, _ := healthpb.NewHealthClient(conn).Check(ctx, &healthpb.HealthCheckRequest{Service: name})
		if resp.GetStatus() == healthpb.HealthCheckResponse_SERVING {
			return nil
		}
		time.Sleep(50 * time.Millisecond)
	}
	return errors.New("a controller does not become the " + name)
}
