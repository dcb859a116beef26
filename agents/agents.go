// Package agents runs Trunkline's agent on a router. On any router it signals
// tunnels and forwards their packets. On a PE it also terminates its sites'
// RSVP, exchanges VPN routes by BGP, and asks the controller for admission.
// It is told its router's name and where the controller is; the
// rest comes from the controller.
package agents

import (
	"context"
	"errors"
	"net/netip"
	"sync"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/uplink"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
	"github.com/trunkline-sdn/trunkline/internal/version"
)

// Config says which router an agent runs on.
type Config struct {
	// Router is the router's name in the network.
	Router string
	// Controllers lists addresses to try, each host:port or unix:///path. The default is 127.0.0.1:7460.
	Controllers []string
	// TLS holds the certificate of agent:ROUTER, for controllers that have TLS.
	TLS TLSFiles
	// SecretsDir holds the files that the network's INTEGRITY keys name. They are read again every second.
	SecretsDir string
	// StateDir is where the agent remembers the interfaces of its sites and option B peerings, so that after a boot it
	// isolates them before it has a controller. Without one, or with Loopback, nothing is remembered.
	StateDir string
	// NoForwarding has the agent only signal, and removes the data plane that an earlier agent left.
	// Without it, an agent that cannot forward ends with the cause.
	NoForwarding bool
	// Shape holds each link to the bandwidth that the network states, for interfaces that are faster.
	Shape bool
	// HTTP is the address, host:port or unix:///path, at which /metrics is served. Without one, it is not.
	// Only admins and viewers may read it. Without TLS, the process's own user, root and the one in $SUDO_UID are admins.
	HTTP string
	// HTTPOptional has the agent take a free port if that one is in use.
	HTTPOptional bool
	// Allow gives local users roles, where there is no TLS. Each rule is USER=ROLE or group:GROUP=ROLE.
	Allow []string
	// AllowUpdates, if set, brings lists that replace Allow while the agent runs.
	AllowUpdates <-chan []string
	// Insecure allows addresses beyond loopback without TLS, in Controllers and in HTTP.
	Insecure bool
	// Logger receives the log. Without one, nothing is logged.
	Logger *zap.Logger
	// Loopback, if set, replaces the machine's interfaces. Without it the agent
	// needs Linux, and the privileges for raw sockets and port 179.
	Loopback *Loopback
}

// TLSFiles names three PEM files: CA, Cert and Key. They are read again every second, and for each new connection.
type TLSFiles = mtls.Files

// Loopback wires a router's links to loopback sockets, so that a whole network runs
// on one machine without privileges. Each UDP datagram is one whole IP packet.
type Loopback struct {
	// Routers gives, for the address of every PE and every router with a depth, where
	// its agent listens: for BGP on TCP and for RSVP on UDP.
	Routers map[netip.Addr]netip.AddrPort
	// Sites gives the UDP port of each site's link, which host.DialUDP attaches to.
	Sites map[string]netip.AddrPort
	// Links gives the UDP ports of each backbone link, at its routers a and b.
	Links map[string][2]netip.AddrPort
}

// Run serves until ctx ends, and then returns nil. It fails if it is to forward and cannot. It outlasts the controller:
// admitted flows live on, new ones are refused, and it connects again by itself.
//
// It tears nothing down as it stops, so that after a restart its flows come
// back with their next refreshes and keep their bandwidth. Forwarding goes on meanwhile.
func Run(ctx context.Context, cfg Config) error {
	if cfg.Router == "" {
		return errors.New("the agent needs the name of its router")
	}
	if cfg.Shape && (cfg.NoForwarding || cfg.Loopback != nil) {
		return errors.New("only an agent that forwards can shape its links")
	}
	if len(cfg.Controllers) == 0 {
		cfg.Controllers = []string{dial.DefaultAddress}
	}
	if cfg.Logger == nil {
		cfg.Logger = zap.NewNop()
	}
	guard, stopGuard, err := startGuard(ctx, cfg)
	if err != nil {
		return err
	}
	defer stopGuard()

	access, err := cfg.newAccess(ctx)
	if err != nil {
		return err
	}
	conn, err := dial.Controller(cfg.Controllers, access.DialController())
	if err != nil {
		return err
	}
	defer conn.Close()

	if err := cfg.probeForwarding(); err != nil {
		return err
	}
	scraped, err := cfg.listenHTTP(access)
	if err != nil {
		return err
	}

	var link sync.WaitGroup
	defer link.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	events := make(chan uplink.Event, 16)
	link.Go(func() { dial.Watch(ctx, conn, len(cfg.Controllers)) })
	link.Go(func() { access.Review(ctx, cfg.AllowUpdates) })
	if cfg.TLS.IsSet() {
		link.Go(func() { followRevocations(ctx, conn, access.Revoked) })
	}
	link.Go(func() { uplink.Run(ctx, conn, &pb.Hello{Router: cfg.Router, Version: version.String()}, events) })

	a := newAgent(cfg)
	a.sockets.guard = guard
	defer a.close()
	if a.metrics = scraped; scraped != nil {
		a.report()
		link.Go(func() { scraped.Serve(ctx) })
	}
	return a.run(ctx, events)
}
