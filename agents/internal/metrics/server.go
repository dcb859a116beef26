// Package metrics serves an agent's Prometheus metrics. The agent publishes a
// sample every second and a scrape reads the latest, so neither ever waits for the other.
package metrics

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"golang.org/x/net/netutil"

	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/listen"
	"github.com/trunkline-sdn/trunkline/internal/metric"
)

const (
	maxConnections = 64 // further ones wait in the kernel
	maxHeaderBytes = 16 << 10
	timeout        = 10 * time.Second // for the handshake and the request, and again for the answer
)

// Config says how a Server works.
type Config struct {
	Router   string
	Listener net.Listener
	// Host is the name in the address that it listens on, if that has one.
	Host string
	// TLS is nil for plain HTTP.
	TLS *tls.Config
	Log *zap.Logger
}

// Server serves /metrics. Its methods are safe for concurrent use.
type Server struct {
	cfg    Config
	latest atomic.Pointer[Sample]
}

// NewServer returns a server, which needs a Publish before Serve.
func NewServer(cfg Config) *Server { return &Server{cfg: cfg} }

// Address is where it listens, as host:port or unix:///path.
func (s *Server) Address() string {
	if at := s.cfg.Listener.Addr(); at.Network() == "unix" {
		return "unix://" + at.String()
	}
	return s.cfg.Listener.Addr().String()
}

// Publish replaces what scrapes see. The sample must not be changed afterwards.
func (s *Server) Publish(sample *Sample) {
	sample.taken = time.Now()
	s.latest.Store(sample)
}

// Serve returns when ctx ends. If the listener fails before that, the agent goes on without metrics.
func (s *Server) Serve(ctx context.Context) {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", metric.Handler("agent", func(out metric.Scrape) { s.latest.Load().collect(out, s.cfg.Router) }))
	server := &http.Server{
		Handler: s.screen(mux), ErrorLog: zap.NewStdLog(s.cfg.Log),
		MaxHeaderBytes: maxHeaderBytes, ReadTimeout: timeout, WriteTimeout: timeout,
	}
	server.SetKeepAlivesEnabled(false) // So no connection outlives its certificate, or keeps a place from others.
	l := netutil.LimitListener(s.cfg.Listener, maxConnections)
	if s.cfg.TLS != nil {
		l = tls.NewListener(l, s.cfg.TLS)
	}
	s.cfg.Log.Info("serving metrics", zap.String("address", s.Address()), zap.Bool("tls", s.cfg.TLS != nil))
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(l); !errors.Is(err, http.ErrServerClosed) {
		s.cfg.Log.Error("serving no more metrics", zap.Error(err))
	}
}

func (s *Server) screen(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := s.authorize(r); err != nil {
			http.Error(w, err.Error(), http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (s *Server) authorize(r *http.Request) error {
	if r.TLS == nil {
		if s.cfg.Listener.Addr().Network() == "tcp" && !listen.OwnHost(r.Host, s.cfg.Host) {
			return fmt.Errorf("without TLS, the host %.80q is refused: use an IP address, localhost, or the name in --http", r.Host)
		}
		return nil
	}
	caller, err := identity.Of(r.TLS.PeerCertificates[0])
	if err == nil && caller.Role != identity.Admin && caller.Role != identity.Viewer {
		err = fmt.Errorf("%v may not read the metrics", caller)
	}
	return err
}
