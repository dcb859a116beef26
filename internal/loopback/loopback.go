// Package loopback runs a controller and the agents of a whole network in this
// process, with real etcd, gRPC, BGP and RSVP, all on loopback sockets and
// without privileges. Its agents only signal: it forwards no data.
package loopback

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/trunkline-sdn/trunkline/agents"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/settle"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

// Controller stands for the controller wherever a router's name is expected. No router can have it.
const Controller = "(controller)"

// System is a running network. Its methods are for one goroutine.
type System struct {
	// Address is where the controller listens, and Conn is a connection to it.
	Address string
	Conn    *grpc.ClientConn
	// Page is the address of the web page, if WithPage asked for one.
	Page string

	dataDir string
	log     *zap.Logger
	ports   portClaims
	wiring  agents.Loopback
	running map[string]func() error // stops each part

	pageOptional bool
	allow        []string
	cuttable     []string
	cables       map[string]*cable
}

// Start runs a network, and returns once its routes have spread and its tunnels are signaled.
func Start(ctx context.Context, spec *network.Network, dataDir, listen string, log *zap.Logger, options ...Option) (*System, error) {
	s := &System{Address: listen, dataDir: dataDir, log: log, running: make(map[string]func() error), cables: make(map[string]*cable)}
	for _, option := range options {
		option(s)
	}
	if err := s.start(ctx, spec); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *System) start(ctx context.Context, spec *network.Network) (err error) {
	// The controller must get the same port again after a restart.
	if s.Address == "127.0.0.1:0" {
		port, err := s.ports.pick()
		if err != nil {
			return err
		}
		s.Address = port.String()
	}
	if err = s.placePage(); err != nil {
		return err
	}
	if err = s.StartController(ctx); err != nil {
		return err
	}
	if s.Conn, err = dial.Controller([]string{s.Address}); err != nil {
		return err
	}
	api := pb.NewNetworkServiceClient(s.Conn)
	bare, err := api.ApplyNetwork(ctx, &pb.ApplyNetworkRequest{Network: settle.WithoutTunnels(spec.Spec), Force: true})
	if err != nil {
		return err
	}
	if s.wiring, err = s.ports.wire(spec); err != nil {
		return err
	}
	if err = s.layCables(spec); err != nil {
		return err
	}
	for name, router := range spec.Routers {
		if !router.Foreign {
			s.StartAgent(name)
		}
	}
	expected := expect(spec)
	if err = await(ctx, func() error { return expected.Started(ctx, s.Conn, bare.GetResult().GetRevision()) }); err != nil {
		return err
	}
	if _, err = api.ApplyNetwork(ctx, &pb.ApplyNetworkRequest{Network: spec.Spec}); err != nil {
		return err
	}
	return s.Converge(ctx)
}

// StartController starts the controller, on the address and the data that it had before.
func (s *System) StartController(ctx context.Context) error {
	ready := make(chan net.Addr, 1)
	cfg := controller.Config{DataDir: s.dataDir, Listen: []string{s.Address}, HTTP: s.Page, Allow: s.allow, Logger: s.log, Ready: func(a []net.Addr) { ready <- a[0] }}
	ended := s.run(Controller, func(ctx context.Context) error { return controller.Run(ctx, cfg) })
	select {
	case address := <-ready:
		if address.Network() == "tcp" {
			s.Address = address.String()
		}
		return nil
	case <-ended:
		return s.Stop(Controller)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// StartAgent starts the agent of a router.
func (s *System) StartAgent(router string) {
	cfg := agents.Config{Router: router, Controllers: []string{s.Address}, Allow: s.allow, Logger: s.log, Loopback: s.wiringOf(router)}
	if s.Page != "" {
		cfg.HTTP = "127.0.0.1:0"
	}
	s.run(router, func(ctx context.Context) error { return agents.Run(ctx, cfg) })
}

func (s *System) run(name string, part func(context.Context) error) <-chan struct{} {
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	var err error
	go func() {
		defer close(ended)
		err = part(ctx)
	}()
	s.running[name] = func() error {
		cancel()
		<-ended
		return err
	}
	return ended
}

// Stop ends a router's agent, or the Controller, and waits for it.
func (s *System) Stop(name string) error {
	stop := s.running[name]
	if stop == nil {
		return nil
	}
	delete(s.running, name)
	return stop()
}

// Close ends everything.
func (s *System) Close() error {
	defer s.ports.release()
	var err error
	for name := range s.running {
		if name != Controller {
			err = errors.Join(err, s.Stop(name))
		}
	}
	for _, c := range s.cables {
		c.close()
	}
	if s.Conn != nil {
		err = errors.Join(err, s.Conn.Close())
	}
	return errors.Join(err, s.Stop(Controller))
}

// Site returns the UDP port of a site's access link.
func (s *System) Site(name string) netip.AddrPort { return s.wiring.Sites[name] }

// Host attaches a new RSVP host to a site.
func (s *System) Host(ctx context.Context, site string, config host.Config) (*host.Host, error) {
	conn, err := host.DialUDP(ctx, s.Site(site))
	if err != nil {
		return nil, fmt.Errorf("site %s: %w", site, err)
	}
	h, err := host.New(conn, config)
	if err != nil {
		_ = conn.Close()
	}
	return h, err
}

// Converge waits until every agent runs the controller's network and has its
// routes, and no tunnel is being signaled.
func (s *System) Converge(ctx context.Context) error {
	return await(ctx, func() error { return s.converged(ctx) })
}

func await(ctx context.Context, check func() error) error {
	for {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-time.After(20 * time.Millisecond):
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", ctx.Err(), err)
		}
	}
}

func (s *System) converged(ctx context.Context) error {
	current, err := pb.NewNetworkServiceClient(s.Conn).GetNetwork(ctx, &pb.GetNetworkRequest{})
	if err != nil {
		return err
	}
	spec, err := network.Compile(current.GetNetwork())
	if err != nil {
		return err
	}
	_, err = expect(spec).Check(ctx, s.Conn, current.GetRevision())
	return err
}

// expect has every PE reach every other, as it does on loopback whatever the links.
func expect(spec *network.Network) *settle.Expectation {
	return settle.Expect(spec, func(_, _ string) bool { return true })
}
