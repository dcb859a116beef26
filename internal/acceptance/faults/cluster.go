//go:build linux

package faults

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/partition"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/lab"
	"github.com/trunkline-sdn/trunkline/units"
)

// The parties. The last is this process, as it makes bookings.
var (
	members     = []string{"e1", "e2", "e3"}
	controllers = []string{"c1", "c2", "c3"}
	agents      = []string{"pe1", "pe2", "p1", "p2"}
)

const client = "client"

// unit is the bandwidth of each booking and call.
const unit = 80 * units.Kbps

//go:embed network.yaml
var backbone string

// A cluster is the system under trial. Its parties reach each other by Unix sockets, which
// tell who is calling, and through relays, which can be cut. The trial's own checks go direct.
type cluster struct {
	dir, logs string
	violate   func(format string, args ...any)
	network   *partition.Network
	lab       *lab.Lab
	etcd      map[string]*clientv3.Client
	api       map[string]*grpc.ClientConn

	mu        sync.Mutex
	processes map[string]*process
}

// socket is where others reach a party, and direct is where the party itself listens.
func socket(party string) string  { return party + ":1" }
func direct(socket string) string { return "direct-" + socket }

func (c *cluster) url(socket string) string { return "unix://" + filepath.Join(c.dir, socket) }

// urls returns where others reach some parties, with commas.
func (c *cluster) urls(parties []string) string {
	var urls []string
	for _, name := range parties {
		urls = append(urls, c.url(socket(name)))
	}
	return strings.Join(urls, ",")
}

func newCluster(logs string, violate func(string, ...any)) (*cluster, error) {
	if os.Geteuid() != 0 {
		return nil, errors.New("a trial needs root, for network namespaces")
	}
	if err := os.MkdirAll(logs, 0o700); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "faults-")
	if err != nil {
		return nil, err
	}
	c := &cluster{
		dir: dir, logs: logs, violate: violate,
		etcd: map[string]*clientv3.Client{}, api: map[string]*grpc.ClientConn{}, processes: map[string]*process{},
	}
	c.network = partition.New(c.identify)
	c.lab, err = lab.Named(filepath.Base(dir))
	return c, err
}

func (c *cluster) start(ctx context.Context, unfenced bool) error {
	if err := build(ctx, c.dir, unfenced); err != nil {
		return err
	}
	prompt := grpc.WithConnectParams(grpc.ConnectParams{Backoff: backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 1, MaxDelay: time.Second}, MinConnectTimeout: patience})
	for _, name := range slices.Concat(members, controllers) {
		own, err := c.url(direct(socket(name))), c.relay(name, socket(name))
		if err == nil && slices.Contains(controllers, name) {
			c.api[name], err = dial.Controller([]string{own}, prompt)
		} else if err == nil {
			c.etcd[name], err = clientv3.New(clientv3.Config{Endpoints: []string{own}, Logger: zap.NewNop(), DialOptions: []grpc.DialOption{prompt}})
			err = errors.Join(err, c.relay(name, peerSocket(name)))
		}
		if err == nil {
			err = c.launch(ctx, name)
		}
		if err != nil {
			return err
		}
	}
	file := filepath.Join(c.dir, "network.yaml")
	if err := os.WriteFile(file, []byte(networkFile()), 0o600); err != nil {
		return err
	}
	return c.trunkline(ctx, "lab", "up", file, "--external", c.urls(controllers))
}

func (c *cluster) relay(party, socket string) error {
	listener, err := net.Listen("unix", filepath.Join(c.dir, socket))
	if err == nil {
		c.network.Relay(listener, party, filepath.Join(c.dir, direct(socket)))
	}
	return err
}

// networkFile has a VPN for the calls, and one for each pool of bookings. The link to its site "b" is the pool.
func networkFile() string {
	const vpn = `
  - name: %[1]s
    route_target: "65000:%[2]d"
    sites:
      - {name: %[1]s-a, router: pe1, interface: %[1]s-a, address: 192.0.2.129/30, ce: 192.0.2.130, prefixes: [198.51.100.0/24], rd: "65000:%[2]d1", bandwidth: 10M}
      - {name: %[1]s-b, router: pe2, interface: %[1]s-b, address: 192.0.2.133/30, ce: 192.0.2.134, prefixes: [203.0.113.0/24], rd: "65000:%[2]d2", bandwidth: %[3]d}`
	text := fmt.Sprintf("%srsvp: {refresh: %v}\nvpns:", backbone, refresh) + fmt.Sprintf(vpn, voice, 1, callsThatFit*unit)
	for i, pool := range pools {
		text += fmt.Sprintf(vpn, pool, i+2, bookingsThatFit*unit)
	}
	return text + "\n"
}

func (c *cluster) close() (err error) {
	if _, up := c.lab.Status(); up == nil {
		for _, name := range agents {
			text, _ := c.log(name)
			err = errors.Join(err, os.WriteFile(filepath.Join(c.logs, name+".log"), text, 0o600))
		}
	}
	err = errors.Join(err, c.lab.Down(context.Background()))
	for _, name := range slices.Concat(controllers, members) {
		if p := c.process(name); p != nil {
			p.end(os.Kill)
		}
	}
	for _, conn := range c.api {
		if conn != nil {
			_ = conn.Close()
		}
	}
	for _, etcd := range c.etcd {
		if etcd != nil {
			_ = etcd.Close()
		}
	}
	c.network.Close()
	return errors.Join(err, os.RemoveAll(c.dir))
}

// whole checks that every party is at work.
func (c *cluster) whole(ctx context.Context) error {
	for _, name := range members {
		if _, err := c.etcd[name].Get(ctx, "/"); err != nil {
			return fmt.Errorf("etcd member %s: %w", name, err)
		}
	}
	leader, err := c.elected(ctx)
	if err != nil {
		return err
	}
	for _, name := range controllers {
		asked := &healthpb.HealthCheckRequest{}
		if name == leader.name {
			asked.Service = "leader"
		}
		if resp, err := healthpb.NewHealthClient(c.api[name]).Check(ctx, asked); resp.GetStatus() != healthpb.HealthCheckResponse_SERVING {
			return errors.Join(fmt.Errorf("controller %s is not ready", name), err)
		}
	}
	list, err := pb.NewAgentServiceClient(c.api[leader.name]).ListAgents(ctx, &pb.ListAgentsRequest{})
	for _, agent := range list.GetAgents() {
		report := agent.GetStatus().GetReport()
		if !agent.GetStatus().GetConnected() || report == nil ||
			slices.ContainsFunc(report.GetBgpPeers(), func(p *pb.BgpPeerReport) bool { return !p.GetEstablished() }) {
			return fmt.Errorf("agent %s is not at work: %v", agent.GetName(), agent.GetStatus())
		}
	}
	return err
}
