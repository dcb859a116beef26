// Package controller runs Trunkline's controller: it computes paths, admits
// reservations, keeps both in etcd, and serves the trunkline.v1 API.
package controller

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/trunkline-sdn/trunkline/controller/internal/guard"
	"github.com/trunkline-sdn/trunkline/controller/internal/metrics"
	"github.com/trunkline-sdn/trunkline/controller/internal/service"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/listen"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
)

// Config says where a controller keeps its state and where it listens. Set one of DataDir and Etcd.
type Config struct {
	// DataDir is the directory of an etcd that runs inside the controller.
	DataDir string
	// Etcd lists the client URLs of an external etcd cluster.
	Etcd []string
	// EtcdQuota is the size limit of the embedded etcd, in bytes. Zero means the default.
	EtcdQuota int64
	// Listen lists the API's addresses, each host:port or unix:///path. The default is 127.0.0.1:7460.
	Listen []string
	// HTTP is the address, written as in Listen, of the web page, the metrics and the API's read-only methods. Without one, there is no HTTP.
	HTTP string
	// HTTPOptional has the controller go on without HTTP if that address is in use.
	HTTPOptional bool
	// Advertise is the address at which standbys reach this controller while it leads. The default is one of Listen.
	Advertise string
	// TLS has every caller show a certificate, which gives it its role. Without it, only local users
	// get in: the process's own, root and the one in $SUDO_UID as admins, and those in Allow.
	TLS TLSFiles
	// Allow gives local users roles, where there is no TLS. Each rule is USER=ROLE or group:GROUP=ROLE,
	// and ROLE is admin, viewer, tenant:VPN, agent:ROUTER or controller.
	Allow []string
	// AllowUpdates, if set, brings lists that replace Allow while the controller runs.
	AllowUpdates <-chan []string
	// Insecure allows addresses beyond loopback without TLS: in Listen and HTTP, where whoever reaches them is an admin, and in Etcd.
	Insecure bool
	// EtcdTLS is for an external etcd, whose URLs must then be https.
	EtcdTLS TLSFiles
	// RateLimit is how many calls a second each tenant, viewer and agent may make. The default is 500.
	RateLimit uint32
	// Audit receives the audit log, one line of JSON in each Write. Without one, none is kept.
	Audit io.Writer
	// Logger receives the log. Without one, nothing is logged.
	Logger *zap.Logger
	// Ready, if set, is called once, with the addresses in use, when the controller first leads.
	Ready func([]net.Addr)
}

// TLSFiles names three PEM files: CA, Cert and Key. They are read again every second, and for each new connection.
type TLSFiles = mtls.Files

// Run serves until ctx ends, and then returns nil. While another controller leads,
// calls are passed on to it. While none does, they fail with UNAVAILABLE and Run keeps trying.
func Run(ctx context.Context, cfg Config) error {
	log := cmp.Or(cfg.Logger, zap.NewNop())
	if err := cfg.checkExposure(); err != nil {
		return err
	}
	access, err := listen.NewAccess(cfg.TLS, cfg.Allow, log)
	if err != nil {
		return err
	}
	secured, err := access.ServeGRPC()
	if err != nil {
		return err
	}
	if cfg.Advertise != "" {
		if len(cfg.Etcd) == 0 {
			return errors.New("an address is advertised only to standbys, which need external etcd")
		}
		if _, _, err := dial.Split(cfg.Advertise); err != nil {
			return err
		}
	}
	listeners, err := listenOnAll(cfg.Listen)
	if err != nil {
		return err
	}
	defer closeAll(listeners)
	httpListeners, err := cfg.listenHTTP(log)
	if err != nil {
		return err
	}
	defer closeAll(httpListeners)
	if err := guardAll(access, listeners, httpListeners); err != nil {
		return err
	}
	db, err := openStore(ctx, cfg, log)
	if err != nil {
		return unlessStopped(ctx, err)
	}
	defer db.Close()

	onward := &relay{secured: access.DialController(), loopbackOnly: !cfg.TLS.IsSet() && !cfg.Insecure}
	door := guard.New(guard.Config{Revoked: access.Revoked, Rate: cfg.RateLimit, Audit: cfg.Audit, Log: log})
	meters := metrics.New()
	db.TimeWrites(meters.Wrote)
	chain := newInterceptors(onward, door, meters, log)
	server := newServer(secured, chain)
	site := cfg.newSite(door, chain, log)
	api := service.Register(bothServers{server, site}, db, access.Revoked, access.Expiries)
	leader := &leadership{store: db, service: api, relay: onward, log: log, eligible: access.CheckOwnCertificate}
	group, running := errgroup.WithContext(ctx)
	site.Mount("GET /metrics", guard.Metrics, meters.Handler(running, leader.service.Surveyor))
	var addresses []net.Addr
	for _, l := range listeners {
		addresses = append(addresses, l.Addr())
		log.Info("listening", zap.Stringer("address", l.Addr()))
		group.Go(func() error { return server.Serve(l) })
	}
	for _, l := range httpListeners {
		log.Info("serving HTTP", zap.Stringer("address", l.Addr()), zap.Bool("tls", cfg.TLS.IsSet()))
		group.Go(func() error { return site.Serve(running, l) })
	}
	group.Go(func() error { return leader.service.KeepHistory(running) })
	group.Go(func() error {
		access.Review(running, cfg.AllowUpdates)
		return nil
	})
	group.Go(func() error {
		api.Revocations.Follow(running, log)
		return nil
	})
	db.Advertise(cmp.Or(cfg.Advertise, advertised(addresses)))
	group.Go(func() error { return leader.service.Surveyor.Run(running) })
	if cfg.Ready != nil {
		leader.first = func() { cfg.Ready(addresses) }
	}
	group.Go(func() error {
		defer stop(server)
		return leader.run(running)
	})
	return unlessStopped(ctx, group.Wait())
}

func unlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil //nolint:nilerr // being told to stop is no failure
	}
	return err
}
