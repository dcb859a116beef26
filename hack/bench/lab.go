package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/lab"
)

// A testbed is a lab, run by a binary that was built for it.
type testbed struct {
	lab.Status
	dir string
}

// build puts the binary in a directory.
func build(ctx context.Context, dir string) error {
	log.Print("building trunkline")
	_, err := output(exec.CommandContext(ctx, "go", "build", "-buildvcs=false", "-o", dir, "github.com/trunkline-sdn/trunkline/cmd/trunkline"))
	return err
}

// inLab brings up a network, runs a function, and takes the lab down again.
func inLab(ctx context.Context, network string, run func(*testbed) error) (err error) {
	if runtime.GOOS != "linux" || os.Geteuid() != 0 {
		return errors.New("it needs root on Linux, for network namespaces")
	}
	b := &testbed{Status: lab.Status{Name: fmt.Sprintf("bench-%d", os.Getpid()), Controller: "127.0.0.1:0"}}
	if b.dir, err = os.MkdirTemp("", "trunkline-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	if err := build(ctx, b.dir); err != nil {
		return err
	}
	file := filepath.Join(b.dir, "network.yaml")
	if err := os.WriteFile(file, []byte(network), 0o600); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.do(context.WithoutCancel(ctx), "lab", "down")) }()
	if err := b.do(ctx, "lab", "up", file); err != nil {
		return err
	}
	status, err := output(b.command(ctx, "lab", "status", "-o", "json"))
	if err != nil {
		return err
	}
	if err := json.Unmarshal(status, &b.Status); err != nil {
		return err
	}
	return run(b)
}

func output(cmd *exec.Cmd) ([]byte, error) {
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%v: %w\n%s", cmd, err, &stderr)
	}
	return out, nil
}

// command is trunkline, pointed at the lab.
func (b *testbed) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, filepath.Join(b.dir, "trunkline"), args...)
	cmd.Env = append(os.Environ(), "TRUNKLINE_LAB="+b.Name, "TRUNKLINE_CONTROLLER="+b.Controller)
	return cmd
}

func (b *testbed) do(ctx context.Context, args ...string) error {
	_, err := output(b.command(ctx, args...))
	return err
}

func (b *testbed) get(ctx context.Context, kind string, list proto.Message) error {
	out, err := output(b.command(ctx, "get", kind, "-o", "json"))
	if err != nil {
		return err
	}
	return protojson.Unmarshal(out, list)
}

func (b *testbed) namespace(node string) string {
	return b.Namespaces[slices.IndexFunc(b.Namespaces, func(ns lab.NamespaceStatus) bool { return ns.Name == node })].Namespace
}

// awaitTunnel polls, for up to a minute, until the lab's only tunnel is ready.
func (b *testbed) awaitTunnel(ctx context.Context, ready func(*pb.TunnelStatus) bool) (*pb.TunnelStatus, error) {
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(100 * time.Millisecond) {
		var list pb.ListTunnelsResponse
		if err := b.get(ctx, "tunnels", &list); err != nil {
			return nil, err
		}
		status := list.GetTunnels()[0].GetStatus()
		if ready(status) {
			return status, nil
		}
		if time.Now().After(deadline) {
			return nil, fmt.Errorf("gave up waiting for the tunnel, which is %v", status)
		}
	}
}
