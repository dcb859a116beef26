// Package controller runs Trunkline's controller: it computes paths, admits
// reservations, keeps both in etcd, and serves the trunkline.v1 API.
package controller

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/grpc-ecosystem/go-grpc-middleware/v2/interceptors/recovery"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"

	"github.com/trunkline-sdn/trunkline/controller/internal/guard"
	"github.com/trunkline-sdn/trunkline/controller/internal/metrics"
	"github.com/trunkline-sdn/trunkline/controller/internal/service"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

// Config says where a controller keeps its state and where it listens. Set one of DataDir and Etcd.
type Config struct {
	// DataDir is the directory of an etcd that runs inside the controller.
	DataDir string
	// Etcd lists the client URLs of an external etcd cluster.
	Etcd []string
	// Listen lists the API's addresses, each host:port or unix:///path. The default is 127.0.0.1:7460.
	Listen []string
	// HTTP is the address, written as in Listen, of the web page, the metrics and the API's read-only methods. Without one, there is no HTTP.
	HTTP string
	// HTTPOptional has the controller go on without HTTP if that address is in use.
	HTTPOptional bool
	// Advertise is the address at which standbys reach this controller while it leads. The default is one of Listen.
	Advertise string
	// TLS has every caller show a certificate, which gives it its role. Without it, every caller is an admin.
	TLS TLSFiles
	// Insecure allows addresses beyond loopback without TLS.
	Insecure bool
	// EtcdTLS is for an external etcd, whose URLs must then be https.
	EtcdTLS TLSFiles
	// Rate is how many calls a second each tenant, viewer and agent may make. The default is 500.
	Rate uint32
	// Audit receives the audit log, one line of JSON in each Write. Without one, none is kept.
	Audit io.Writer
	// Logger receives the log. Without one, nothing is logged.
	Logger *zap.Logger
	// Ready, if set, is called once, with the addresses in use, when the controller first leads.
	Ready func([]net.Addr)
}

// TLSFiles names three PEM files: CA, Cert and Key. They are read again for each new connection.
type TLSFiles = mtls.Files

// What one connection may take, whoever is behind it. A standby's carries many callers.
const (
	maxHeaderBytes        = 64 << 10
	maxCallsPerConnection = 4096
	handshakeTimeout      = 10 * time.Second
)

// stopGrace is how long calls may take to finish when the controller stops.
const stopGrace = 2 * time.Second

// Run serves until ctx ends, and then returns nil. While another controller leads,
// calls are passed on to it. While none does, they fail with UNAVAILABLE and Run keeps trying.
func Run(ctx context.Context, cfg Config) error {
	log := cfg.Logger
	if log == nil {
		log = zap.NewNop()
	}
	if err := cfg.checkExposure(); err != nil {
		return err
	}
	secured, err := cfg.TLS.Serve(log)
	if err != nil {
		return err
	}
	toLeader, err := cfg.TLS.DialController(log)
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
	db, err := openStore(ctx, cfg, log)
	if err != nil {
		return unlessStopped(ctx, err)
	}
	defer db.Close()

	onward := &relay{secured: toLeader}
	door := guard.New(guard.Config{Open: !cfg.TLS.Set(), Rate: cfg.Rate, Audit: cfg.Audit, Log: log})
	meters := metrics.New()
	db.TimeWrites(meters.Wrote)
	chain := newInterceptors(onward, door, meters, log)
	server := newServer(secured, chain)
	site, err := cfg.newSite(door, chain, log)
	if err != nil {
		return err
	}
	leader := &leadership{store: db, service: service.Register(bothServers{server, site}, db), relay: onward, log: log}
	group, running := errgroup.WithContext(ctx)
	site.Mount("GET /metrics", guard.Metrics, meters.Handler(running, leader.service.Surveyor))
	var addresses []net.Addr
	for _, l := range listeners {
		addresses = append(addresses, l.Addr())
		log.Info("listening", zap.Stringer("address", l.Addr()))
		group.Go(func() error { return server.Serve(l) })
	}
	for _, l := range httpListeners {
		log.Info("serving HTTP", zap.Stringer("address", l.Addr()), zap.Bool("tls", cfg.TLS.Set()))
		group.Go(func() error { return site.Serve(running, l) })
	}
	group.Go(func() error { return leader.service.KeepHistory(running) })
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

func openStore(ctx context.Context, cfg Config, log *zap.Logger) (*store.Store, error) {
	if cfg.EtcdTLS.Set() && (len(cfg.Etcd) == 0 || slices.ContainsFunc(cfg.Etcd, func(url string) bool { return !strings.HasPrefix(url, "https://") })) {
		return nil, errors.New("TLS files for etcd need an external etcd whose URLs are all https")
	}
	switch {
	case len(cfg.Etcd) > 0 && cfg.DataDir != "":
		return nil, errors.New("a data directory is for embedded etcd: give it or external etcd, not both")
	case len(cfg.Etcd) > 0:
		secured, err := cfg.EtcdTLS.DialHost(log)
		if err != nil {
			return nil, fmt.Errorf("TLS to etcd: %w", err)
		}
		return store.Connect(cfg.Etcd, log, secured)
	case cfg.DataDir != "":
		return store.Embed(ctx, cfg.DataDir, log)
	}
	return nil, errors.New("the controller needs a data directory or external etcd")
}

// interceptors are what every call passes, whether it came by gRPC or by HTTP.
type interceptors struct {
	unary  []grpc.UnaryServerInterceptor
	stream []grpc.StreamServerInterceptor
}

func newInterceptors(onward *relay, door *guard.Guard, meters *metrics.Metrics, log *zap.Logger) interceptors {
	// Only handlers are guarded. A panic in the engine ends the process, and the
	// next one starts from what is durable.
	survive := recovery.WithRecoveryHandler(func(cause any) error {
		log.Error("a call panicked", zap.Any("cause", cause), zap.Stack("stack"))
		return status.Error(codes.Internal, "internal error: see the controller's log")
	})
	return interceptors{
		unary:  []grpc.UnaryServerInterceptor{meters.Unary, fitUnaryErrors, recovery.UnaryServerInterceptor(survive), door.Unary, onward.unary},
		stream: []grpc.StreamServerInterceptor{fitStreamErrors, recovery.StreamServerInterceptor(survive), door.Stream, onward.stream},
	}
}

func newServer(secured grpc.ServerOption, chain interceptors) *grpc.Server {
	return grpc.NewServer(
		secured,
		grpc.MaxRecvMsgSize(dial.MaxMessage),
		grpc.MaxHeaderListSize(maxHeaderBytes),
		grpc.MaxConcurrentStreams(maxCallsPerConnection),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: dial.KeepAlive, Timeout: dial.KeepAlive}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: dial.KeepAlive / 2, PermitWithoutStream: true}),
		grpc.ChainUnaryInterceptor(chain.unary...),
		grpc.ChainStreamInterceptor(chain.stream...),
	)
}

func stop(server *grpc.Server) {
	timer := time.AfterFunc(stopGrace, server.Stop)
	defer timer.Stop()
	server.GracefulStop()
}
